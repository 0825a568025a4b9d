"""What a topology says of its links besides speed and delay: IGP metrics, shared risks, protection and duplex."""

import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from sfcd.formats.notes import Notes
from sfcd.formats.topology.graph import Attributes, lowered, tidy
from sfcd.formats.topology.stated import Statement, is_measure
from sfcd.model.elements import Ends

#: The file's edges, by the link that they become.
Edges: TypeAlias = Mapping[Ends, Sequence[Attributes]]

#: By the attribute that states it, the label that says what links have in common.
LABELS = {
    "duct": "duct",
    "ducts": "duct",
    "conduit": "conduit",
    "conduits": "conduit",
    "srlg": "srlg",
    "srlgs": "srlg",
    "risk_group": "srlg",
    "risk_groups": "srlg",
    "provider": "provider",
}
#: These become keys of the link itself, even where a file lists them among its labels.
_NO_LABELS = ("duplex", "protected")
_SEPARATORS = re.compile(r"[,;]")
_NUMBERS = re.compile(r"\d+(?:\s+\d+)+")


def link_properties(edges: Edges, notes: Notes) -> dict[Ends, dict[str, Any]]:
    """Returns, for each link, the keys of a scenario that the file gives it."""
    metrics = _metrics(edges, notes)
    properties = {}
    for ends, parallel in edges.items():
        stated = {
            "metric": metrics.get(ends),
            "labels": _labels(parallel),
            # Traffic may take any one of the parallel links, so what it counts on must hold for them all.
            "protected": all(tidy(_value(edge, "protected")).lower() in ("true", "yes", "1") for edge in parallel),
            "duplex": any(tidy(_value(edge, "duplex")).lower() in ("half", "shared") for edge in parallel) and "shared",
        }
        properties[ends] = {key: value for key, value in stated.items() if value}
    return properties


def _metrics(edges: Edges, notes: Notes) -> dict[Ends, float]:
    """Returns a metric for every link, or none if the file states none."""
    metrics = {}
    for ends, parallel in edges.items():
        name = " - ".join(ends)
        stated = {metric for edge in parallel if (metric := Statement(edge, "link", name, notes).metric())}
        if stated:
            metrics[ends] = min(stated)
        if len(stated) > 1:
            notes.about("link", "took the least metric, where directions or parallel links differ", name)
    if not metrics:
        return {}
    notes.say("kept the links' metrics, which count once you set the network's routing to igp")
    # Left with the default metric of 1, these links would draw all the traffic.
    usual = statistics.median_low(metrics.values())
    lacking = (" - ".join(ends) for ends in edges if ends not in metrics)
    notes.about("link", f"assumed the metric {usual:g} where none is given", *lacking)
    return dict.fromkeys(edges, usual) | metrics


def _labels(parallel: Sequence[Attributes]) -> dict[str, str | list[str]]:
    """Parallel links become one, which has the values of them all."""
    found: dict[str, dict[str, None]] = {}
    for edge in parallel:
        for label, stated in _stated_labels(edge):
            for value in _values(stated):
                found.setdefault(label, {})[value] = None
    return {label: list(values) if len(values) > 1 else next(iter(values)) for label, values in found.items()}


def _stated_labels(edge: Attributes) -> Iterator[tuple[str, object]]:
    for key, label in LABELS.items():
        yield label, edge.get(key)
    for key, stated in _own_labels(edge).items():
        if tidy(key) and key not in _NO_LABELS and not is_measure(key):
            yield LABELS.get(key, tidy(key)), stated


def _own_labels(edge: Attributes) -> Attributes:
    """Returns what the file itself calls the edge's labels."""
    labels = edge.get("labels")
    return lowered(labels) if isinstance(labels, dict) else {}


def _value(edge: Attributes, key: str) -> object:
    return edge.get(key, _own_labels(edge).get(key))


def _values(stated: object) -> Iterator[str]:
    """Reads a list, or the text that stands for one in a format which has no lists."""
    if isinstance(stated, list):
        yield from filter(None, map(tidy, stated))
        return
    text = stated.strip() if isinstance(stated, str) else tidy(stated)
    parts = text.split() if _NUMBERS.fullmatch(text) else _SEPARATORS.split(text.removeprefix("[").removesuffix("]"))
    yield from filter(None, (tidy(part).strip("'\"") for part in parts))
