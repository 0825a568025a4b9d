"""The engine: a state machine from events to decisions.

Its rules:

1. Every event gets exactly one answer. Decisions about other chains come ahead of it, and each can be
   carried out once those before it are. `seq` rises by 1 with each decision.
2. The ledger always equals the live chains plus the idle slots that are held. A chain takes more of a row
   only where there is room beside the live chains. An adoption alone is booked wherever it says.
3. Every placement that sfcd chooses passes the verifier and the chain's own rules before the books take it.
4. A live chain moves only when something under it fails or is drained, or where an operator allowed moves.
   It keeps its size until an update. Nothing moves or is displaced in vain.
5. Of two events about one thing that both have a time, the earlier cannot undo the later.
6. An engine made from the flushed changes decides as this one would have.

Its theory of operation: an arrival takes an idle slot of its class if the slot's capacity is there now,
and otherwise goes to online correction. If that finds nothing, other chains may move, and those of lower
priority may be displaced. Each family of events has a file, and all of them work on one `Context`.

Slow work never happens here. The driver takes a `Snapshot`, solves it elsewhere while events flow, and
hands the result back. A plan or a list of moves is only a list of suggestions, each checked against the
ledger when it is used, so a stale one is safe.

The driver also supplies the time, and stores `flush()` with the decisions, both or neither.
"""

from collections.abc import Callable, Sequence
from typing import Any

from sfcd.engine import events as ev
from sfcd.engine.events import Decision, Event
from sfcd.engine.handlers import adoption, arrivals, departures, outages, rebalancing, updates
from sfcd.engine.jobs import advice as advising
from sfcd.engine.jobs import plans as jobs
from sfcd.engine.policy import Policy
from sfcd.engine.state.context import Context, Solvers
from sfcd.engine.state.shortage import Shortage
from sfcd.engine.state.stored import Head, PendingRebalance, State
from sfcd.model.outcome import Advisory
from sfcd.model.scenario import Scenario
from sfcd.solve.moves.arrangement import Move


def _replan(context: Context, event: ev.Replan, _time: float, _now: float) -> list[Decision]:
    context.request_replan()
    return [Decision("applied", event.id, notes={"event": "replan"})]


def _refuse(_context: Context, event: ev.Unreadable, _time: float, _now: float) -> list[Decision]:
    return [Decision("invalid", event.id, notes={"detail": event.detail})]


#: Each handler takes the event, when it happened, and the driver's clock.
_HANDLERS: dict[type, Callable[[Context, Any, float, float], list[Decision]]] = {
    ev.Arrival: arrivals.arrive,
    ev.Query: arrivals.quote,
    ev.Adoption: adoption.adopt,
    ev.Update: updates.update,
    ev.Departure: departures.depart,
    ev.Sync: departures.sync,
    ev.ElementChange: outages.change,
    ev.Rebalance: rebalancing.request,
    ev.Replan: _replan,
    ev.Unreadable: _refuse,
}


class Engine(Context):
    def __init__(
        self, scenario: Scenario, policy: Policy, state: State | None = None, solvers: Solvers | None = None
    ) -> None:
        """With a stored state, call `reload` next: the scenario may have changed since."""
        state = state or State(Head(revision=scenario.revision))
        super().__init__(scenario, policy, state, solvers or Solvers())
        self.seq, self.revision = state.head.seq, state.head.revision

    def handle(self, event: Event, now: float, received: float | None = None) -> list[Decision]:
        """An event with no time of its own happened when it was `received`, or else `now`."""
        time = event.time
        if time is None:
            time = now if received is None else received
        decisions = _HANDLERS[type(event)](self, event, time, now)
        if event.ref is not None:
            decisions[-1].note("ref", event.ref)
        if event.warnings:
            decisions[-1].warn(event.warnings)
        return self._numbered(decisions)

    def reload(self, scenario: Scenario) -> list[Decision]:
        if scenario.revision == self.revision:
            return []
        self.revision = scenario.revision
        return self._numbered(outages.reload(self, scenario))

    def resume_at(self, now: float) -> None:
        """Call it after the clock was set, and at a start, when it may have been."""
        self.forecast.resume_at(now)
        # The waits for advice were timed by the old clock. They start again, as they do after a restart.
        self.shortage = Shortage(self.policy, State(advice={"open": self.shortage.advice}))

    def forget_after(self, horizon: float, arrived_at: float = 0.0) -> None:
        """Takes every time past the horizon for a clock's mistake, which must not outrank the events to come.

        A chain whose arrival had such a time is taken to have come at `arrived_at`.
        """
        for chain_id, chain in list(self.books.live.items()):
            if chain.since > horizon or (chain.time or 0) > horizon:
                since = chain.since if chain.since <= horizon else arrived_at
                self.books.rewrite(chain_id, chain._replace(since=since, time=None))
        self.event_times.forget_after(horizon)
        if self.forecast.clock > horizon:
            self.forecast.resume_at(horizon)

    def flush(self) -> State:
        """Returns what has changed since the last call."""
        changes, self.changes = self.changes, State()
        counters = self.seq, self.revision, self.replan_requests, self.books.plans
        changes.head = Head(*counters, self.plan, self.forecast.watched, self.rebalances, self.planned_outages)
        for part in (self.books, self.forecast, self.shortage, self.event_times):
            part.flush(changes)
        return changes

    def _numbered(self, decisions: list[Decision]) -> list[Decision]:
        for decision in decisions:
            self.seq = decision.seq = self.seq + 1
        return decisions

    # Slow work: what to solve, and what to do with the result

    def snapshot(self, now: float) -> jobs.Snapshot:
        return jobs.snapshot(self, now)

    def take_plan(self, plan: jobs.NewPlan, is_scheduled: bool = False) -> None:
        self.books.take_plan(self.catalog.valid(plan.slots))
        for name in {*self.targets, *plan.targets}:
            if self.targets.get(name) != plan.targets.get(name):
                self.changes.targets[name] = plan.targets.get(name)
        self.plan, self.targets = plan.summary, plan.targets
        self.planned_outages = plan.outages
        if plan.outages != self.catalog.outages:
            # Something failed or came back while the plan was being made.
            self.request_replan()
        if is_scheduled and self.policy.nightly_moves:
            rebalancing.enqueue(self, PendingRebalance(None, self.policy.nightly_moves))

    def take_moves(self, moves: Sequence[Move]) -> list[Decision]:
        """Answers the rebalance that has waited longest."""
        return self._numbered(rebalancing.carry_out(self, moves))

    def advice_job(self, now: float) -> advising.AdviceJob | None:
        """Returns what to advise on, if it is time. Call it every second or so."""
        return advising.question(self, self.revision, now)

    def settle_advice(self, question: advising.AdviceJob, advisory: Advisory, now: float) -> Advisory | None:
        """Returns the advisory if it should be published."""
        return self.shortage.settle(question.key, advisory, now)
