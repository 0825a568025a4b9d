"""Chooses which live chains to move: to lower their cost, or to let more in without a purchase."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.rules import Rules
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.request import Request
from sfcd.solve.moves import joint
from sfcd.solve.moves.joint import Commodity, Reassignment
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.pruning import worthwhile
from sfcd.solve.moves.ranking import Ranking
from sfcd.solve.moves.sequence import Arrangement, CohortKey, Move, Transfer
from sfcd.solve.moves.shortfall import plus, shortfall

#: What the model charges for a move in each round, in hops. The moves that save most are thus found first.
_PRICES_OF_A_MOVE = (1.5, 0.6, 0.25, 0.25, 0.1, 0.1)
#: The model does not count the moves of chains that step aside. So where moves are scarce, it is tried with fewer.
_SHARES_OF_THE_MOVES = (1, 0.9, 0.8, 0.65, 0.5, 0.3)
#: The model takes a search for each commodity in each of its rounds, so it cannot have many more.
_MOST_COMMODITIES = 500
#: To admit newcomers, these weights in hops make the model leave none out, and then move as few as it can.
_DEAR_MOVE, _LEFT_OUT = 100, 10**6


class Budget(NamedTuple):
    moves: int
    #: What a move must save, together with those that are made for its sake.
    min_saving: int = 0

    def after(self, moves: Sequence[Move]) -> "Budget":
        return self._replace(moves=self.moves - len(moves))


class _Residents(NamedTuple):
    """Movable chains that may take one another's places."""

    rules: Rules
    present: Counter[Placement]


def rebalance(work: Arrangement, budget: Budget, deadline: Deadline) -> list[Move]:
    """Returns moves that save, in an order in which each fits. It may leave `work` changed."""
    if not budget.moves:
        return []
    if len(_residents(work)) > _MOST_COMMODITIES:
        return _among_many_kinds(work, budget, deadline)
    moves = _jointly(work.part(work.movable()), budget, deadline)
    if budget.min_saving:
        # The model may have given a place to moves that were then dropped for saving too little.
        for move in moves:
            work.make(move)
        moves += _one_by_one(work, Ranking(work), budget.after(moves), deadline)
    return moves


def _among_many_kinds(work: Arrangement, budget: Budget, deadline: Deadline) -> list[Move]:
    """Makes the moves that fit as things are, and gives the model only the chains furthest above their own best."""
    ranking = Ranking(work)
    chosen = _furthest_above_their_best(work, ranking, deadline.share(0.25))
    untouched = work.part(chosen)
    moves = _one_by_one(work, ranking, budget, deadline.share(0.6))
    moves += _jointly(work.part(chosen), budget.after(moves), deadline.share(0.6))
    # Where moves are scarce, the model alone may spend them better.
    return max(moves, _jointly(untouched, budget, deadline), key=_worth)


def _furthest_above_their_best(work: Arrangement, ranking: Ranking, deadline: Deadline) -> list[CohortKey]:
    """A chain's own best is its place on the empty network. Spare commodities go to the chains that sit there."""
    prospects = list(islice(ranking.furthest_first(work.substrate.network.capacity, deadline), _MOST_COMMODITIES))
    wanted = {host for _, best in prospects if shortfall(work.usage(best), work.free) for host in best.hosts}
    in_the_way = [key for key in work.movable() if not wanted.isdisjoint(key[0].hosts)]
    return list(dict.fromkeys([*(prospect.key for prospect in prospects), *in_the_way]))[:_MOST_COMMODITIES]


def _one_by_one(work: Arrangement, ranking: Ranking, budget: Budget, deadline: Deadline) -> list[Move]:
    """Makes the moves that need no other, the greatest saving first, and returns them."""
    moves: list[Move] = []
    least = max(budget.min_saving, 1)
    for prospect in ranking.furthest_first(work.free, deadline):
        if prospect.saving < least or len(moves) == budget.moves:
            break
        placement, rules = prospect.key
        move: Move | None = Move(rules, placement, prospect.best)
        while work.census[prospect.key] and len(moves) < budget.moves:
            if move and work.lack(move):
                move = _best_move(work, prospect.key, deadline)
            if move is None or move.saving < least:
                break
            work.make(move)
            moves.append(move)
    return moves


def _best_move(work: Arrangement, key: CohortKey, deadline: Deadline) -> Move | None:
    placement, rules = key
    pending = PendingChain(work.request(placement, rules)._replace(former=None), work.substrate, work.usage(placement))
    try:
        after = pending.fit(work.free, deadline)
    except OutOfTime:
        return None
    return Move(rules, placement, after) if after else None


def _jointly(start: Arrangement, budget: Budget, deadline: Deadline) -> list[Move]:
    """Returns the best moves that the model finds for all the chains at once."""
    best: list[Move] = []
    for share in _SHARES_OF_THE_MOVES if start.census else ():
        moves = _in_rounds(start, budget, share, deadline)
        best = max(best, moves, key=_worth)
        moves_are_plenty = budget.moves >= 2 * start.census.total()
        none_steps_aside = {move.before for move in moves}.isdisjoint(move.after for move in moves)
        if moves_are_plenty or (none_steps_aside and len(moves) == budget.moves):
            break
    return best


def _worth(moves: Sequence[Move]) -> tuple[int, int]:
    return sum(move.saving for move in moves), -len(moves)


def _in_rounds(start: Arrangement, budget: Budget, share: float, deadline: Deadline) -> list[Move]:
    """Each round solves afresh from where the last one got to, with a share of the moves that are left."""
    moves: list[Move] = []
    for number, usual_price in enumerate(_PRICES_OF_A_MOVE, 1):
        if deadline.passed or len(moves) >= budget.moves:
            break
        work = start.copy()
        for move in moves:
            work.make(move)
        # Several moves may share the least saving between them, so each round asks for a smaller part of it.
        price = max(usual_price, budget.min_saving / number / start.substrate.mean_hop_cost)
        most_moves = math.ceil(share * (budget.moves - len(moves)))
        if found := _transfers(work, price, most_moves, {}, deadline.share(0.4)):
            transfers, _ = found
            work.carry_out(transfers, budget.moves, deadline)
            moves = worthwhile(work.moves, start, budget.min_saving)
    return moves


def moves_to_admit(start: Arrangement, newcomers: Mapping[ChainClass, int], deadline: Deadline) -> int | None:
    """Returns how many moves let all the newcomers in. None proves nothing."""
    work = start.part(_dearest_for_their_size(start))
    found = _transfers(work, _DEAR_MOVE, None, newcomers, deadline.share(0.7))
    if found is None:
        return None
    transfers, places = found
    work.carry_out(transfers, math.inf, deadline)
    needed = Counter[int]()
    for placement, chains in places.items():
        needed.update({row: amount * chains for row, amount in work.usage(placement)})
    all_fit = places.total() == sum(newcomers.values()) and not shortfall(tuple(needed.items()), work.free)
    return len(work.moves) if all_fit else None


def _dearest_for_their_size(work: Arrangement) -> list[CohortKey]:
    """Returns as many movable chains as the model can take. A dear chain's long routes are the likeliest in the way."""

    def dearness(residents: _Residents) -> float:
        return max(placement.cost / (len(placement.hosts) + len(placement.paths)) for placement in residents.present)

    dearest = sorted(_residents(work), key=dearness, reverse=True)[:_MOST_COMMODITIES]
    return [(placement, rules) for rules, present in dearest for placement in present]


def _transfers(
    work: Arrangement, price: float, most_moves: int | None, newcomers: Mapping[ChainClass, int], deadline: Deadline
) -> tuple[list[Transfer], Counter[Placement]] | None:
    """Returns where the live chains should go and where the newcomers should, or None if time ran out."""
    residents = _residents(work)
    free = [max(0, amount) for amount in work.free]
    commodities = []
    for rules, present in residents:
        request = work.request(next(iter(present)), rules)._replace(former=None)
        commodities.append(Commodity(request, present.total(), present=present, moving=price))
        for placement, chains in present.items():
            free = plus(free, work.usage(placement), chains)
    commodities += [Commodity(Request(chain_class), chains, _LEFT_OUT) for chain_class, chains in newcomers.items()]

    destinations = joint.solve(Reassignment(work.substrate, commodities, free, most_moves), deadline)
    if destinations is None:
        return None
    transfers = [
        Transfer(rules, leaving=present - wanted, open=wanted - present)
        for (rules, present), wanted in zip(residents, destinations, strict=False)
        if wanted - present
    ]
    return transfers, sum(destinations[len(residents) :], Counter[Placement]())


def _residents(work: Arrangement) -> list[_Residents]:
    commodities: dict[tuple[Rules, ChainClass | Placement], Counter[Placement]] = {}
    for placement, rules in work.movable():
        # A chain of a group has the others in its way but not itself, so its place sets it apart from them.
        kind = placement if rules.group else placement.chain_class
        commodities.setdefault((rules, kind), Counter())[placement] = work.census[placement, rules]
    return [_Residents(rules, present) for (rules, _), present in commodities.items()]
