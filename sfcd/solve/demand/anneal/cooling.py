"""One run of annealing: the moves that it proposes, and the temperature at which it accepts them."""

import math
import random
from collections.abc import Callable, Sequence
from typing import TypeAlias

from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.anneal.state import Move, PlacedChain, State
from sfcd.solve.limits.demand import ANNEALING
from sfcd.solve.problem import Counts

#: Returns a random number from 0 to 1. Scaling that to an index is several times as quick as `Random.choice`.
_Chance: TypeAlias = Callable[[], float]


def anneal(state: State, moves: int, enough: int, rng: random.Random, deadline: Deadline) -> Counts:
    """Returns the cheapest solution seen in so many moves. It stops early at a price of `enough`.

    If the time will not do for all the moves, it cools faster, so that it is cold when the deadline comes.
    """
    chains, chance = state.chains, rng.random
    best, least = chains.copy(), state.price
    seconds = deadline.remaining
    for made in range(0, moves, ANNEALING.moves_per_temperature):
        if not chains or least <= enough or deadline.passed:
            break
        time_used = 1 - deadline.remaining / seconds if seconds < math.inf else 0
        progress = max(made / moves, time_used)
        temperature = state.function_price * ANNEALING.hot * (ANNEALING.cold / ANNEALING.hot) ** progress
        for propose in rng.choices(_PROPOSALS, _WEIGHTS, k=ANNEALING.moves_per_temperature):
            index = int(chance() * len(chains))
            function = int(chance() * len(chains[index].tables.functions))
            if move := propose(chains, index, function, chance):
                # This is Metropolis's rule. Drawing the limit first lets a dear move be given up half way.
                most_extra = -temperature * math.log(1 - chance())
                if state.try_move(move, most_extra) and state.price < least:
                    best, least = chains.copy(), state.price
    return state.counts(best)


def _swap(chains: Sequence[PlacedChain], index: int, function: int, chance: _Chance) -> Move:
    """The function changes places with any other. Half the time, each takes along its chain's others on its host."""
    other_index = int(chance() * len(chains))
    ours, theirs = chains[index], chains[other_index]
    other = int(chance() * len(theirs.tables.functions))
    here, there = ours.hosts[function], theirs.hosts[other]
    if here == there or there not in ours.tables.processing[function] or here not in theirs.tables.processing[other]:
        return ()
    if index == other_index:
        return [(index, {function: there, other: here})]
    if chance() < 0.5:
        return [(index, {function: there}), (other_index, {other: here})]
    return [(index, dict.fromkeys(_on(ours, here), there)), (other_index, dict.fromkeys(_on(theirs, there), here))]


def _join(chains: Sequence[PlacedChain], index: int, function: int, chance: _Chance) -> Move:
    """The function goes to the host of another in its chain."""
    chain = chains[index]
    return [(index, {function: chain.hosts[int(chance() * len(chain.tables.functions))]})]


def _shift(chains: Sequence[PlacedChain], index: int, function: int, chance: _Chance) -> Move:
    """The function goes to any server that may run it."""
    return [(index, {function: _any_host(chains[index], function, chance)})]


def _shift_host(chains: Sequence[PlacedChain], index: int, function: int, chance: _Chance) -> Move:
    """The same, together with its chain's others on its host."""
    chain = chains[index]
    return [(index, dict.fromkeys(_on(chain, chain.hosts[function]), _any_host(chain, function, chance)))]


def _shift_tail(chains: Sequence[PlacedChain], index: int, function: int, chance: _Chance) -> Move:
    """The same again, and the functions after it follow too."""
    chain = chains[index]
    moving = [*_on(chain, chain.hosts[function]), *chain.tables.functions[function:]]
    return [(index, dict.fromkeys(moving, _any_host(chain, function, chance)))]


def _replace(chains: Sequence[PlacedChain], index: int, _function: int, chance: _Chance) -> Move:
    """The whole chain takes the hosts of a known placement."""
    known = chains[index].tables.known_hosts
    return [(index, known[int(chance() * len(known))])]


def _on(chain: PlacedChain, node: int) -> list[int]:
    """Returns the chain's functions on the node."""
    return [function for function in chain.tables.functions if chain.hosts[function] == node]


def _any_host(chain: PlacedChain, function: int, chance: _Chance) -> int:
    allowed = chain.tables.allowed[function]
    return allowed[int(chance() * len(allowed))]


#: Each kind of move, with how many in a hundred are of that kind. Moves of many functions are slow to price and seldom
#: accepted, but they are the only way for functions that are tied closely to get anywhere.
_PROPOSALS, _WEIGHTS = zip(
    (_swap, 40), (_shift, 40), (_join, 8), (_shift_host, 7), (_shift_tail, 3), (_replace, 2), strict=True
)
