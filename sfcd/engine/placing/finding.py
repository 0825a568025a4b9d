"""Finds a place for one chain in the room that is free, under its rules. Nothing here changes the books."""

from collections.abc import Sequence
from typing import NamedTuple

from sfcd.engine.events import Source
from sfcd.engine.state.catalog import is_storable
from sfcd.engine.state.context import Core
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


class Claim(NamedTuple):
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

    def within(self, free: Sequence[int]) -> "Claim":
        """Returns the same claim, as if this much were free beside what the chain has."""
        return self._replace(free=self.pending.usable(free))

    def with_request(self, request: Request) -> "Claim":
        return self._replace(pending=self.pending._replace(request=request))


def pending_of(
    core: Core, chain_class: ChainClass, rules: Rules, live: Live | None = None, leaving: Element | None = None
) -> PendingChain:
    """A `live` chain keeps what hosts it can. It may stay on what is drained, unless it is `leaving` that."""
    catalog, books = core.catalog, core.books
    if live is None:
        return PendingChain(books.roster.request(chain_class, rules), catalog.substrate)
    request = books.roster.request(chain_class, rules, live.placement, live.rules)
    usage = books.bookings[live.placement].usage
    kept = (catalog.drained & live.placement.elements()) - {leaving} if catalog.drained else None
    if not kept:
        return PendingChain(request, catalog.substrate, usage)
    return PendingChain(request, catalog.substrate_with(kept), usage, catalog.rows_of(kept))


def claim_for(core: Core, pending: PendingChain, rules: Rules) -> Claim:
    return Claim(pending, rules, pending.usable(core.books.ledger.free))


def claim_of(core: Core, chain_class: ChainClass, rules: Rules, live: Live | None = None) -> Claim:
    return claim_for(core, pending_of(core, chain_class, rules, live), rules)


def is_kept_out_by_others(rules: Rules, why: Rejection) -> bool:
    """Returns whether a chain that was refused for this reason might have a place if other chains gave way."""
    return why.reason in SHORT_OF_ROOM or (why.reason is Reason.NO_ELIGIBLE_SERVER and rules.group is not None)


def time_limit(core: Core) -> Deadline:
    strain = min(max(core.strain, 1), _MOST_STRAIN) if core.policy.online is Online.AUTO else 1
    return Deadline(core.policy.online_time_limit / strain)


def note_strain(core: Core, answer: Placement | Rejection) -> None:
    gave_up = isinstance(answer, Rejection) and answer.reason is Reason.SEARCH_LIMIT
    core.strain = core.strain * _STRAIN_KEPT + gave_up


def find(core: Core, claim: Claim, deadline: Deadline) -> tuple[Source, Placement | Rejection]:
    """Finds an idle slot for a chain that is not live, or else turns to online correction."""
    request = claim.request
    slot = core.books.idle_slot(request.chain_class, None if claim.rules is NO_RULES else request)
    if core.policy.online is Online.NONE:
        return ("plan", slot) if slot else ("online", _no_slot(core, claim))
    if slot is None:
        return "online", correct(core, claim, deadline)
    placement = compacted(claim.substrate, request, claim.free, slot, deadline)
    return ("plan", slot) if placement is slot else ("online", checked(claim, placement))


def _no_slot(core: Core, claim: Claim) -> Rejection:
    chain_class = claim.request.chain_class
    if core.books.slots_of(chain_class):
        why = f"every slot for {chain_class} is taken"
    else:
        why = f"the plan has no slot for {chain_class}"
    if claim.request.barred:
        why += f" or ruled out by {_barring(core, claim)}"
    return Rejection(Reason.NO_SLOT, f"{why}, and online correction is off")


def correct(core: Core, claim: Claim, deadline: Deadline) -> Placement | Rejection:
    answer = Corrector(claim.substrate, core.policy.online, core.solvers.exact).place(
        claim.request, claim.free, deadline
    )
    if isinstance(answer, Placement):
        return checked(claim, answer)
    if answer == RULED_OUT:
        return Rejection(answer.reason, f"{answer.detail} by {_barring(core, claim)}")
    if claim.request.barred and answer.reason is Reason.NO_CAPACITY:
        return Rejection(answer.reason, f"{answer.detail}; other servers are ruled out by {_barring(core, claim)}")
    return answer


def holds(claim: Claim, placement: Placement) -> bool:
    """Returns whether the chain could take this placement now."""
    network = claim.substrate.network
    return (
        not shortfall(placement.usage(network), claim.free)
        and reverified(network, placement) == placement
        and claim.request.allows(network, placement)
    )


def checked(claim: Claim, placement: Placement) -> Placement | Rejection:
    """Raises AssertionError unless a solver's placement holds. Returns a rejection if it is too large to store."""
    if not holds(claim, placement):
        raise AssertionError(f"a solver made a placement for {placement.chain_class} that fails verification")
    return placement if is_storable(placement) else _TOO_LONG


def _barring(core: Core, claim: Claim) -> str:
    """Names the rules that keep the chain off some server."""
    servers, group = core.catalog.network.server_index, claim.rules.group
    avoided = sorted(server for server in claim.rules.avoid if server in servers)
    rules = []
    if avoided:
        named = avoided if len(avoided) <= _MOST_NAMED else [*avoided[:_MOST_NAMED], "..."]
        rules.append(f"avoid ({', '.join(named)})")
    if group and len(claim.request.barred) > len(avoided):
        rules.append(f"group {quoted(group.name)}, whose chains share no {group.apart_by or 'server'}")
    return " and ".join(rules)
