"""What each single failure would lose. It is tried on a copy of the engine.

Every failure is first estimated. Where that leaves a doubt, the code that a real failure would run decides.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from sfcd.engine.evacuation.estimate import Estimator
from sfcd.engine.evacuation.evacuate import evacuate
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.policy import Policy
from sfcd.engine.state.context import Context, Solvers
from sfcd.engine.state.stored import Head, State
from sfcd.model.elements import Element, link_key
from sfcd.model.rejection import Reason
from sfcd.model.scenario import Scenario
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.limits import EVACUATION


class Failure(NamedTuple):
    element: Element
    hit: int
    #: It counts those displaced for others too. It is None where the time ran out before the failure was tried.
    lost: int | None
    #: Whether a search gave up on some of them, or there was time only for an estimate.
    is_unsure: bool = False


class Risk(NamedTuple):
    #: The worst first.
    failures: list[Failure]
    seconds: float

    @property
    def untried(self) -> int:
        return sum(failure.lost is None for failure in self.failures)


@dataclass(frozen=True)
class RiskSnapshot:
    """All that a failure's outcome depends on."""

    scenario: Scenario
    policy: Policy
    state: State


def snapshot_of(context: Context) -> RiskSnapshot:
    books, catalog = context.books, context.catalog
    state = State(Head(plans=books.plans), dict(books.live), dict(books.slots))
    state.down, state.drained = dict.fromkeys(catalog.down, True), dict.fromkeys(catalog.drained, True)
    return RiskSnapshot(catalog.scenario, context.policy, state)


def assess(copy: RiskSnapshot, deadline: Deadline) -> Risk:
    """The deadline should be set before the copy is sent, since sending a large one takes a while."""
    context = Context(copy.scenario, copy.policy, copy.state, Solvers())
    estimator = Estimator(context)
    failures = [_estimated(context, estimator, failure, deadline) for failure in _untried(context)]
    failures.sort(key=_worst_first)
    failures = [_evacuated(context, failure, deadline) if failure.is_unsure else failure for failure in failures]
    return Risk(sorted(failures, key=_worst_first), deadline.elapsed)


def _untried(context: Context) -> list[Failure]:
    """Returns servers first, and the busiest first, so that those which matter least are left if time runs out."""
    network = context.catalog.network
    elements: list[Element] = [*network.node_index, *(link_key(link.a, link.b) for link in network.links)]
    failures = [
        Failure(element, sum(booking.users for booking in context.books.through(element)), None)
        for element in elements
        if element not in network.down
    ]
    return sorted(failures, key=lambda failure: (failure.element not in network.server_index, -failure.hit))


def _worst_first(failure: Failure) -> tuple[int, int, str]:
    return -(failure.hit if failure.lost is None else failure.lost), -failure.hit, str(failure.element)


def _estimated(context: Context, estimator: Estimator, failure: Failure, deadline: Deadline) -> Failure:
    if not failure.hit:
        return failure._replace(lost=0)
    if deadline.passed:
        return failure
    with _failing(context, failure.element):
        lost, is_sure = estimator.estimate(failure.element)
    return failure._replace(lost=lost, is_unsure=not is_sure)


def _evacuated(context: Context, failure: Failure, deadline: Deadline) -> Failure:
    """Keeps the estimate where there is no time for a whole evacuation."""
    if deadline.remaining <= 2 * failure.hit * EVACUATION.seconds_per_chain:
        return failure
    seconds = min(context.policy.evacuation_seconds, deadline.remaining)
    with _failing(context, failure.element):
        decisions = evacuate(context, context.books.ids_through(failure.element), Outage("failure"), seconds)
    lost = [decision for decision in decisions if decision.type != "moved"]
    is_unsure = any(each.rejection and each.rejection.reason is Reason.SEARCH_LIMIT for each in lost)
    return failure._replace(lost=len(lost), is_unsure=is_unsure)


@contextmanager
def _failing(context: Context, element: Element) -> Iterator[None]:
    """Takes the element down, and then puts everything back."""
    catalog = context.catalog
    context.catalog = catalog.with_outages(catalog.down | {element}, catalog.drained)
    with context.books.trial() as undo:
        context.books.drop_slots_through(element)
        yield
        undo()
    context.catalog = catalog
