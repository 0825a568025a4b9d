"""What every topology format is read into: nodes and edges, with the attributes that the file gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from sfcd.formats.notes import Notes
from sfcd.formats.values import spelling

#: Keys are in lower case.
Attributes: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Graph:
    name: str
    #: Each has an `id`. One that only frames others in a drawing has `is_group`, and those have its id as `parent`.
    nodes: list[Attributes]
    #: Each has a `source` and a `target`.
    edges: list[Attributes]
    is_directed: bool = False
    notes: Notes = field(default_factory=Notes)


def lowered(attributes: Mapping[str, Any]) -> Attributes:
    return {key.lower(): value for key, value in attributes.items()}


def tidy(name: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in (spelling(name) or "")[:1000]).split())[:100]
