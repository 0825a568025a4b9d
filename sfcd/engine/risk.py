"""What each single failure would lose. It is tried on a copy of the engine, by the code that a real one would run."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from sfcd.engine.attempt import Outage
from sfcd.engine.core import Core, Solvers
from sfcd.engine.evacuation import evacuate
from sfcd.engine.policy import Policy
from sfcd.engine.state import Head, State
from sfcd.model.network import Element, link_key
from sfcd.model.outcome import Reason
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.solve.backends.deadline import Deadline


class Failure(NamedTuple):
    element: Element
    hit: int
    #: Those displaced for others too. None where the time ran out before it was tried.
    lost: int | None
    #: Whether a search gave up on some of them, so that more time might lose fewer.
    is_unsure: bool = False


class Risk(NamedTuple):
    #: The worst first.
    failures: list[Failure]
    seconds: float


@dataclass(frozen=True)
class Copy:
    """All that a failure's outcome depends on."""

    scenario: Scenario
    policy: Policy
    state: State


def copy_of(core: Core) -> Copy:
    books, catalog = core.books, core.catalog
    state = State(Head(plans=books.plans), dict(books.live), {p: b.slots for p, b in books.bookings.items()})
    state.down, state.drained = dict.fromkeys(catalog.down, True), dict.fromkeys(catalog.drained, True)
    return Copy(catalog.scenario, core.policy, state)


def assess(copy: Copy, seconds: float) -> Risk:
    deadline, core = Deadline(seconds), Core(copy.scenario, copy.policy, copy.state, Solvers())
    network, chains = core.catalog.network, dict[Placement, list[str]]()
    for chain_id, chain in core.books.live.items():
        chains.setdefault(chain.placement, []).append(chain_id)
    elements: list[Element] = [*network.node_index, *(link_key(link.a, link.b) for link in network.links)]
    hits: dict[Element, list[str]] = {element: [] for element in elements if element not in network.down}
    for placement, ids in chains.items():
        for element in placement.elements():
            hits[element] += ids
    # If time runs out, it is those that matter least that go untried.
    order = sorted(hits, key=lambda element: (element not in network.server_index, -len(hits[element])))
    failures = [_failure(core, element, hits[element], deadline) for element in order]
    failures.sort(key=lambda each: (-(each.hit if each.lost is None else each.lost), -each.hit, str(each.element)))
    return Risk(failures, deadline.elapsed)


def _failure(core: Core, element: Element, hit: list[str], deadline: Deadline) -> Failure:
    if not hit or deadline.passed:
        return Failure(element, len(hit), None if hit else 0)
    books, catalog, policy = core.books, core.catalog, core.policy
    seconds = min(policy.evacuation_time_limit or policy.online_time_limit, max(deadline.remaining, 0.1))
    core.catalog = catalog.with_outages(catalog.down | {element}, catalog.drained)
    core.policy = replace(policy, evacuation_time_limit=seconds)
    with books.trial() as undo:
        books.set_slots({p: slots for p, slots in books.slots.items() if element not in p.elements()})
        decisions = evacuate(core, hit, Outage("failure"))
        undo()
    core.catalog, core.policy = catalog, policy
    lost = [decision for decision in decisions if decision.type != "moved"]
    is_unsure = any(each.rejection and each.rejection.reason is Reason.SEARCH_LIMIT for each in lost)
    return Failure(element, len(hit), len(lost), is_unsure)
