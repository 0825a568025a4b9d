"""The marks on the map: what each node and link looks like under its load."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

from sfcd.model.capacity import OneWayRow
from sfcd.model.elements import Element, Link, Node, describe, link_key
from sfcd.model.names import counted
from sfcd.model.network import Network
from sfcd.model.outcome import Addition
from sfcd.model.units import plain
from sfcd.report.positions import positions

WIDTH = 1200
_TALLEST = 760
_MARGIN = 48
#: The loads at which a mark takes the next colour.
_BANDS = (1e-12, 0.5, 0.75, 0.9)
ZOOMS = (1, 2, 4, 8, 16)
_LETTER, _LINE, _LONGEST_LABEL = 6.2, 13, 28


@dataclass
class Mark:
    element: Element
    role: str
    #: A node's place, or both ends of a link.
    points: list[float]
    #: "down", "drained", "cordoned", or nothing.
    outage: str
    load: float = 0.0
    notes: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    #: How many chains its failure would lose.
    loss: int = 0
    #: The zoom from which its label has room. None for never.
    label_from: int | None = None
    #: For a full-duplex link, the load from its first end and from its second.
    one_way_loads: list[float] = field(default_factory=list)

    @property
    def strokes(self) -> list["Mark"]:
        """The lines of a link. As on a weather map, each half shows the load that leaves its end."""
        if not self.one_way_loads:
            return [self]
        halves = zip((self.points[:2], self.points[2:]), self.one_way_loads, strict=True)
        middle = [round(coordinate, 2) for coordinate in self.centre]
        return [replace(self, points=end + middle, load=load) for end, load in halves]

    @property
    def band(self) -> str:
        return self.outage or ("overfull" if self.load > 1 else f"load{bisect_right(_BANDS, self.load)}")

    @property
    def centre(self) -> tuple[float, float]:
        return (self.points[0] + self.points[-2]) / 2, (self.points[1] + self.points[-1]) / 2

    @property
    def label(self) -> str:
        name = self.element if isinstance(self.element, str) else ""
        name = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "\u2026"
        return " ".join(filter(None, [name, *self.advice[:1], "\u2026" * (len(self.advice) > 1)]))

    @property
    def tooltip(self) -> str:
        risk = [f"its failure would lose {counted(self.loss, 'chain')}"] if self.loss else []
        title = f"{describe(self.element)} ({self.outage or self.role})"
        return "\n".join([title, *self.notes, *risk, *(f"advised: {a}" for a in self.advice)])


@dataclass
class Drawing:
    height: int
    radius: float
    nodes: list[Mark]
    links: list[Mark]


def draw(
    network: Network,
    used: Sequence[int],
    additions: Iterable[Addition],
    losses: Mapping[Element, int],
    cordoned: Set[Element] = frozenset(),
) -> Drawing:
    def mark_of(element: Element, role: str, points: list[float]) -> Mark:
        key = element if isinstance(element, str) else link_key(*element)
        outage = "drained" if key in network.drained else "down" if key in network.down else ""
        if outage == "drained" and key in cordoned:
            outage = "cordoned"
        return Mark(element, role, points, outage, loss=losses.get(key, 0))

    unit = positions(network)
    extent = unit.max(axis=0)
    scale = min((WIDTH - 4 * _MARGIN) / (extent[0] or 1e-9), (_TALLEST - 2 * _MARGIN) / (extent[1] or 1e-9), WIDTH)
    height = max(240, round(extent[1] * scale + 2 * _MARGIN))
    places = ((unit - extent / 2) * scale + (WIDTH / 2, height / 2)).round(2).tolist()
    at = dict(zip(network.node_index, places, strict=True))
    nodes = [mark_of(node.id, node.role, at[node.id]) for node in network.nodes]
    links = [mark_of((k.a, k.b), "link", at[k.a] + at[k.b]) for k in network.links]
    marks = {mark.element: mark for mark in (*nodes, *links)}
    marks |= {(link.b, link.a): mark for link, mark in zip(network.links, links, strict=True)}
    for row, taken, capacity in zip(network.rows, used, network.capacity, strict=True):
        mark, load, what = marks[row.element], taken / (capacity or 1), row.resource
        if isinstance(row, OneWayRow):
            mark.one_way_loads.append(load)
            what += f" from {row.element[0]}"
        if capacity or taken:
            mark.load = max(mark.load, load)
            mark.notes.append(f"{what}: {plain(taken):,} of {plain(capacity):,}")
    for stated, mark in zip(list[Node | Link]([*network.nodes, *network.links]), nodes + links, strict=True):
        mark.notes += _labels(stated)
    for (element, resource), amount, _ in additions:
        if element in marks:
            marks[element].advice.append(f"+{plain(amount):,} {resource if isinstance(element, str) else 'Mbps'}")
    radius = min(11.0, max(2.6, 75 / math.sqrt(len(nodes))))
    _make_room_for_labels([*nodes, *(link for link in links if link.advice)], radius)
    # What matters most is drawn last, on top.
    nodes.sort(key=lambda mark: (mark.role != "router", mark.load))
    links.sort(key=lambda mark: (mark.outage, mark.load))
    return Drawing(height, round(radius, 1), nodes, links)


def _labels(stated: Node | Link) -> list[str]:
    """Returns a line for each label of a node or a link, and one if it is protected."""
    lines = [f"{key}: {value if isinstance(value, str) else ', '.join(value)}" for key, value in stated.labels.items()]
    return [*lines, "protected"] if stated.protected else lines


def _make_room_for_labels(marks: list[Mark], radius: float) -> None:
    """A label shows from the first zoom at which it covers no weightier label, and no server or gateway."""
    marks.sort(key=lambda mark: (not mark.advice, not mark.outage, mark.role == "router", -mark.load))

    def cells(x0: float, x1: float, y0: float, y1: float) -> set[tuple[int, int]]:
        return {(x, y) for x in range(int(x0 // 4), int(x1 // 4) + 1) for y in range(int(y0 // 4), int(y1 // 4) + 1)}

    for zoom in ZOOMS:
        centres = [(mark.centre[0] * zoom, mark.centre[1] * zoom) for mark in marks]
        bodies, labels, core = set[tuple[int, int]](), set[tuple[int, int]](), radius * 0.6
        for mark, (x, y) in zip(marks, centres, strict=True):
            if mark.role != "router":
                bodies |= cells(x - core, x + core, y - core, y + core)
        budget = 90 * zoom**2
        for mark, (x, y) in sorted(zip(marks, centres, strict=True), key=lambda pair: pair[0].label_from is None):
            half = len(mark.label) * _LETTER / 2
            box = cells(x - half, x + half, y - radius * 1.3 - 3 - _LINE, y - radius * 1.3 - 5)
            is_free = box.isdisjoint(labels) and (bool(mark.advice) or box.isdisjoint(bodies))
            is_clutter = mark.role == "router" and len(marks) > budget
            if mark.label_from or (is_free and not is_clutter):
                mark.label_from = mark.label_from or zoom
                labels |= box
