"""What every topology format is read into: nodes and edges, with the attributes that the file gives them."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from sfcd.formats.notes import Notes
from sfcd.formats.values import spelling

#: Keys are in lower case.
Attributes: TypeAlias = dict[str, Any]

_UNSEEN = re.compile(r"<(head|style)\b.*?(?:</\1>|$)", re.IGNORECASE | re.DOTALL)
_BREAK = re.compile(r"</?(?:br|p|div|hr|li|t[dhr]|h\d|center)\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")


@dataclass(frozen=True)
class Graph:
    name: str
    #: Each has an `id`. One that only frames others in a drawing has `is_group`, and those have its id as `parent`.
    #: One that can host nothing has `is_bridge`.
    nodes: list[Attributes]
    #: Each has a `source` and a `target`.
    edges: list[Attributes]
    is_directed: bool = False
    #: Whether the file says that its coordinates are not degrees.
    is_drawing: bool = False
    notes: Notes = field(default_factory=Notes)


def lowered(attributes: Mapping[str, Any]) -> Attributes:
    return {key.lower(): value for key, value in attributes.items()}


def tidy(name: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in (spelling(name) or "")[:1000]).split())[:100]


def shown(label: object) -> str:
    """As yEd shows it: a label that starts with <html> is markup."""
    if isinstance(label, str) and label.lstrip()[:5].lower() == "<html":
        label = html.unescape(_TAG.sub("", _BREAK.sub(" ", _UNSEEN.sub("", label[:4000]))))
        label = " ".join(label.split())
    return tidy(label)
