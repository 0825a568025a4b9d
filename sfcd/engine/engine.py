"""The engine: a state machine from events to decisions.

It keeps these invariants:

1. Every event gets exactly one answer. Decisions about other chains come ahead of it, and each can be
   carried out once those before it are. `seq` rises by 1 with each decision.
2. The ledger always equals the live chains plus the idle slots that are held. A chain takes more of a row
   only where there is room beside the live chains. An adoption alone is booked wherever it says.
3. Every placement that sfcd chooses passes the verifier and the chain's own rules before the books take it.
4. A live chain moves only when something under it fails or is drained, or where an operator allowed or asked.
   It keeps its size until an update. Nothing moves or is preempted in vain.
5. Of two events about one thing that both have a time, the earlier cannot undo the later.
6. An engine made from the flushed changes decides as this one would have.
7. A preview runs the code of its event, and changes nothing but `seq`.

An arrival takes an idle slot of its class if the slot's capacity is there now, and otherwise goes to online
correction. If that finds nothing, other chains may move, and those of lower priority may be preempted. Each family
of events has a file in `handlers/`, and all of them work on one `Context`.

Slow work never happens here. The driver takes a snapshot, solves it elsewhere while events flow, and hands the result
back. A plan or a list of moves is only a list of suggestions, each checked against the ledger when it is used, so a
stale one is safe.

The driver also supplies the time, and stores `flush()` with the decisions, both or neither.
"""

from collections.abc import Callable, Sequence
from typing import Any

from sfcd.engine import events
from sfcd.engine.events import Decision, Event
from sfcd.engine.handlers import adoption, arrivals, capacity, departures, moves, outages, rebalancing, updates
from sfcd.engine.jobs import advice, plans
from sfcd.engine.jobs.snapshot import Snapshot
from sfcd.engine.policy import Policy
from sfcd.engine.state.context import Context, Solvers
from sfcd.engine.state.stored import Head, State
from sfcd.model.elements import Element
from sfcd.model.outcome import Advisory
from sfcd.model.scenario import Scenario
from sfcd.solve.moves.arrangement import Move


def _replan(context: Context, event: events.Replan, _time: float, _now: float) -> list[Decision]:
    context.request_replan()
    return [Decision("applied", event.id, notes={"event": "replan"})]


def _refuse(_context: Context, event: events.Unreadable, _time: float, _now: float) -> list[Decision]:
    return [Decision("invalid", event.id, notes={"detail": event.detail})]


def _preview(context: Context, preview: events.Preview, time: float, now: float) -> list[Decision]:
    event = preview.event
    if isinstance(event, events.Rebalance):
        return rebalancing.request_preview(context, preview, event)
    with context.rehearsal() as twin:
        decisions = _decide(twin, event, time, now)
    return [Decision("previewed", preview.id, decisions=decisions)]


#: A handler takes the event, when it happened, and the driver's clock. The last decision that it returns is the answer.
_HANDLERS: dict[type, Callable[[Context, Any, float, float], list[Decision]]] = {
    events.Arrival: arrivals.arrive,
    events.Query: arrivals.quote,
    events.Adoption: adoption.adopt,
    events.Update: updates.update,
    events.Departure: departures.depart,
    events.Sync: departures.sync,
    events.MoveRequest: moves.move,
    events.ElementChange: outages.change,
    events.CapacityChange: capacity.resize,
    events.Rebalance: rebalancing.request,
    events.Replan: _replan,
    events.Preview: _preview,
    events.Unreadable: _refuse,
}


def _decide(context: Context, event: Event, received: float, now: float) -> list[Decision]:
    """Returns the event's decisions, which have no `seq` yet."""
    time = received if event.time is None else event.time
    decisions = _HANDLERS[type(event)](context, event, time, now)
    if event.ref is not None:
        decisions[-1].note("ref", event.ref)
    if event.warnings:
        decisions[-1].warn(event.warnings)
    return decisions


class Engine(Context):
    """The context, with the calls that a driver makes. Handlers see only the context."""

    def __init__(
        self, scenario: Scenario, policy: Policy, state: State | None = None, solvers: Solvers | None = None
    ) -> None:
        """With a stored state, call `reload` next, since the scenario may have changed meanwhile."""
        state = state or State(Head(revision=scenario.revision))
        super().__init__(scenario, policy, state, solvers or Solvers())

    def handle(self, event: Event, now: float, received: float | None = None) -> list[Decision]:
        """Returns the decisions that an event leads to, with its answer last.

        An event with no time of its own happened when it was `received`, or else `now`.
        """
        return self._numbered(_decide(self, event, now if received is None else received, now))

    def reload(self, scenario: Scenario) -> list[Decision]:
        """Takes another revision of the scenario. Returns the decisions about the chains whose place is gone."""
        if scenario.revision == self.revision:
            return []
        self.revision = scenario.revision
        return self._numbered(outages.reload(self, scenario))

    def take_away(self, elements: Sequence[Element]) -> list[Decision]:
        """Takes elements down with no event. Returns the decisions about the chains that they hit."""
        failure = events.ElementChange(None, None, "down", listed=tuple(elements))
        *decisions, _answer = outages.change(self, failure, 0, 0)
        return self._numbered(decisions)

    def _numbered(self, decisions: list[Decision]) -> list[Decision]:
        for decision in decisions:
            self.seq += 1
            decision.seq = self.seq
        return decisions

    # Slow work: what to solve, and what to do with the result

    def snapshot(self, now: float) -> Snapshot:
        """Returns what `plans.replan` needs."""
        return plans.snapshot_of(self, now)

    def take_plan(self, plan: plans.NewPlan, is_scheduled: bool = False) -> None:
        """Adopts those of a plan's slots that are still valid. A scheduled plan also starts the nightly rebalance."""
        self.books.take_plan(self.catalog.valid_slots(plan.slots))
        self.record_plan(plan.summary, plan.targets, plan.outages)
        if plan.outages != self.catalog.outages:
            # Something failed or came back while the plan was being made.
            self.request_replan()
        if is_scheduled:
            rebalancing.request_nightly(self)

    def take_moves(self, found: Sequence[Move]) -> list[Decision]:
        """Returns a decision for each move that is made, and then the answer to the rebalance that waited longest."""
        return self._numbered(rebalancing.carry_out(self, found))

    def advice_job(self, now: float) -> advice.AdviceJob | None:
        """Returns what to advise on if advice is due, and otherwise None. Call it every second or so."""
        return advice.next_job(self, now)

    def take_advice(self, job: advice.AdviceJob, advisory: Advisory, now: float) -> Advisory | None:
        """Takes the job's result. Returns the advisory if it should be published, and otherwise None."""
        return self.advisor.take(job.digests, advisory, now)
