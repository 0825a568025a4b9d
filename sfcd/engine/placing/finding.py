"""Finds a place for one chain in the room that is free, under its rules. Nothing here changes the books."""

from collections.abc import Sequence
from typing import NamedTuple

from sfcd.engine.events import Source
from sfcd.engine.state.catalog import is_storable
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.model.chain import ChainClass
from sfcd.model.names import quoted
from sfcd.model.network import Element
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement, reverified
from sfcd.model.rules import NO_RULES, Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.diagnose import RULED_OUT
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.shortfall import shortfall
from sfcd.solve.online import Corrector, Online, compacted

#: More room might cure a rejection for one of these reasons.
SHORT_OF_ROOM = (Reason.NO_CAPACITY, Reason.SEARCH_LIMIT)
_TOO_LONG = Rejection(Reason.SEARCH_LIMIT, "its routes are too long to fit in a message; use fewer links")
#: Under overload, corrections that give up would stall the events behind them. So the time limit is divided
#: by how many of the last fifty or so did, up to this.
_MOST_STRAIN = 8
_STRAIN_KEPT = 0.98
_MOST_NAMED = 4


class PlacementTask(NamedTuple):
    """A chain that wants a place, with all that it may use."""

    pending: PendingChain
    rules: Rules
    #: The amount of each row that the chain may use, including what it has already.
    free: Sequence[int]

    @property
    def request(self) -> Request:
        return self.pending.request

    @property
    def substrate(self) -> Substrate:
        return self.pending.substrate

    def within(self, free: Sequence[int]) -> "PlacementTask":
        """Returns the same task, as if this much were free beside what the chain has."""
        return self._replace(free=self.pending.usable(free))

    def with_request(self, request: Request) -> "PlacementTask":
        return self._replace(pending=self.pending._replace(request=request))


def pending_of(
    context: Context, chain_class: ChainClass, rules: Rules, live: Live | None = None, leaving: Element | None = None
) -> PendingChain:
    """A `live` chain keeps what hosts it can. It may stay on what is drained, unless it is `leaving` that."""
    catalog, books = context.catalog, context.books
    if live is None:
        return PendingChain(books.rule_index.request(chain_class, rules), catalog.substrate)
    request = books.rule_index.request(chain_class, rules, live.placement, live.rules)
    usage = books.bookings[live.placement].usage
    kept = (catalog.drained & live.placement.elements()) - {leaving} if catalog.drained else None
    if not kept:
        return PendingChain(request, catalog.substrate, usage)
    return PendingChain(request, catalog.substrate_with(kept), usage, catalog.rows_of(kept))


def task_for(context: Context, pending: PendingChain, rules: Rules) -> PlacementTask:
    return PlacementTask(pending, rules, pending.usable(context.books.ledger.free))


def task_of(context: Context, chain_class: ChainClass, rules: Rules, live: Live | None = None) -> PlacementTask:
    return task_for(context, pending_of(context, chain_class, rules, live), rules)


def is_kept_out_by_others(rules: Rules, why: Rejection) -> bool:
    """Returns whether a chain that was refused for this reason might have a place if other chains gave way."""
    return why.reason in SHORT_OF_ROOM or (why.reason is Reason.NO_ELIGIBLE_SERVER and rules.group is not None)


def time_limit(context: Context) -> Deadline:
    strain = min(max(context.strain, 1), _MOST_STRAIN) if context.policy.online is Online.AUTO else 1
    return Deadline(context.policy.online_time_limit / strain)


def note_strain(context: Context, answer: Placement | Rejection) -> None:
    gave_up = isinstance(answer, Rejection) and answer.reason is Reason.SEARCH_LIMIT
    context.strain = context.strain * _STRAIN_KEPT + gave_up


def find(context: Context, task: PlacementTask, deadline: Deadline) -> tuple[Source, Placement | Rejection]:
    """Finds an idle slot for a chain that is not live, or else turns to online correction."""
    request = task.request
    slot = context.books.idle_slot(request.chain_class, None if task.rules is NO_RULES else request)
    if context.policy.online is Online.NONE:
        return ("plan", slot) if slot else ("online", _no_slot(context, task))
    if slot is None:
        return "online", correct(context, task, deadline)
    placement = compacted(task.substrate, request, task.free, slot, deadline)
    return ("plan", slot) if placement is slot else ("online", checked(task, placement))


def _no_slot(context: Context, task: PlacementTask) -> Rejection:
    chain_class = task.request.chain_class
    if context.books.slots_of(chain_class):
        why = f"every slot for {chain_class} is taken"
    else:
        why = f"the plan has no slot for {chain_class}"
    if task.request.barred:
        why += f" or ruled out by {_barring(context, task)}"
    return Rejection(Reason.NO_SLOT, f"{why}, and online correction is off")


def correct(context: Context, task: PlacementTask, deadline: Deadline) -> Placement | Rejection:
    answer = Corrector(task.substrate, context.policy.online, context.solvers.exact).place(
        task.request, task.free, deadline
    )
    if isinstance(answer, Placement):
        return checked(task, answer)
    if answer == RULED_OUT:
        return Rejection(answer.reason, f"{answer.detail} by {_barring(context, task)}")
    if task.request.barred and answer.reason is Reason.NO_CAPACITY:
        return Rejection(answer.reason, f"{answer.detail}; other servers are ruled out by {_barring(context, task)}")
    return answer


def holds(task: PlacementTask, placement: Placement) -> bool:
    """Returns whether the chain could take this placement now."""
    network = task.substrate.network
    return (
        not shortfall(placement.usage(network), task.free)
        and reverified(network, placement) == placement
        and task.request.allows(network, placement)
    )


def checked(task: PlacementTask, placement: Placement) -> Placement | Rejection:
    """Raises AssertionError unless a solver's placement holds. Returns a rejection if it is too large to store."""
    if not holds(task, placement):
        raise AssertionError(f"a solver made a placement for {placement.chain_class} that fails verification")
    return placement if is_storable(placement) else _TOO_LONG


def _barring(context: Context, task: PlacementTask) -> str:
    """Names the rules that keep the chain off some server."""
    servers, group = context.catalog.network.server_index, task.rules.group
    avoided = sorted(server for server in task.rules.avoid if server in servers)
    rules = []
    if avoided:
        named = avoided if len(avoided) <= _MOST_NAMED else [*avoided[:_MOST_NAMED], "..."]
        rules.append(f"avoid ({', '.join(named)})")
    if group and len(task.request.barred) > len(avoided):
        rules.append(f"group {quoted(group.name)}, whose chains share no {group.apart_by or 'server'}")
    return " and ".join(rules)
