"""What a node or an edge says of its capacity and delay, under the names that tools and people give them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sfcd.formats import limits
from sfcd.formats.notes import Notes
from sfcd.formats.numbers import GB_IN, quantity
from sfcd.formats.topology.graph import Attributes, lowered, tidy
from sfcd.formats.topology.speeds import MBPS_IN, read_speed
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
_DELAY = _Measure("delay", ("delay", "linkdelay", "latency"), _US_IN, "ms")
_LENGTH = _Measure("length", ("dist", "distance", "length"), {"km": 1.0, "m": 1e-3, "mi": 1.609344})
_RESOURCES = {
    "cpu": _Measure("cpu", ("cpu", "cpus", "vcpu", "vcpus", "cores", "nodecap"), {}),
    "memory_gb": _Measure("memory", ("memory", "ram", "mem"), GB_IN, "GB"),
    "storage_gb": _Measure("storage", ("storage", "disk", "rom"), GB_IN, "GB"),
    "gpu": _Measure("gpu", ("gpu", "gpus"), {}),
}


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

    def mbps(self) -> float | None:
        """A stated capacity wins over a label."""
        captions = [
            *map(self._attributes.get, ("linklabel", "label", "linktype")),
            *_listed(self._attributes.get("captions")),
        ]
        labels = [label for caption in captions if (label := tidy(caption))]
        if (mbps := self._capacity()) is not None:
            if any(abs(speed.mbps - mbps) > mbps / 20 for speed in filter(None, map(read_speed, labels[:1]))):
                self._note("took the stated capacity over a label that differs", labels[0])
            return mbps
        for label in labels:
            if (mbps := self._labelled(label)) is not None:
                return mbps
        if label := next((label for label in labels if re.search(r"\d", label)), ""):
            self._note("could not read a speed in the label", label)
        return None

    def _capacity(self) -> float | None:
        zoo = [f"{tidy(self._attributes.get('linkspeedraw'))} bps"]
        if prefix := tidy(self._attributes.get("linkspeedunits"))[:1]:
            zoo.append(f"{tidy(self._attributes.get('linkspeed'))} {prefix}bps")
        for text in zoo:
            if mbps := _quantity(text, _BPS):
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
            bare = measure.units.get(unit or measure.usual.lower(), 1.0)
            amount = _quantity(text, {"": bare} if measure is _SPEED else {**measure.units, "": bare})
            if amount is not None and measure.usual and not unit and not text[-1].isalpha():
                self._note(f"assumed that a {measure.noun} with no unit is in {measure.usual}")
            if amount is None and measure is _SPEED:
                amount = self._labelled(text) if not text.startswith("-") else None
            if amount is None:
                self._note(f"could not read the {key}", text)
            else:
                yield amount

    def _note(self, sentence: str, text: str | None = None) -> None:
        self._notes.about(self._noun, sentence, self._name if text is None else f"{self._name} {quoted(text)}")


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _quantity(text: str, units: Mapping[str, float]) -> float | None:
    """Tools write these, so a point is a decimal point. A comma before three digits is in doubt."""
    try:
        amount = quantity(text, units, None if "," in text else ".")
    except ValueError:
        return None
    return amount if 0 <= amount <= limits.AMOUNT else None
