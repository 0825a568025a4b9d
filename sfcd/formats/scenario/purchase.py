"""Carries out an advisory, on paper."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NotRequired

from pydantic import TypeAdapter, ValidationError
from typing_extensions import TypedDict

from sfcd.formats import limits, text, tree
from sfcd.formats.complaints import Subject, complaints
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.scenario.reader import known_placements
from sfcd.formats.scenario.spec import KnownPlacement
from sfcd.formats.scenario.writer import revised
from sfcd.formats.values import SPARSE, Amount, Name, known
from sfcd.model.capacity import BANDWIDTH, Row
from sfcd.model.elements import Element, describe
from sfcd.model.placement import Placement
from sfcd.model.scenario import Demand, Scenario
from sfcd.model.units import milli
from sfcd.solve.problem import by_class


class _Addition(TypedDict):
    node: NotRequired[Annotated[Name, known("server")]]
    link: NotRequired[tuple[Name, Name]]
    resource: Name
    amount: Amount


class _Advisory(TypedDict):
    additions: list[_Addition]
    placements: list[Annotated[KnownPlacement, SPARSE]]


_ADVISORY = TypeAdapter(_Advisory)


def read_advisory(path: Path) -> tree.Tree:
    """One advisory, or the last of a topic's as `sfcd read` prints them."""
    source = text.read(path).strip()
    if not source:
        raise BadInput(Fault("holds no advisory", str(path)))
    last = source.rpartition("\n")[2]
    return tree.parse(last if last.startswith("{") and last.endswith("}") else source, str(path))


def purchased(scenario: Scenario, advisory: Any, file: str = "") -> Scenario:
    """As `enlarged`, from an advisory in JSON."""
    network = scenario.network
    if isinstance(advisory, dict) and isinstance(placements := advisory.get("placements"), list):
        # An inline chain has no name to be planned by.
        advisory = advisory | {"placements": [p for p in placements if not isinstance(p, dict) or p.get("chain")]}
    try:
        checked = _ADVISORY.validate_python(advisory, context={"server": network.server_index})
    except ValidationError as error:
        found = complaints(error, Subject("the advisory", _Advisory, advisory))
        raise BadInput(*(Fault(complaint.message, file) for complaint in found)) from None
    additions = Counter[Row]()
    for i, addition in enumerate(checked["additions"], 1):
        element: Element | None = addition.get("node") or addition.get("link")
        if isinstance(element, str):
            is_for_sale = network.node(element).expandable
        elif element in network.link_index and addition["resource"] == BANDWIDTH:
            is_for_sale = network.links[network.link_index[element]].expandable
        else:
            raise BadInput(Fault(f"addition {i} is neither a server's resource nor a link's bandwidth here", file))
        if not is_for_sale:
            raise BadInput(Fault(f"addition {i} is to {describe(element)}, which is not expandable", file))
        additions[Row(element, addition["resource"])] += milli(addition["amount"])
    return enlarged(scenario, additions, known_placements(scenario, checked["placements"]))


def enlarged(scenario: Scenario, additions: Mapping[Row, int], placements: Mapping[Placement, int]) -> Scenario:
    """With the additions made, with demand for all these placements, and with them as the planner's start."""
    missing = by_class(placements) - scenario.wanted()
    demand = [replace(row, count=row.count + missing.pop(row.chain_class, 0)) for row in scenario.demand]
    demand += [Demand(chain_class, count) for chain_class, count in missing.items()]
    network, placements = scenario.network.enlarged(additions), placements or scenario.placements
    if max(network.capacity, default=0) > milli(limits.AMOUNT):
        raise BadInput(f"the enlarged scenario would have a capacity over the limit of {limits.AMOUNT:.0e}")
    return revised(replace(scenario, network=network, demand=tuple(demand), placements=placements))
