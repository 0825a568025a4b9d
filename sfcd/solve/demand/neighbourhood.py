"""Large neighbourhood search: a few related chains are taken out of a solution, and placed again together."""

import random
from collections import Counter

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.integer import choose, near_best
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.limits.demand import NEIGHBOURHOOD
from sfcd.solve.problem import Counts, PlacementProblem


def with_neighbourhood_solved(whole: Relaxation, counts: Counts, rng: random.Random, deadline: Deadline) -> Counts:
    """Returns a solution that is no worse, in which a few chains may have moved. `whole` gains their columns."""
    problem = whole.problem
    freed = related_chains(problem, counts, NEIGHBOURHOOD.chains, rng)
    kept = Counter(counts) - freed
    part = problem.after(kept)
    score = part.score(freed)
    value = score.value + score.excess * whole.penalty

    relaxation = Relaxation(part, (*freed, *whole.columns), whole.penalty)
    relaxation.solve(deadline, enough=value, rounds=NEIGHBOURHOOD.pricing_rounds)
    if relaxation.bound >= value:
        return counts
    near = near_best(relaxation, value - relaxation.proof.bound, NEIGHBOURHOOD.columns, deadline)
    columns = *relaxation.shares(), *near.placements
    chosen = choose(part, columns, freed, deadline, penalty=whole.penalty, nodes=NEIGHBOURHOOD.nodes).counts
    whole.add(chosen)
    return min(kept + Counter(chosen), counts, key=problem.score)


def related_chains(problem: PlacementProblem, counts: Counts, most: int, rng: random.Random) -> Counter[Placement]:
    """Returns up to `most` of the placed chains that compete with one another.

    They are found by a random walk over the servers and gateways that chains share. If some chain is left out, the walk
    starts at the servers that could host it.
    """
    users: dict[str, list[Placement]] = {}
    for placement in counts:
        for node in _hosts_and_gateway(placement):
            users.setdefault(node, []).append(placement)
    if not users:
        return Counter()
    all_nodes = list(users)
    reached = [server for server in _servers_for_one_left_out(problem, counts, rng) if server in users]

    chosen: Counter[Placement] = Counter()
    for _ in range(most * NEIGHBOURHOOD.draws_per_chain):
        stays_near = reached and rng.random() < NEIGHBOURHOOD.chance_to_stay_near
        node = rng.choice(reached if stays_near else all_nodes)
        placement = rng.choice(users[node])
        if chosen[placement] < counts[placement]:
            chosen[placement] += 1
            reached += _hosts_and_gateway(placement)
            if chosen.total() >= most:
                break
    return chosen


def _servers_for_one_left_out(problem: PlacementProblem, counts: Counts, rng: random.Random) -> list[str]:
    left_out = list(problem.left_out(counts))
    if not left_out:
        return []
    servers = problem.substrate.network.servers
    return [servers[site].id for site in problem.substrate.candidates(rng.choice(left_out)).servers.tolist()]


def _hosts_and_gateway(placement: Placement) -> list[str]:
    nodes = dict.fromkeys((*placement.hosts, placement.chain_class.gateway))
    return [node for node in nodes if node is not None]
