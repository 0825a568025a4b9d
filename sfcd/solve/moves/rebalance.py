"""Which live chains to move: to lower their cost, or to let more in without a purchase."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.rules import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.moves import joint
from sfcd.solve.moves.joint import Party, Reshuffle
from sfcd.solve.moves.sequence import Arrangement, Move, Transfer, worthwhile
from sfcd.solve.moves.shortfall import plus, shortfall

#: In hops: what a move must save, with the moves that it allows. Each round asks for less.
_PRICES_OF_A_MOVE = (1.5, 0.6, 0.25, 0.25, 0.1, 0.1)
#: The model does not count the moves of chains that step aside. So where moves are scarce, it is tried with fewer.
_SHARES = (1, 0.9, 0.8, 0.65, 0.5, 0.3)
_MOST_PARTIES = 500
_DEAR_MOVE, _LEFT_OUT = 100, 10**6


def rebalance(start: Arrangement, most_moves: int, deadline: Deadline) -> list[Move]:
    """Up to so many moves, in an order in which each fits. Together they save, and none is for nothing."""
    best: list[Move] = []
    for share in _SHARES:
        moves = _in_rounds(start, most_moves, share, deadline)
        best = max(best, moves, key=lambda each: (sum(move.saving for move in each), -len(each)))
        is_direct = {move.before for move in moves}.isdisjoint(move.after for move in moves)
        if most_moves >= 2 * start.census.total() or (is_direct and len(moves) == most_moves):
            break
    return best


def _in_rounds(start: Arrangement, most_moves: int, share: float, deadline: Deadline) -> list[Move]:
    """Each round solves afresh from where the last one got to, with a share of the moves that are left."""
    moves: list[Move] = []
    for price in _PRICES_OF_A_MOVE:
        if deadline.passed or len(moves) >= most_moves:
            break
        work = Arrangement(start.substrate, start.census, start.free)
        for move in moves:
            work.make(move)
        if found := _transfers(work, price, math.ceil(share * (most_moves - len(moves))), {}, deadline.share(0.4)):
            work.carry_out(found[0], most_moves, deadline)
            moves = worthwhile(work.moves, start)
    return moves


def moves_to_admit(start: Arrangement, newcomers: Mapping[ChainClass, int], deadline: Deadline) -> int | None:
    """How many moves let all the newcomers in. None proves nothing."""
    if (found := _transfers(start, _DEAR_MOVE, None, newcomers, deadline.share(0.7))) is None:
        return None
    transfers, places = found
    start.carry_out(transfers, math.inf, deadline)
    needed = Counter[int]()
    for placement, chains in places.items():
        needed.update({row: amount * chains for row, amount in start.usage(placement)})
    fit = places.total() == sum(newcomers.values()) and not shortfall(tuple(needed.items()), start.free)
    return len(start.moves) if fit else None


def _transfers(
    work: Arrangement, price: float, most_moves: int | None, newcomers: Mapping[ChainClass, int], deadline: Deadline
) -> tuple[list[Transfer], Counter[Placement]] | None:
    """Also returns the places of the newcomers."""
    residents, free = _residents(work), [max(0, amount) for amount in work.free]
    parties = []
    for rules, present in residents:
        request = work.request(next(iter(present)), rules)._replace(former=None)
        parties.append(Party(request, present.total(), present=present, moving=price))
        for placement, chains in present.items():
            free = plus(free, work.usage(placement), chains)
    parties += (Party(Request(chain_class), chains, _LEFT_OUT) for chain_class, chains in newcomers.items())
    if (destinations := joint.solve(Reshuffle(work.substrate, parties, free, most_moves), deadline)) is None:
        return None
    transfers = [Transfer(rules, was - to, to - was) for (rules, was), to in zip(residents, destinations, strict=False)]
    return [each for each in transfers if each.open], sum(destinations[len(residents) :], Counter[Placement]())


def _residents(work: Arrangement) -> Sequence[tuple[Rules, Counter[Placement]]]:
    """The movable chains, by what makes them interchangeable. Of too many, those that are dearest for their size."""
    parties: dict[tuple[Rules, ChainClass | Placement], Counter[Placement]] = {}
    for (placement, rules), chains in work.census.items():
        if rules.movable and chains:
            # Each chain of a group has the others in its way, but not itself.
            parties.setdefault((rules, placement if rules.group else placement.chain_class), Counter())[placement] = (
                chains
            )
    residents = [(rules, present) for (rules, _), present in parties.items()]
    if len(residents) > _MOST_PARTIES:
        residents.sort(key=lambda entry: -max(p.cost / (len(p.hosts) + len(p.paths)) for p in entry[1]))
    return residents[:_MOST_PARTIES]
