"""Improves a solution by taking a few related chains out and placing them again, exactly."""

import random
from collections import Counter
from collections.abc import Iterable

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.demand.rounding import choose, near_best
from sfcd.solve.problem import Counts, Problem

_COLUMNS = 400
_NODES = 30


def reworked(whole: Relaxation, counts: Counts, size: int, rng: random.Random, deadline: Deadline) -> Counts:
    """A solution no worse, in which up to `size` chains have moved."""
    problem = whole.problem
    freed = related(problem, counts, size, rng)
    kept = Counter(counts) - freed
    part = problem.after(kept)
    score = part.score(freed)
    value = score.value + score.excess * whole.penalty
    relaxation = Relaxation(part, (*freed, *whole.columns), whole.penalty)
    relaxation.converge(deadline, enough=value, rounds=6)
    if relaxation.bound >= value:
        return counts
    columns, _ = near_best(relaxation, value - relaxation.proof.bound, max(4, _COLUMNS // len(part.wanted)), deadline)
    chosen, _ = choose(relaxation, (*relaxation.shares(), *columns), freed, _NODES, deadline)
    whole.add(chosen)
    return min(kept + Counter(chosen), counts, key=problem.score)


def related(problem: Problem, counts: Counts, size: int, rng: random.Random) -> Counter[Placement]:
    """Chains that compete with one another: a random walk over shared servers and gateways."""
    sharing: dict[str, list[Placement]] = {}
    for placement in counts:
        for node in _anchors(placement):
            sharing.setdefault(node, []).append(placement)
    frontier: list[str] = []
    if left_out := list(problem.left_out(counts)):
        candidates = problem.substrate.candidates(rng.choice(left_out))
        servers = [candidates.network.servers[site].id for site in candidates.sites.tolist()]
        frontier += [server for server in servers if server in sharing]
    freed: Counter[Placement] = Counter()
    everywhere = list(sharing)
    for _ in range(size * 8 if sharing else 0):
        node = rng.choice(frontier if frontier and rng.random() < 0.9 else everywhere)
        placement = rng.choice(sharing[node])
        if freed[placement] < counts[placement]:
            freed[placement] += 1
            frontier += _anchors(placement)
            if freed.total() >= size:
                break
    return +freed


def _anchors(placement: Placement) -> Iterable[str]:
    gateway = placement.chain_class.gateway
    return dict.fromkeys(placement.hosts if gateway is None else (*placement.hosts, gateway))
