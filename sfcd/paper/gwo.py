"""The paper's metaheuristic baseline: a grey wolf optimiser (Mirjalili, Mirjalili and Lewis, 2014).

The paper gives only that reference, so this is the standard method. A wolf holds one number from 0 to 1 for each
function of each chain. The number picks among the servers that may run the function, ordered by delay from the gateway.
"""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.model.rules import allowed_servers
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.first_fit import first_fit
from sfcd.solve.limits.planning import GWO
from sfcd.solve.problem import Counts, PlacementProblem, Score, Solution

#: The method's alpha, beta and delta.
_LEADERS = 3


class _Leader(NamedTuple):
    score: Score
    counts: Counts
    position: Floats


def pack_size(problem: PlacementProblem) -> int:
    """Returns how many numbers all the wolves hold together."""
    functions = sum(len(chain_class.chain.functions) * count for chain_class, count in problem.wanted.items())
    return GWO.wolves * functions


def gwo(problem: PlacementProblem, deadline: Deadline, seed: int = 0) -> Solution:
    """Returns the best plan that any wolf stood for. It proves nothing."""
    rng = np.random.default_rng(seed)
    nearest_servers = cache(partial(_nearest_servers, problem))
    pack = rng.random((GWO.wolves, pack_size(problem) // GWO.wolves))
    leaders: list[_Leader] = []
    for iteration in range(GWO.iterations):
        for wolf in pack:
            counts = _plan_of(wolf, problem, nearest_servers, deadline)
            leaders.append(_Leader(problem.score(counts), counts, wolf))
            leaders = sorted(leaders, key=lambda leader: leader.score)[:_LEADERS]
            if deadline.passed:
                return Solution(leaders[0].counts)
        # The method's `a` falls from 2 to 0, which takes the pack from exploring to closing in.
        a = 2 * (1 - iteration / GWO.iterations)
        pack = np.clip(np.mean([_drawn_to(leader.position, pack, a, rng) for leader in leaders], axis=0), 0, 1)
    return Solution(leaders[0].counts)


def _drawn_to(leader: Floats, pack: Floats, a: float, rng: np.random.Generator) -> Floats:
    """Returns where one leader would draw each wolf."""
    step = a * (2 * rng.random(pack.shape) - 1)
    distance = np.abs(2 * rng.random(pack.shape) * leader - pack)
    return np.asarray(leader - step * distance)


def _nearest_servers(problem: PlacementProblem, chain_class: ChainClass) -> list[list[int]]:
    """Returns by function the servers that may run it, the nearest to the gateway first."""
    network = problem.substrate.network
    order = np.arange(len(network.servers))
    if chain_class.gateway and chain_class.gateway in network.node_index:
        order = np.argsort(problem.substrate.delays_to_servers(chain_class.gateway), kind="stable")
    return [order[allowed[order]].tolist() for allowed in allowed_servers(network, chain_class.chain)]


def _plan_of(
    wolf: Floats,
    problem: PlacementProblem,
    nearest_servers: Callable[[ChainClass], list[list[int]]],
    deadline: Deadline,
) -> Counter[Placement]:
    """Places the chains in turn as the wolf picks. A chain that its picks leave no place tries the nearest servers."""
    ledger, numbers = Ledger(problem.free), iter((wolf**GWO.nearness).tolist())
    counts: Counter[Placement] = Counter()
    for chain_class in Counter(problem.wanted).elements():
        if deadline.passed:
            break
        nearest = nearest_servers(chain_class)
        picked = [_from_pick(servers, next(numbers)) for servers in nearest]
        place = partial(first_fit, problem.substrate, chain_class, ledger.free)
        if placement := place(picked) or place(nearest):
            ledger.take(problem.usage(placement))
            counts[placement] += 1
    return counts


def _from_pick(servers: list[int], number: float) -> list[int]:
    """Returns the server that the number picks, then the nearer ones, and then the further ones."""
    pick = min(int(number * len(servers)), len(servers) - 1)
    return servers[pick::-1] + servers[pick + 1 :]
