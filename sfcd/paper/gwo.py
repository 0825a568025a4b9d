"""The paper's metaheuristic baseline. It gives only a reference, so this is a standard grey wolf
optimiser (Mirjalili, Mirjalili and Lewis, 2014).

A wolf holds one number from 0 to 1 for each function of each chain. It picks among the servers that may
run the function, ordered by delay from the gateway. Where that server does not work, the next ones are tried.
Where its picks leave a chain no place, the nearest servers are tried.
"""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.model.rules import allowed_servers
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.first_fit import first_fit
from sfcd.solve.problem import Outcome, Problem, Score

_WOLVES = 12
_ITERATIONS = 30
#: Most servers are too far away to be of use, so most of a number's range stands for the near ones.
_NEARNESS = 3


def pack_size(problem: Problem) -> int:
    return _WOLVES * sum(len(chain_class.chain.functions) * count for chain_class, count in problem.wanted.items())


def gwo(problem: Problem, deadline: Deadline, seed: int = 0) -> Outcome:
    rng = np.random.default_rng(seed)
    options = cache(partial(_options, problem))
    pack = rng.random((_WOLVES, pack_size(problem) // _WOLVES))
    #: Alpha, beta and delta.
    leaders: list[tuple[Score, Counter[Placement], Floats]] = []
    for iteration in range(_ITERATIONS):
        for wolf in pack:
            counts = _decode(problem, options, wolf, deadline)
            leaders = sorted([*leaders, (problem.score(counts), counts, wolf)], key=lambda leader: leader[0])[:3]
            if deadline.passed:
                return Outcome(leaders[0][1])
        a = 2 * (1 - iteration / _ITERATIONS)
        pulls = [
            prey - a * (2 * rng.random(pack.shape) - 1) * np.abs(2 * rng.random(pack.shape) * prey - pack)
            for _, _, prey in leaders
        ]
        pack = np.clip(np.mean(pulls, axis=0), 0, 1)
    return Outcome(leaders[0][1])


def _options(problem: Problem, chain_class: ChainClass) -> list[list[int]]:
    network = problem.substrate.network
    order = np.arange(len(network.servers))
    if chain_class.gateway and chain_class.gateway in network.node_index:
        delays = problem.substrate.delays_to_servers(chain_class.gateway)
        order = np.argsort(delays, kind="stable")
    return [order[allowed[order]].tolist() for allowed in allowed_servers(network, chain_class.chain)]


def _decode(
    problem: Problem, options: Callable[[ChainClass], list[list[int]]], wolf: Floats, deadline: Deadline
) -> Counter[Placement]:
    ledger, numbers = Ledger(problem.free), iter((wolf**_NEARNESS).tolist())
    counts: Counter[Placement] = Counter()
    for chain_class, count in problem.wanted.items():
        for _ in range(count):
            if deadline.passed:
                return counts
            picks = [(servers, int(next(numbers) * 0.999999 * len(servers))) for servers in options(chain_class)]
            choices = [servers[pick::-1] + servers[pick + 1 :] for servers, pick in picks]
            attempts = (
                first_fit(problem.substrate, chain_class, ledger.free, c) for c in (choices, options(chain_class))
            )
            if placement := next(filter(None, attempts), None):
                ledger.take(problem.usage(placement))
                counts[placement] += 1
    return counts
