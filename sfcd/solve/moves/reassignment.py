"""Asks the joint program where the movable chains of an arrangement should go."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.rules.request import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.limits.moves import REBALANCE
from sfcd.solve.moves import regional
from sfcd.solve.moves.arrangement import Arrangement
from sfcd.solve.moves.joint import Commodity, Reassignment
from sfcd.solve.moves.sequence import Transfer


class Kind(NamedTuple):
    """Movable chains that may take one another's places. Each kind is one commodity of the program."""

    rules: Rules
    #: How many of them are on each placement now.
    present: Counter[Placement]


class Reassigned(NamedTuple):
    #: Where the live chains should go.
    transfers: list[Transfer]
    #: How many of the new chains take each placement.
    admitted: Counter[Placement]


def kinds_of(work: Arrangement) -> list[Kind]:
    """Returns the movable chains, divided into kinds."""
    kinds: dict[tuple[Rules, ChainClass | Placement], Kind] = {}
    for placement, rules in work.movable():
        # A chain of a group has the others in its way but not itself, so its place sets it apart from them.
        key = rules, placement if rules.group else placement.chain_class
        kind = kinds.setdefault(key, Kind(rules, Counter()))
        kind.present[placement] = work.census[placement, rules]
    return list(kinds.values())


def reassign(
    work: Arrangement,
    move_price: float,
    most_moves: int | None,
    new_chains: Mapping[ChainClass, int],
    deadline: Deadline,
) -> Reassigned | None:
    """Returns the best places found for all the chains, or None if time ran out. A move's price is in hops."""
    kinds = kinds_of(work)
    # The program places every movable chain afresh, so what they take now is free to it.
    free = [max(0, amount) for amount in work.free]
    commodities = []
    for rules, present in kinds:
        request = work.request(next(iter(present)), rules)
        commodities.append(Commodity(request, present.total(), present=present, moving=move_price))
        for placement, chains in present.items():
            for row, amount in work.usage(placement):
                free[row] += amount * chains
    for chain_class, chains in new_chains.items():
        commodities.append(Commodity(Request(chain_class), chains, loss=REBALANCE.admission_left_out_hops))

    destinations = regional.solve(Reassignment(work.substrate, commodities, free, most_moves), deadline)
    if destinations is None:
        return None
    of_live_chains, of_new_chains = destinations[: len(kinds)], destinations[len(kinds) :]
    transfers = [
        Transfer(rules, sources=present - wanted, destinations=wanted - present)
        for (rules, present), wanted in zip(kinds, of_live_chains, strict=True)
        if wanted - present
    ]
    return Reassigned(transfers, sum(of_new_chains, Counter[Placement]()))
