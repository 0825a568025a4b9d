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
from sfcd.formats.values import SPARSE, Amount, Count, Name, known
from sfcd.model.capacity import BANDWIDTH, Row
from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element, describe
from sfcd.model.outcome import Growth
from sfcd.model.placement import Placement
from sfcd.model.scenario import Demand, Scenario
from sfcd.model.units import milli, plain
from sfcd.solve.problem import by_class


class _Addition(TypedDict):
    node: NotRequired[Annotated[Name, known("server")]]
    link: NotRequired[tuple[Name, Name]]
    resource: Name
    amount: Amount
    set_to: NotRequired[Amount]


class _LiveCount(TypedDict):
    chain: Name | None
    gateway: Name | None
    egress: NotRequired[Name]
    count: Count


class _Advisory(TypedDict):
    additions: list[_Addition]
    placements: list[Annotated[KnownPlacement, SPARSE]]
    live: NotRequired[list[_LiveCount]]


_ADVISORY = TypeAdapter(_Advisory)


def read_advisory(path: Path) -> tree.Tree:
    """One advisory, or the last of a topic's as `sfcd read` prints them."""
    source = text.read(path).strip()
    if not source:
        raise BadInput(Fault("holds no advisory", str(path)))
    last = source.rpartition("\n")[2]
    return tree.parse(last if last.startswith("{") and last.endswith("}") else source, str(path))


def as_one_advisory(document: Any) -> Any:
    """Returns a plan for growth as one advisory for all its periods, and anything else as it is."""
    periods = document.get("periods") if isinstance(document, dict) else None
    if not periods or not isinstance(periods, list):
        return document
    merged = {}
    for key in ("additions", "placements"):
        if not all(isinstance(period, dict) and isinstance(period.get(key), list) for period in periods):
            return document
        merged[key] = [entry for period in periods for entry in period[key]]
    return periods[0] | merged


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
            link = network.link(*element)
            element, is_for_sale = (link.a, link.b), link.expandable
        else:
            raise BadInput(Fault(f"addition {i} is neither a server's resource nor a link's bandwidth here", file))
        if not is_for_sale:
            raise BadInput(Fault(f"addition {i} is to {describe(element)}, which is not expandable", file))
        row = Row(element, addition["resource"])
        additions[row] += milli(addition["amount"])
        limit = network.expansion(element).limits.get(row.resource)
        if limit is not None and additions[row] > limit:
            raise BadInput(Fault(f"addition {i} passes the limit of {plain(limit):,} more {row}", file))
    placements = known_placements(scenario, checked["placements"])
    if "live" not in checked:
        return enlarged(scenario, additions, placements)
    live = {
        ChainClass(scenario.chains[row["chain"]], row["gateway"], row.get("egress")): row["count"]
        for row in checked["live"]
        if row["chain"] is not None and row["chain"] in scenario.chains
    }
    return enlarged(scenario, additions, placements, live)


def capacity_events(advisory: Any) -> list[dict[str, Any]]:
    """Returns the events that carry out the additions to what was resized. `purchased` has checked the advisory."""
    events: list[dict[str, Any]] = []
    for addition in advisory["additions"]:
        if "set_to" not in addition:
            continue
        amount = plain(milli(addition["set_to"]))
        if "node" in addition:
            events.append({"type": "capacity", "node": addition["node"], "resources": {addition["resource"]: amount}})
        else:
            events.append({"type": "capacity", "link": addition["link"], "bandwidth_mbps": amount})
    return events


def grown(scenario: Scenario, growth: Growth) -> Scenario:
    """Returns the scenario as it is in the last period: with every addition made, and with that period's demand."""
    additions, placements = Counter[Row](), Counter[Placement]()
    for period in growth.periods:
        additions.update({row: amount for row, amount, _ in period.additions})
        placements.update(period.placements)
    live = growth.periods[0].standing
    return enlarged(scenario, additions, placements, None if live is None else by_class(live))


def enlarged(
    scenario: Scenario,
    additions: Mapping[Row, int],
    placements: Mapping[Placement, int],
    live: Mapping[ChainClass, int] | None = None,
) -> Scenario:
    """With the additions made, with demand for all these placements, and with them as the planner's start.

    If they were planned from a state, `live` has the chains that they come on top of.
    """
    # A live chain that was placed again may be inline, or of a type that has been redefined since.
    chains = set(scenario.chains.values())
    placements = {placement: count for placement, count in placements.items() if placement.chain_class.chain in chains}
    if placements:
        scenario = replace(scenario, placements=placements, placements_are_further=live is not None)
    needed = {each: count + (live or {}).get(each, 0) for each, count in by_class(placements).items()}
    missing = Counter(needed) - scenario.wanted()
    demand = [replace(row, count=row.count + missing.pop(row.chain_class, 0)) for row in scenario.demand]
    demand += [Demand(chain_class, count) for chain_class, count in missing.items()]
    network = scenario.network.enlarged(additions)
    if max(network.capacity, default=0) > milli(limits.AMOUNT):
        raise BadInput(f"the enlarged scenario would have a capacity over the limit of {limits.AMOUNT:.0e}")
    return revised(replace(scenario, network=network, demand=tuple(demand)))
