"""What each single failure would lose. The failures are tried on a context of their own, made from a snapshot.

Every failure is first estimated. Where that leaves a doubt, the code that a real failure would run decides.
"""

from dataclasses import dataclass
from typing import NamedTuple

from sfcd.engine.evacuation.estimate import Estimator
from sfcd.engine.evacuation.evacuate import evacuate
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.limits import EVACUATION
from sfcd.engine.policy import Policy
from sfcd.engine.state.context import Context, Solvers
from sfcd.engine.state.stored import Head, State
from sfcd.model.elements import Element, link_key
from sfcd.model.rejection import Reason
from sfcd.model.scenario import Scenario
from sfcd.solve.backends.deadline import Deadline


class Failure(NamedTuple):
    """What the failure of one node or link would do."""

    element: Element
    #: How many live chains use the element.
    hit: int
    #: It includes the chains preempted for others. It is None where the time ran out before the failure was tried.
    lost: int | None
    #: Whether a search gave up on some of the chains, or there was time only for an estimate.
    is_unsure: bool = False


class Risk(NamedTuple):
    """Every single failure, the worst first, and how long trying them took."""

    failures: list[Failure]
    seconds: float

    @property
    def untried(self) -> int:
        """How many failures there was no time for."""
        return sum(failure.lost is None for failure in self.failures)


@dataclass(frozen=True)
class RiskSnapshot:
    """A copy of all that a failure's outcome depends on. It can be sent to another process."""

    scenario: Scenario
    policy: Policy
    state: State


def snapshot_of(context: Context) -> RiskSnapshot:
    """Returns a snapshot of the live chains, the slots and the outages."""
    books = context.books
    catalog = context.catalog
    state = State(
        head=Head(plans=books.plans),
        live=dict(books.live),
        placements=dict(books.slots),
        down=dict.fromkeys(catalog.down, True),
        drained=dict.fromkeys(catalog.drained, True),
        capacities=dict(catalog.capacities),
    )
    return RiskSnapshot(catalog.scenario, context.policy, state)


def assess(snapshot: RiskSnapshot, deadline: Deadline) -> Risk:
    """Returns what each failure would lose. Set the deadline before sending a snapshot, which can take a while."""
    context = Context(snapshot.scenario, snapshot.policy, snapshot.state, Solvers())
    estimator = Estimator(context)
    failures = [_estimated(context, estimator, failure, deadline) for failure in _untried(context)]
    failures.sort(key=_worst_first)
    failures = [_evacuated(context, failure, deadline) if failure.is_unsure else failure for failure in failures]
    return Risk(sorted(failures, key=_worst_first), deadline.elapsed)


def _untried(context: Context) -> list[Failure]:
    """Returns servers first, and the busiest first, so that those which matter least are left if time runs out."""
    network = context.catalog.network
    elements: list[Element] = [*network.node_index, *(link_key(link.a, link.b) for link in network.links)]
    failures = []
    for element in elements:
        if element not in network.down:
            hit = sum(booking.users for booking in context.books.through(element))
            failures.append(Failure(element, hit, lost=None))
    return sorted(failures, key=lambda failure: (failure.element not in network.server_index, -failure.hit))


def _worst_first(failure: Failure) -> tuple[int, int, str]:
    """A failure that was not tried sorts as if it lost every chain that it hits."""
    lost = failure.hit if failure.lost is None else failure.lost
    return -lost, -failure.hit, str(failure.element)


def _estimated(context: Context, estimator: Estimator, failure: Failure, deadline: Deadline) -> Failure:
    """Returns the failure with an estimate of its loss, or unchanged if the time is up."""
    if not failure.hit:
        return failure._replace(lost=0)
    if deadline.passed:
        return failure
    with context.simulated_failure(failure.element):
        estimate = estimator.estimate(failure.element)
    return failure._replace(lost=estimate.lost, is_unsure=not estimate.is_sure)


def _evacuated(context: Context, failure: Failure, deadline: Deadline) -> Failure:
    """Returns the failure with the loss of a whole evacuation, or unchanged if there is no time for one."""
    # Each chain must be moved, and then moved back.
    if deadline.remaining <= 2 * failure.hit * EVACUATION.seconds_per_chain:
        return failure
    seconds = min(context.policy.evacuation_seconds, deadline.remaining)
    with context.simulated_failure(failure.element):
        hit = context.books.ids_through(failure.element)
        decisions = evacuate(context, hit, Outage("failure"), seconds)
    lost = [decision for decision in decisions if decision.type != "moved"]
    is_unsure = any(each.rejection and each.rejection.reason is Reason.SEARCH_LIMIT for each in lost)
    return failure._replace(lost=len(lost), is_unsure=is_unsure)
