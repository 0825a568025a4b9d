"""Under `routing: igp`, the books follow the network's own routes when those change.

A reroute is a fact, like an adoption. It is booked even where it overfills a link or makes a chain late.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from sfcd.engine.events import Decision, moved
from sfcd.engine.state.bookings import Booking
from sfcd.engine.state.breaches import warnings_of
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.model.elements import Element
from sfcd.model.network import Network
from sfcd.model.placement import InvalidPlacement, Placement, measured


class Reroute(NamedTuple):
    """Where the network now takes the chains of one placement, and the limits that they break there."""

    placement: Placement
    broken_limits: list[str]


def reroutes_of(network: Network, placements: Iterable[Placement]) -> dict[Placement, Reroute]:
    """Returns it for each placement whose routes have changed, and whose hosts still work and connect."""
    reroutes = {}
    for old in placements:
        with suppress(InvalidPlacement):
            new, broken_limits = measured(network, old.chain_class, old.hosts, old.paths)
            if new.footprint != old.footprint and is_storable(new):
                reroutes[old] = Reroute(new, broken_limits)
    return reroutes


def placements_near(context: Context, elements: Set[Element], are_gone: bool) -> list[Placement]:
    """Returns the placements whose routes may change, now that these elements are gone or back."""
    if context.catalog.network.igp is None or not elements:
        return []
    if are_gone:
        return list({booking.placement for element in elements for booking in context.books.through(element)})
    return [booking.placement for booking in _attracted(context, elements)]


def _attracted(context: Context, elements: Set[Element]) -> Iterator[Booking]:
    """Yields the bookings with a route that would be no longer by way of one of the elements.

    It takes one search of the network, where to route every booking afresh would take one for each host.
    """
    network = context.catalog.network
    igp = network.igp
    assert igp is not None
    nodes = {node for element in elements for node in ((element,) if isinstance(element, str) else element)}
    nearest = dict(igp.nearest_first(filter(network.is_up, nodes)))
    # A route by way of a link must also cross it, which rules out most of those that only pass one of its ends.
    crossing = min(igp.metric(network.link(*each)) if each in network.link_index else 0 for each in elements)
    is_attracted: dict[tuple[str, ...], bool] = {}

    def attracts(path: tuple[str, ...]) -> bool:
        if path not in is_attracted:
            metric = sum([igp.metric(network.link(a, b)) for a, b in pairwise(path)])
            is_attracted[path] = path[0] in nearest and nearest[path[0]] + crossing + nearest[path[-1]] <= metric
        return is_attracted[path]

    for (_, paths, _), bookings in context.books.by_footprint.items():
        if any(attracts(path) for path in paths if len(path) > 1):
            yield from bookings


def reroute(context: Context, placements: Iterable[Placement]) -> "Rerouting":
    """Books the chains of these placements on the routes that they now take, and drops the slots on the old ones."""
    books = context.books
    reroutes = reroutes_of(context.catalog.network, placements)
    if slots := [old for old in reroutes if books.bookings[old].slots.total]:
        books.drop_slots(slots)
        context.request_replan()
    former = {chain_id: books.live[chain_id].placement for chain_id in sorted(books.ids_on(reroutes))}
    for chain_id, old in former.items():
        books.move(chain_id, reroutes[old].placement)
    return Rerouting(context, former, reroutes)


class Rerouting(NamedTuple):
    """The reroutes that one event led to."""

    context: Context
    #: By id, where each rerouted chain was.
    former: Mapping[str, Placement]
    reroutes: Mapping[Placement, Reroute]

    def ahead_of(self, later: list[Decision]) -> list[Decision]:
        """Returns a `moved` for each reroute, and then the decisions that were made after them.

        Warnings come last, so that they leave out the overloads that those decisions mended. A chain that a drain moved
        on gets only that one move, unless the moves fit only after its reroute.
        """
        drained = {decision.id: decision for decision in later if (decision.notes or {}).get("cause") == "drain"}
        if drained.keys() & self.former.keys() and not self._fit_without_reroutes(later, drained.keys()):
            drained = {}
        decisions = []
        for chain_id, old in self.former.items():
            if chain_id in drained:
                drained[chain_id].former = old
            else:
                decisions.append(self._decision(chain_id, old))
        return decisions + later

    def _fit_without_reroutes(self, moves: list[Decision], untold: Set[str | None]) -> bool:
        """Returns whether each move fits in its turn for an orchestrator that is not told of these chains' reroutes.

        The books have made the moves, so it works back from the last.
        """
        network = self.context.catalog.network
        ledger = self.context.books.ledger
        spare = [free + held for free, held in zip(ledger.free, ledger.held, strict=True)]
        for move in reversed(moves):
            if move.id is None or move.placement is None or move.former is None:
                continue
            former = self.former.get(move.id, move.former) if move.id in untold else move.former
            more = Counter(dict(move.placement.usage(network)))
            more.subtract(dict(former.usage(network)))
            for row, amount in more.items():
                if amount > 0 and spare[row] < 0:
                    return False
                spare[row] += amount
        return True

    def _decision(self, chain_id: str, old: Placement) -> Decision:
        context = self.context
        new, broken_limits = self.reroutes[old]
        decision = moved(chain_id, old, new, "reroute")
        chain = context.books.live.get(chain_id)
        if chain is None or chain.placement != new:
            decision.warn(broken_limits)
        elif warnings := warnings_of(context, chain, broken_limits):
            decision.warn(warnings)
            context.breach_suspects.add(chain_id, context.books)
        return decision
