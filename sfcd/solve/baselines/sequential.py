"""The paper's sequential planners, SeqSort (Algorithm 1) and SeqBiased (Algorithm 2)."""

import math
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement, former_hosts, verified
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.baselines import ilp
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.problem import Outcome, Problem

#: The paper's scaling factor in Z. Its priority weights are both 1.
_SIGMA = 10


def seqsort(problem: Problem, deadline: Deadline) -> Outcome:
    def place(chain_class: ChainClass, free: Sequence[int]) -> Placement | None:
        outcome = ilp.solve_all(Problem(problem.substrate, {chain_class: 1}, free), deadline)
        return next(iter(outcome.counts), None) if outcome else None

    return _in_turn(problem, place, deadline)


def seqbiased(problem: Problem, deadline: Deadline) -> Outcome:
    return _in_turn(problem, lambda chain_class, free: nearest_fit(problem.substrate, chain_class, free), deadline)


def _in_turn(
    problem: Problem, place: Callable[[ChainClass, Sequence[int]], Placement | None], deadline: Deadline
) -> Outcome:
    """One chain at a time, the largest first."""
    ledger = Ledger(problem.free)
    counts: Counter[Placement] = Counter()
    for chain_class in sorted(
        problem.wanted, key=lambda c: -_weight(r for f in c.chain.functions for r in f.resources)
    ):
        for _ in range(problem.wanted[chain_class]):
            placement = None if deadline.passed else place(chain_class, ledger.free)
            if placement is None:
                break
            ledger.take(problem.usage(placement))
            counts[placement] += 1
    return Outcome(counts)


def _weight(amounts: Iterable[tuple[str, int]]) -> int:
    """The paper's P_av and R_av. Resources that it does not know count like cores."""
    return math.ceil(sum(amount / (100 if name == "storage_gb" else 1) for name, amount in amounts) / (3 * SCALE))


def nearest_fit(
    substrate: Substrate,
    chain_class: ChainClass,
    free: Sequence[int],
    former: Placement | None = None,
    barred: Container[int] = (),
) -> Placement | None:
    """SeqBiased for one chain: each function takes the first server that works, in ascending order of Z.

    A function's host in a `former` placement comes before all. `barred` servers, by index, are passed over.
    """
    network = substrate.network
    if chain_class.chain.needs_gateway and chain_class.gateway in network.node_index:
        distances = substrate.fastest.reach(network.node_index[chain_class.gateway]).least_weights.tolist()
    else:
        distances = [0.0] * len(network.servers)

    def z(s: int) -> float:
        first = len(network.links) + s * len(network.resources)
        spare = _weight(zip(network.resources, free[first : first + len(network.resources)], strict=True))
        return float(distances[s] / SCALE + math.ceil(_SIGMA / max(spare, 0.5)))

    order = sorted((s for s in range(len(network.servers)) if s not in barred), key=z)
    homes = [network.server_index.get(host or "") for host in former_hosts(chain_class.chain, former)]
    choices = [order if home is None or home in barred else [home, *order] for home in homes]
    return first_fit(substrate, chain_class, free, choices)


def first_fit(
    substrate: Substrate, chain_class: ChainClass, free: Sequence[int], choices: Sequence[Sequence[int]]
) -> Placement | None:
    """Gives each function the first of its choices of server that works, over fastest paths. It never goes back."""
    network, chain, terminals = substrate.network, chain_class.chain, chain_class.terminals
    if not all(map(network.is_up, terminals.values())) or chain.resource_names - set(network.resources):
        return None
    at = {end: network.node_index[gateway] for end, gateway in terminals.items()}
    hosts: list[str] = []
    taken: dict[int, int] = {}
    paths: dict[int, tuple[int, ...]] = {}
    delay = 0
    for f, function in enumerate(chain.functions):
        ties = [(i, link) for i, link in enumerate(chain.links) if max(link.source, link.target, 0) == f]
        for s in choices[f]:
            server = network.servers[s]
            at[f], took = network.node_index[server.id], function.delay_on(server)
            if took > function.max_delay or not function.may_run_on(server) or server.id in network.down:
                continue
            if any(at.get(rival) == at[f] for rival in chain.rivals[f]):
                continue
            bonds = (bond for bond in chain.bonds[f] if bond.other < f)
            if any((network.domain(hosts[g], by) == network.domain(server.id, by)) != joins for g, by, joins in bonds):
                continue
            more = {network.row(server.id, resource): amount for resource, amount in function.resources}
            if any(taken.get(row, 0) + amount > free[row] for row, amount in more.items()):
                continue
            for i, link in ties:
                fastest = substrate.fastest.reach(at[link.source]).to(at[link.target])
                if not fastest or fastest[0].delay > link.max_delay:
                    break
                paths[i], took = fastest[0].nodes, took + fastest[0].delay
                more |= {hop: more.get(hop, 0) + link.bandwidth for hop in fastest[0].links if link.bandwidth}
            else:
                if delay + took <= chain.max_delay and all(taken.get(r, 0) + a <= free[r] for r, a in more.items()):
                    taken |= {row: taken.get(row, 0) + amount for row, amount in more.items()}
                    delay += took
                    hosts.append(server.id)
                    break
        else:
            return None
    routes = [[network.nodes[node].id for node in paths[i]] for i in range(len(chain.links))]
    return verified(network, chain_class, hosts, routes)
