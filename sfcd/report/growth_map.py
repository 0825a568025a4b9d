"""The purchases of each period, as marks on the network's map."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sfcd.model.elements import Element, describe
from sfcd.model.network import Network
from sfcd.model.outcome import Addition, Growth
from sfcd.model.units import plain
from sfcd.report.positions import positions

WIDTH, _HEIGHT, _MARGIN = 900, 760, 60
#: About how much room a label's text takes, and how far it stands from its mark.
_LETTER, _LINE, _CLEARANCE = 6.2, 13, 12
_LONGEST_LABEL = 44
#: More labels than this would hide the map.
_MOST_LABELS = 150

Point = tuple[float, float]


class Mark(NamedTuple):
    """What one node or link gets in one period."""

    #: A node's place, or both ends of a link.
    points: list[Point]
    tooltip: str
    #: How many earlier periods add to it too. Each later mark is drawn around those.
    earlier: int


class Label(NamedTuple):
    text: str
    at: Point


class PurchaseMap(NamedTuple):
    height: int
    places: Mapping[str, Point]
    #: By period.
    marks: list[list[Mark]]
    #: For all periods together, and then for each.
    labels: list[list[Label]]


def map_of(network: Network, growth: Growth) -> PurchaseMap:
    unit = positions(network)
    extent = unit.max(axis=0)
    scale = min((WIDTH - 4 * _MARGIN) / (extent[0] or 1e-9), (_HEIGHT - 2 * _MARGIN) / (extent[1] or 1e-9), WIDTH)
    height = round(extent[1] * scale + 2 * _MARGIN)
    centred = ((unit - extent / 2) * scale + (WIDTH / 2, height / 2)).round(1).tolist()
    places = {node: (x, y) for node, (x, y) in zip(network.node_index, centred, strict=True)}

    by_period = [_by_element(period.additions) for period in growth.periods]
    marks: list[list[Mark]] = []
    for number, additions in enumerate(by_period):
        marks.append([])
        for element, amounts in additions.items():
            tooltip = f"{describe(element)}, period {number + 1}: {_amounts(element, amounts)}"
            earlier = sum(element in before for before in by_period[:number])
            marks[-1].append(Mark(_points(element, places), tooltip, earlier))
    in_all = _by_element(addition for period in growth.periods for addition in period.additions)
    return PurchaseMap(height, places, marks, [_labels(additions, places) for additions in (in_all, *by_period)])


def _by_element(additions: Iterable[Addition]) -> dict[Element, dict[str, int]]:
    """Returns what each node or link gets of each resource. The dearest additions come first."""
    amounts: dict[Element, dict[str, int]] = {}
    for (element, resource), amount, _ in sorted(additions, key=lambda addition: -addition.cost):
        own = amounts.setdefault(element, {})
        own[resource] = own.get(resource, 0) + amount
    return amounts


def _points(element: Element, places: Mapping[str, Point]) -> list[Point]:
    return [places[element]] if isinstance(element, str) else [places[end] for end in element]


def _amounts(element: Element, amounts: Mapping[str, int]) -> str:
    is_node = isinstance(element, str)
    return ", ".join(f"+{plain(amount):,} {resource if is_node else 'Mbps'}" for resource, amount in amounts.items())


def _labels(additions: Mapping[Element, Mapping[str, int]], places: Mapping[str, Point]) -> list[Label]:
    """Returns those labels that find room above or below their marks: the purchases', and then the links' ends."""
    wishes = []
    for element, amounts in additions.items():
        points = _points(element, places)
        middle = (points[0][0] + points[-1][0]) / 2, (points[0][1] + points[-1][1]) / 2
        name = f"{element} " if isinstance(element, str) else ""
        wishes.append(Label(name + _amounts(element, amounts), middle))
    ends = dict.fromkeys(end for element in additions if not isinstance(element, str) for end in element)
    wishes += [Label(end, places[end]) for end in ends if end not in additions]

    labels: list[Label] = []
    for text, (x, y) in wishes[:_MOST_LABELS]:
        shown = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "\u2026"
        options = (Label(shown, (x, y + offset)) for offset in (-_CLEARANCE, _CLEARANCE + _LINE / 2))
        if label := next((option for option in options if not any(_overlap(option, each) for each in labels)), None):
            labels.append(label)
    return labels


def _overlap(one: Label, other: Label) -> bool:
    half_widths = (len(one.text) + len(other.text)) * _LETTER / 2
    return abs(one.at[0] - other.at[0]) < half_widths and abs(one.at[1] - other.at[1]) < _LINE
