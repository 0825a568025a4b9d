"""A chain, as it is put together from descriptors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sfcd.formats import limits
from sfcd.formats.budget import Budget
from sfcd.formats.errors import BadInput
from sfcd.formats.notes import Notes

_RESOURCES = ("cpu", "memory_gb", "storage_gb")
_ENDS = ("gateway", "egress")


class Instance(NamedTuple):
    """Of a VDU, a VNF or a service."""

    functions: list[str]
    #: The functions behind each access point, and under "" those that traffic reaches where none is named.
    behind: Mapping[str, list[str]]
    #: Of the access points that state a bit rate.
    mbps: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """For what a descriptor does not give."""

    size: Mapping[str, float] | None = None
    bandwidth: float = 0


class Draft:
    def __init__(self, assumed: Assumptions, notes: Notes) -> None:
        self.assumed, self.notes = assumed, notes
        #: Bounds the work, since a flavour's links and rules are gone through again for each instance of it.
        self.steps = Budget(limits.WIRING_STEPS, "the chain has far more links, paths or rules than a chain can hold")
        self._functions: dict[str, dict[str, Any]] = {}
        self._links: dict[tuple[str, str], dict[str, Any]] = {}
        self._groups: dict[tuple[bool, str | None, tuple[str, ...]], None] = {}

    def add_function(self, name: str, vdu: str, resources: Mapping[str, float]) -> Instance:
        if len(self._functions) == limits.FUNCTIONS:
            raise BadInput(f"the chain would have over the limit of {limits.FUNCTIONS} functions")
        while name in self._functions or name in _ENDS:
            name += "'"
        size = self.assumed.size or {}
        if missing := [r for r in dict.fromkeys([*_RESOURCES, *size]) if r not in resources]:
            amounts = ",".join(f"{resource}={size.get(resource, 0):g}" for resource in missing)
            self.notes.about("VDU", f"assumed {amounts} where no size is given; set it with --size", vdu)
        self._functions[name] = {"resources": {**size, **resources}}
        return Instance([name], {"": [name]}, {})

    def add_link(self, a: str, b: str, mbps: float, max_delay_us: float | None) -> None:
        """Links from one function to another add up."""
        self.steps.spend(1)
        if a == b or {a, b} <= set(_ENDS):
            return
        link = self._links.setdefault((a, b), {"from": a, "to": b, "bandwidth_mbps": 0})
        link["bandwidth_mbps"] += mbps
        if max_delay_us is not None:
            link["max_delay_us"] = min(round(max_delay_us, 3), link.get("max_delay_us", max_delay_us))

    def add_group(self, is_apart: bool, label: str | None, functions: Sequence[str]) -> None:
        self.steps.spend(1)
        if len(functions) > 1:
            self._groups[is_apart, label, tuple(functions)] = None

    def spec(self) -> dict[str, Any]:
        """As a scenario or an arrival holds it."""
        links = [link | {"bandwidth_mbps": round(link["bandwidth_mbps"], 3)} for link in self._links.values()]
        spec: dict[str, Any] = {"functions": self._functions, "links": links}
        for is_apart, label, functions in self._groups:
            group = {"functions": list(functions), "by": label} if label else list(functions)
            spec.setdefault("apart" if is_apart else "together", []).append(group)
        return spec
