"""Chooses which live chains to move: to lower their cost, or to let more in without a purchase."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.limits.moves import REBALANCE
from sfcd.solve.moves.arrangement import Arrangement, CohortKey, Move
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.pruning import worthwhile
from sfcd.solve.moves.ranking import Prospect, Ranking
from sfcd.solve.moves.reassignment import Kind, kinds_of, reassign
from sfcd.solve.moves.regional import is_too_large
from sfcd.solve.moves.sequence import carry_out
from sfcd.solve.moves.shortfall import shortfall


class Budget(NamedTuple):
    """What a rebalance may spend."""

    moves: int
    #: What a move must save, together with those that are made for its sake.
    min_saving: int = 0

    def after(self, moves: Sequence[Move]) -> "Budget":
        return self._replace(moves=self.moves - len(moves))


def rebalance(work: Arrangement, budget: Budget, deadline: Deadline) -> list[Move]:
    """Returns moves that save, in an order in which each fits. It may leave `work` changed."""
    if not budget.moves:
        return []
    if is_too_large(work.substrate) or len(kinds_of(work)) > REBALANCE.most_kinds:
        return _most_promising_first(work, budget, deadline)
    moves = _jointly(work.part(work.movable()), budget, deadline)
    if budget.min_saving:
        # The program may have given a place to moves that were then dropped for saving too little.
        for move in moves:
            work.make(move)
        moves += _one_by_one(work, Ranking(work), budget.after(moves), deadline)
    return moves


def _most_promising_first(work: Arrangement, budget: Budget, deadline: Deadline) -> list[Move]:
    """Makes the moves that fit as things are, and gives the joint program only the chains that could save most."""
    ranking = Ranking(work)
    empty_network = work.substrate.network.capacity
    ranked = ranking.furthest_first(empty_network, deadline.share(REBALANCE.ranking_time_share))
    prospects = list(islice(ranked, REBALANCE.most_kinds))
    chosen = _with_those_in_their_way(work, prospects)
    untouched = work.part(chosen)

    moves = _one_by_one(work, ranking, budget, deadline.share(REBALANCE.single_moves_time_share))
    if _are_all_at_their_best(prospects, untouched, moves):
        return moves
    moves += _jointly(work.part(chosen), budget.after(moves), deadline.share(REBALANCE.joint_time_share))
    # Where moves are scarce, the program alone may spend them better.
    return max(moves, _jointly(untouched, budget, deadline), key=_worth)


def _with_those_in_their_way(work: Arrangement, prospects: Sequence[Prospect]) -> list[CohortKey]:
    """Returns the prospects' cohorts and then those that stand where they would go, as many as the program takes."""
    wanted_hosts = {host for _, best in prospects if shortfall(work.usage(best), work.free) for host in best.hosts}
    in_the_way = [(place, rules) for place, rules in work.movable() if not wanted_hosts.isdisjoint(place.hosts)]
    keys = [prospect.key for prospect in prospects] + in_the_way
    return list(dict.fromkeys(keys))[: REBALANCE.most_kinds]


def _are_all_at_their_best(prospects: Sequence[Prospect], start: Arrangement, moves: Sequence[Move]) -> bool:
    """Returns whether the moves save all that each prospect could, which leaves the joint program nothing to find."""
    saved = Counter[CohortKey]()
    for move in moves:
        saved[move.before, move.rules] += move.saving
    return all(saved[prospect.key] >= prospect.saving * start.census[prospect.key] for prospect in prospects)


def _one_by_one(work: Arrangement, ranking: Ranking, budget: Budget, deadline: Deadline) -> list[Move]:
    """Makes the moves that need no other, the greatest saving first, and returns them."""
    moves: list[Move] = []
    least_saving = max(budget.min_saving, 1)
    for prospect in ranking.furthest_first(work.free, deadline):
        if prospect.saving < least_saving or len(moves) == budget.moves:
            break
        placement, rules = prospect.key
        move: Move | None = Move(rules, placement, prospect.best)
        while work.census[prospect.key] and len(moves) < budget.moves:
            if move and work.lack(move):
                # Earlier moves have taken that place.
                move = _best_move(work, prospect.key, deadline)
            if move is None or move.saving < least_saving:
                break
            work.make(move)
            moves.append(move)
    return moves


def _best_move(work: Arrangement, key: CohortKey, deadline: Deadline) -> Move | None:
    placement, rules = key
    pending = PendingChain(work.request(placement, rules), work.substrate, work.usage(placement))
    try:
        after = pending.fit(work.free, deadline)
    except OutOfTime:
        return None
    move = after and Move(rules, placement, after)
    return move if move and work.allows(move) else None


def _jointly(start: Arrangement, budget: Budget, deadline: Deadline) -> list[Move]:
    """Returns the best moves that the joint program finds for all the chains at once."""
    if not start.census:
        return []
    best: list[Move] = []
    moves_are_plenty = budget.moves >= 2 * start.census.total()
    for share in REBALANCE.move_shares:
        moves = _in_rounds(start, budget, share, deadline)
        best = max(best, moves, key=_worth)
        # A smaller share only leaves more moves for stepping aside, so it cannot help where those were not lacking.
        none_steps_aside = {move.before for move in moves}.isdisjoint(move.after for move in moves)
        if moves_are_plenty or (none_steps_aside and len(moves) == budget.moves):
            break
    return best


def _worth(moves: Sequence[Move]) -> tuple[int, int]:
    """Orders lists of moves by what they save, and then by how few they are. Higher is better."""
    return sum(move.saving for move in moves), -len(moves)


def _in_rounds(start: Arrangement, budget: Budget, share: float, deadline: Deadline) -> list[Move]:
    """Each round solves afresh from where the last one got to, with a share of the moves that are left."""
    moves: list[Move] = []
    for number, usual_price in enumerate(REBALANCE.move_prices, 1):
        if deadline.passed or len(moves) >= budget.moves:
            break
        work = start.copy()
        for move in moves:
            work.make(move)
        # Several moves may share the least saving between them, so each round asks for a smaller part of it.
        price = max(usual_price, budget.min_saving / number / start.substrate.mean_hop_cost)
        most_moves = math.ceil(share * (budget.moves - len(moves)))
        if found := reassign(work, price, most_moves, {}, deadline.share(REBALANCE.round_time_share)):
            carry_out(work, found.transfers, budget.moves, deadline)
            moves = worthwhile(work.moves, start, budget.min_saving)
    return moves


def moves_to_admit(start: Arrangement, new_chains: Mapping[ChainClass, int], deadline: Deadline) -> int | None:
    """Returns how many moves let all the new chains in. None proves nothing."""
    work = start.part(_dearest_for_their_size(start))
    solving = deadline.share(REBALANCE.admission_time_share)
    found = reassign(work, REBALANCE.admission_move_hops, None, new_chains, solving)
    if found is None or found.admitted.total() < sum(new_chains.values()):
        return None
    carry_out(work, found.transfers, math.inf, deadline)
    # There may have been no order for some of the moves, so the room is checked as it now stands.
    needed = Counter[int]()
    for placement, chains in found.admitted.items():
        needed.update({row: amount * chains for row, amount in work.usage(placement)})
    return None if shortfall(tuple(needed.items()), work.free) else len(work.moves)


def _dearest_for_their_size(work: Arrangement) -> list[CohortKey]:
    """Returns as many cohorts as the program can take. A dear chain's long routes are the likeliest in the way."""

    def dearness(kind: Kind) -> float:
        return max(placement.cost / (len(placement.hosts) + len(placement.paths)) for placement in kind.present)

    dearest = sorted(kinds_of(work), key=dearness, reverse=True)[: REBALANCE.most_kinds]
    return [(placement, rules) for rules, present in dearest for placement in present]
