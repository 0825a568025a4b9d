"""What a node or an edge says of its capacity, delay and metric, under the names that tools and people give them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sfcd.formats import limits
from sfcd.formats.notes import Notes
from sfcd.formats.numbers import GB_IN, quantity
from sfcd.formats.topology.graph import Attributes, lowered, shown, tidy
from sfcd.formats.topology.speeds import MBPS_IN, read_speed, says_more
from sfcd.model.names import quoted


@dataclass(frozen=True)
class _Measure:
    noun: str
    #: Each may also end in a unit, as `delay_ms` does.
    keys: tuple[str, ...]
    #: Factors to our own unit.
    units: Mapping[str, float]
    #: Of a bare number, as a note spells it. Empty where nobody would doubt it.
    usual: str = ""


_BPS = {f"{prefix}bps": factor for prefix, factor in MBPS_IN.items()}
_US_IN = {"ns": 1e-3, "us": 1.0, "\xb5s": 1.0, "\u03bcs": 1.0, "ms": 1e3, "msec": 1e3, "s": 1e6}
_SPEED = _Measure("speed", ("bandwidth", "capacity", "bw", "speed", "linkfwdcap", "linkbkwdcap"), _BPS, "Mbps")
_ZOO_RAW = _Measure("speed", ("linkspeedraw",), {"": _BPS["bps"]})
_ZOO = _Measure("speed", ("linkspeed",), _BPS, "Mbps")
_DELAY = _Measure("delay", ("delay", "linkdelay", "latency"), _US_IN, "ms")
_LENGTH = _Measure("length", ("dist", "distance", "length"), {"km": 1.0, "m": 1e-3, "mi": 1.609344})
_METRIC = _Measure("metric", ("igp_metric", "igp_cost", "igp_weight", "isis_metric", "ospf_cost", "metric"), {})
#: Graph tools use these words for any figure that shortest paths go by.
_WEIGHT = _Measure("metric", ("weight", "cost"), {})
_RESOURCES = {
    "cpu": _Measure("cpu", ("cpu", "cpus", "vcpu", "vcpus", "cores", "nodecap"), {}),
    "memory_gb": _Measure("memory", ("memory", "ram", "mem"), GB_IN, "GB"),
    "storage_gb": _Measure("storage", ("storage", "disk", "rom"), GB_IN, "GB"),
    "gpu": _Measure("gpu", ("gpu", "gpus"), {}),
}
_FIGURES = re.compile(r"\d[\d\s.,x\xd7*/\u2013-]*")


def is_measure(key: str) -> bool:
    """Whether an edge's attribute of this name is read as a figure."""
    measures = (_SPEED, _ZOO_RAW, _ZOO, _DELAY, _LENGTH, _METRIC, _WEIGHT)
    stem, _, unit = key.rpartition("_")
    return any(key in measure.keys or (stem in measure.keys and unit in measure.units) for measure in measures)


class Statement:
    """Of one node or edge. What can't be read for sure is noted."""

    def __init__(self, attributes: Attributes, noun: str, name: str, notes: Notes) -> None:
        own = attributes.get("resources")
        self._attributes = attributes | lowered(own) if isinstance(own, dict) else attributes
        self._noun, self._name, self._notes = noun, name, notes

    def resources(self) -> dict[str, float]:
        amounts = {resource: next(self._amounts(measure), None) for resource, measure in _RESOURCES.items()}
        return {resource: round(amount, 3) for resource, amount in amounts.items() if amount is not None}

    def delay_us(self) -> float | None:
        return next(self._amounts(_DELAY), None)

    def kilometres(self) -> float | None:
        return next(self._amounts(_LENGTH), None)

    def metric(self) -> float | None:
        """Returns the IGP metric, which is over 0."""
        for measure in (_METRIC, _WEIGHT):
            for amount in self._amounts(measure):
                if not round(amount, 3):
                    self._note("left out a metric of 0")
                    continue
                if measure is _WEIGHT:
                    self._notes.say("took the links' weight or cost for their metric")
                return round(amount, 3)
        return None

    def mbps(self) -> float | None:
        """A stated capacity wins over a label, and that over a LinkSpeed with no unit."""
        drawn = list(filter(None, map(shown, _listed(self._attributes.get("captions")))))
        keyed = (shown(self._attributes.get(key)) for key in ("linklabel", "label", "linktype"))
        named = [label for label in keyed if label and label not in drawn]
        speeds = {label: speed.mbps for label in (*named, *drawn) if (speed := read_speed(label))}
        if (mbps := self._capacity()) is not None:
            if label := next((label for label, speed in speeds.items() if _differs(speed, mbps)), ""):
                self._note("took the stated capacity over a label that differs", label)
            return mbps
        if not speeds:
            if label := next((label for label in (*named, *drawn) if re.search(r"\d", label)), ""):
                self._note("could not read a speed in the label", label)
            return (next(self._amounts(_ZOO), None) or None) if self._has_bare_linkspeed() else None
        if self._has_bare_linkspeed():
            self._note("took a label over a LinkSpeed with no unit")
        # The keys have an order, and a drawing's labels have none.
        taken = next((label for label in named if label in speeds), min(speeds, key=speeds.__getitem__))
        if any(_differs(speed, speeds[taken]) for speed in speeds.values()):
            self._note("took this speed among labels that differ", taken)
        for label in (label for label in drawn if label not in speeds and says_more(label)):
            self._note("took the speed in one label, though another says more", label)
        return self._labelled(taken)

    def _has_bare_linkspeed(self) -> bool:
        text, unit = (tidy(self._attributes.get(key)) for key in ("linkspeed", "linkspeedunits"))
        return bool(text) and not unit and not text[-1].isalpha()

    def _zoo_speed(self) -> float | None:
        """The Topology Zoo's, whose 0 is no speed."""
        if raw := next(self._amounts(_ZOO_RAW), None):
            return raw
        text, unit = (tidy(self._attributes.get(key)) for key in ("linkspeed", "linkspeedunits"))
        if not text or self._has_bare_linkspeed():
            return None
        if not text[-1].isalpha():
            text += f" {unit}bps" if len(unit) == 1 else f" {unit}"
        if (mbps := _quantity(text, _BPS)) is None and (mbps := self._labelled(text)) is None:
            self._note("could not read the linkspeed", text)
        return mbps or None

    def _capacity(self) -> float | None:
        if mbps := self._zoo_speed():
            return mbps
        amounts = self._amounts(_SPEED)
        if "linkfwdcap" in self._attributes and "linkbkwdcap" in self._attributes:
            both = list(amounts)
            if len(set(both)) > 1:
                self._note("took the larger of the two directions' capacities")
            return max(both, default=None)
        return next(amounts, None)

    def _labelled(self, label: str) -> float | None:
        if (speed := read_speed(label)) and speed.doubt:
            self._note(speed.doubt, label)
        return speed.mbps if speed else None

    def _amounts(self, measure: _Measure) -> Iterator[float]:
        """The surest first."""
        spellings = [(f"{key}_{unit}", unit) for key in measure.keys for unit in measure.units]
        for key, unit in (*spellings, *((key, "") for key in measure.keys)):
            if (given := self._attributes.get(key)) is None or given == "":
                continue
            text = tidy(given)
            bare = unit or measure.usual.lower()
            is_speed, is_bare = measure.units is _BPS, not text[-1:].isalpha()
            amount = _quantity(text, ({} if is_speed else dict(measure.units)) | {"": measure.units.get(bare, 1.0)})
            if amount is None and is_speed:
                is_bare = bool(_FIGURES.fullmatch(text))
                amount = self._labelled(f"{text} {bare}" if is_bare else text)
            if amount is not None and measure.usual and not unit and is_bare:
                self._note(f"assumed that a {measure.noun} with no unit is in {measure.usual}")
            if amount is None:
                self._note(f"could not read the {key}", text)
            else:
                yield amount

    def _note(self, sentence: str, text: str | None = None) -> None:
        self._notes.about(self._noun, sentence, self._name if text is None else f"{self._name} {quoted(text)}")


def _differs(mbps: float, other: float) -> bool:
    """By more than rounding does."""
    return abs(mbps - other) > other / 20


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _quantity(text: str, units: Mapping[str, float]) -> float | None:
    """Tools write these, so a point is a decimal point. A comma before three digits is in doubt."""
    try:
        amount = quantity(text, units, None if "," in text else ".")
    except ValueError:
        return None
    return amount if 0 <= amount <= limits.AMOUNT else None
