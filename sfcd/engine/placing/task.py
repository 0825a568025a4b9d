"""The task of placing one chain, and the check that a placement passes before the books take it."""

from collections.abc import Sequence
from typing import NamedTuple

from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.engine.state.stored import Live
from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element
from sfcd.model.placement import Placement, reverified
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import Rules
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.shortfall import shortfall

_TOO_LONG = Rejection(Reason.SEARCH_LIMIT, "its routes are too long to fit in a message; use fewer links")


class PlacementTask(NamedTuple):
    """A chain that wants a place, with its rules and the capacity that it may use."""

    pending: PendingChain
    rules: Rules
    #: The amount of each row that the chain may use, including what it has already.
    free: Sequence[int]

    @property
    def request(self) -> Request:
        """What a solver is asked: the chain's class, the servers that are barred, and where the chain was."""
        return self.pending.request

    @property
    def substrate(self) -> Substrate:
        """The part of the network that the chain may use."""
        return self.pending.substrate

    def within(self, free: Sequence[int]) -> "PlacementTask":
        """Returns the same task, as if this much were free beside what the chain has."""
        return self._replace(free=self.pending.usable(free))

    def with_request(self, request: Request) -> "PlacementTask":
        """Returns the same task with another request."""
        return self._replace(pending=self.pending._replace(request=request))

    def with_substrate(self, substrate: Substrate) -> "PlacementTask":
        """Returns the same task on another part of the network."""
        return self._replace(pending=self.pending._replace(substrate=substrate))

    def accepts(self, placement: Placement) -> bool:
        """Returns whether the placement fits, passes the verifier, and keeps the chain's own rules."""
        network = self.substrate.network
        return (
            not shortfall(placement.usage(network), self.free)
            and reverified(network, placement) == placement
            and self.request.allows(network, placement)
        )

    def checked(self, placement: Placement) -> Placement | Rejection:
        """Returns a solver's placement, or a rejection if it is too large to store.

        Raises AssertionError if the task does not accept it, since that is a bug in the solver.
        """
        if not self.accepts(placement):
            raise AssertionError(f"a solver made a placement for {placement.chain_class} that fails verification")
        return placement if is_storable(placement) else _TOO_LONG


def pending_of(
    context: Context,
    chain_class: ChainClass,
    rules: Rules,
    live: Live | None = None,
    leaving: frozenset[Element] = frozenset(),
) -> PendingChain:
    """Returns the chain as solvers see it.

    A `live` one keeps what hosts it can. It may stay on what is drained, unless it is `leaving` those elements.
    """
    catalog = context.catalog
    books = context.books
    if live is None:
        return PendingChain(books.rule_index.request(chain_class, rules), catalog.substrate)
    request = books.rule_index.request(chain_class, rules, live.placement, live.rules)
    usage = books.bookings[live.placement].usage
    if catalog.drained:
        kept = (catalog.drained & live.placement.elements()) - leaving
        if kept:
            return PendingChain(request, catalog.substrate_with(kept), usage, catalog.rows_of(kept))
    return PendingChain(request, catalog.substrate, usage)


def task_for(context: Context, pending: PendingChain, rules: Rules) -> PlacementTask:
    """Returns the task of placing a pending chain in the capacity that is free now."""
    return PlacementTask(pending, rules, pending.usable(context.books.ledger.free))


def new_task(context: Context, chain_class: ChainClass, rules: Rules, live: Live | None = None) -> PlacementTask:
    """Returns the task of placing a chain of this class now. One that has a place already is given as `live`."""
    return task_for(context, pending_of(context, chain_class, rules, live), rules)
