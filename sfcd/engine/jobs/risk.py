"""What each single failure would lose. The failures are tried on a context of their own, made from a snapshot.

Every failure is first estimated. Where that leaves a doubt, the code that a real failure would run decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sfcd.engine.evacuation.estimate import Estimator
from sfcd.engine.evacuation.evacuate import evacuate
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.evacuation.rerouting import placements_near, reroute
from sfcd.engine.limits import EVACUATION
from sfcd.engine.policy import Policy
from sfcd.engine.state.context import Context, Solvers
from sfcd.engine.state.stored import Head, State
from sfcd.model.failures import FailureDomain, RiskGroup, elements_in, risk_groups
from sfcd.model.network import Network
from sfcd.model.rejection import Reason
from sfcd.model.scenario import Scenario
from sfcd.solve.backends.deadline import Deadline


class Failure(NamedTuple):
    """What the failure of one node, one link or one shared-risk group would do."""

    element: FailureDomain
    #: How many live chains use it.
    hit: int
    #: It includes the chains preempted for others. It is None where the time ran out before the failure was tried.
    lost: int | None
    #: Whether a search gave up on some of the chains, or there was time only for an estimate.
    is_unsure: bool = False
    #: How many chains the network reroutes so that they are late, no longer diverse, or on what is overfull.
    #: It is None where sfcd chooses the routes, or the failure was not tried.
    degraded: int | None = None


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
        cordoned=set(catalog.cordoned),
        capacities=dict(catalog.capacities),
    )
    return RiskSnapshot(catalog.scenario, context.policy, state)


def assess(snapshot: RiskSnapshot, deadline: Deadline, labels: Sequence[str] = (), singly: bool = True) -> Risk:
    """Returns what each failure would lose. Set the deadline before sending a snapshot, which can take a while.

    All that shares a value of one of the `labels` fails at once. With `singly`, each node and link also fails alone.
    """
    context = Context(snapshot.scenario, snapshot.policy, snapshot.state, Solvers())
    estimator = Estimator(context)
    untried = _untried(context, _domains(context.catalog.network, labels, singly))
    failures = [_estimated(context, estimator, failure, deadline) for failure in untried]
    failures.sort(key=_worst_first)
    failures = [_evacuated(context, failure, deadline) if failure.is_unsure else failure for failure in failures]
    return Risk(sorted(failures, key=_worst_first), deadline.elapsed)


def _domains(network: Network, labels: Sequence[str], singly: bool) -> list[FailureDomain]:
    """Returns those that are not wholly down already."""
    domains: list[FailureDomain] = [group for label in dict.fromkeys(labels) for group in risk_groups(network, label)]
    if singly:
        domains += network.elements()
    return [domain for domain in domains if not elements_in(domain) <= network.down]


def _untried(context: Context, domains: Sequence[FailureDomain]) -> list[Failure]:
    """Returns groups and servers first, and the busiest first, so that those which matter least may be left untried."""
    servers = context.catalog.network.server_index
    failures = []
    for domain in domains:
        bookings = {booking for element in elements_in(domain) for booking in context.books.through(element)}
        failures.append(Failure(domain, sum(booking.users for booking in bookings), lost=None))

    def urgency(failure: Failure) -> tuple[bool, int]:
        return isinstance(failure.element, RiskGroup) or failure.element in servers, failure.hit

    return sorted(failures, key=urgency, reverse=True)


def _worst_first(failure: Failure) -> tuple[int, int, int, str]:
    """A failure that was not tried sorts as if it lost every chain that it hits."""
    lost = failure.hit if failure.lost is None else failure.lost
    return -lost, -(failure.degraded or 0), -failure.hit, str(failure.element)


def _estimated(context: Context, estimator: Estimator, failure: Failure, deadline: Deadline) -> Failure:
    """Returns the failure with an estimate of its loss, or unchanged if the time is up."""
    is_igp = context.catalog.network.igp is not None
    if not failure.hit:
        return failure._replace(lost=0, degraded=0 if is_igp else None)
    if deadline.passed:
        return failure
    elements = elements_in(failure.element)
    with context.simulated_failure(*elements):
        estimate = estimator.estimate(elements)
    return failure._replace(
        lost=estimate.lost, is_unsure=not estimate.is_sure, degraded=estimate.degraded if is_igp else None
    )


def _evacuated(context: Context, failure: Failure, deadline: Deadline) -> Failure:
    """Returns the failure with the loss of a whole evacuation, or unchanged if there is no time for one."""
    # Each chain must be moved, and then moved back.
    if deadline.remaining <= 2 * failure.hit * EVACUATION.seconds_per_chain:
        return failure
    seconds = min(context.policy.evacuation_seconds, deadline.remaining)
    elements = elements_in(failure.element)
    with context.simulated_failure(*elements):
        reroute(context, placements_near(context, elements, are_gone=True))
        hit = context.books.ids_through_any(elements)
        decisions = evacuate(context, hit, Outage("failure"), seconds)
    lost = [decision for decision in decisions if decision.type != "moved"]
    is_unsure = any(each.rejection and each.rejection.reason is Reason.SEARCH_LIMIT for each in lost)
    return failure._replace(lost=len(lost), is_unsure=is_unsure)
