"""Nodes and links: the things that a network is built of, and that can fail."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from sfcd.model.expansion import SCENARIO_TERMS, Expansion
from sfcd.model.units import SCALE

Role: TypeAlias = Literal["gateway", "router", "edge", "core"]
#: The ids of a link's two nodes.
Ends: TypeAlias = tuple[str, str]
#: A node by its id, or a link by its ends.
Element: TypeAlias = str | Ends


@dataclass(frozen=True, slots=True)
class Node:
    id: str
    role: Role
    resources: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    cost: int = 0
    expandable: bool = True
    pos: tuple[float, float] | None = None
    #: It is built not to fail, so routes that must be diverse may share it.
    protected: bool = False
    expansion: Expansion = SCENARIO_TERMS

    @property
    def is_server(self) -> bool:
        return self.role in ("edge", "core")


@dataclass(frozen=True, slots=True)
class Link:
    a: str
    b: str
    bandwidth: int
    delay: int = 0
    cost: int = SCALE
    expandable: bool = True
    #: Whether each direction has the whole bandwidth. Otherwise the two share it.
    is_full_duplex: bool = False
    #: The values of each label. There may be several, as a fibre passes through several ducts.
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    protected: bool = False
    stated_metric: int | None = None
    expansion: Expansion = field(default=SCENARIO_TERMS, hash=False)

    @property
    def metric(self) -> int:
        """What the network's own routing goes by."""
        return self.cost if self.stated_metric is None else self.stated_metric


def link_key(a: str, b: str) -> Ends:
    """Returns the link's ends in an order that is the same for both directions."""
    return (a, b) if a <= b else (b, a)


def undirected(element: Element) -> Element:
    """Returns a node as it is, and a link by its key, whichever way round its ends are given."""
    return element if isinstance(element, str) else link_key(*element)


def describe(element: Element) -> str:
    """Returns the element as a sentence would name it."""
    return element if isinstance(element, str) else f"link {element[0]} - {element[1]}"
