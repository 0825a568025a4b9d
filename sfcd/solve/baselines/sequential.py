"""The paper's sequential planners, SeqSort (Algorithm 1) and SeqBiased (Algorithm 2)."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.network import Network
from sfcd.model.placement import Placement, former_hosts, verified
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.baselines import ilp
from sfcd.solve.chain.candidates import pinned_servers
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.problem import Outcome, Problem

#: The paper's scaling factor in Z. Its priority weights are both 1.
_SIGMA = 10


def seqsort(problem: Problem, deadline: Deadline) -> Outcome:
    def place(chain_class: ChainClass, ledger: Ledger, _: int) -> tuple[Placement | None, int]:
        outcome = ilp.solve_all(Problem(problem.substrate, {chain_class: 1}, ledger.free), deadline)
        return next(iter(outcome.counts), None) if outcome else None, 1

    return _in_turn(problem, place, deadline)


def seqbiased(problem: Problem, deadline: Deadline) -> Outcome:
    network = problem.substrate.network

    def crowding_after(free: Sequence[int], placement: Placement, count: int) -> list[float]:
        free = list(free)
        for row, amount in problem.usage(placement):
            free[row] -= amount * count
        return list(_crowding(network, _spare(network, free)))

    def place(chain_class: ChainClass, ledger: Ledger, count: int) -> tuple[Placement | None, int]:
        """The next chains get the same place for as long as it fits and no server's Z changes."""
        placement = nearest_fit(problem.substrate, chain_class, ledger.free)
        if placement and count > 1:
            count, before = (
                min(count, ledger.room_for(problem.usage(placement))),
                crowding_after(ledger.free, placement, 0),
            )
            while count > 1 and crowding_after(ledger.free, placement, count - 1) != before:
                count //= 2
        return placement, count

    return _in_turn(problem, place, deadline)


def _in_turn(
    problem: Problem, place: Callable[[ChainClass, Ledger, int], tuple[Placement | None, int]], deadline: Deadline
) -> Outcome:
    """One chain at a time, the largest first. `place` says how many of those that are left go to one place."""
    if deadline.passed:
        return Outcome({})
    ledger = Ledger(problem.free)
    counts: Counter[Placement] = Counter()
    for chain_class, left in sorted(problem.wanted.items(), key=lambda entry: -_size(entry[0])):
        while left and not deadline.passed:
            placement, count = place(chain_class, ledger, left)
            if placement is None:
                break
            ledger.take(problem.usage(placement), count)
            counts[placement] += count
            left -= count
    return Outcome(counts)


def _unit(resource: str) -> int:
    """Resources that the paper does not know count like cores."""
    return 100 if resource == "storage_gb" else 1


def _size(chain_class: ChainClass) -> int:
    """The paper's P_av."""
    amounts = (amount / _unit(name) for function in chain_class.chain.functions for name, amount in function.resources)
    return math.ceil(sum(amounts) / (3 * SCALE))


def _spare(network: Network, free: Sequence[int]) -> Floats:
    """By server and resource."""
    return np.array(free[len(network.links) :], float).reshape(len(network.servers), len(network.resources))


def _crowding(network: Network, spare: Floats) -> Floats:
    """By server, the part of Z that comes from the paper's R_av."""
    sizes = np.ceil((spare / [_unit(name) for name in network.resources]).sum(axis=1) / (3 * SCALE))
    return np.asarray(np.ceil(_SIGMA / np.maximum(sizes, 0.5)))


def nearest_fit(
    substrate: Substrate,
    chain_class: ChainClass,
    free: Sequence[int],
    former: Placement | None = None,
    barred: Collection[int] = (),
) -> Placement | None:
    """SeqBiased for one chain: each function takes the first server that works, in ascending order of Z.

    A function's host in a `former` placement comes before all. `barred` servers, by index, are passed over.
    """
    network, chain = substrate.network, chain_class.chain
    if chain.resource_names - set(network.resources):
        return None
    if (pins := pinned_servers(network, chain)) and not barred:
        return first_fit(substrate, chain_class, free, [[server] for server in pins])
    z = _crowding(network, spare := _spare(network, free))
    if chain.needs_gateway and chain_class.gateway in network.node_index:
        z += substrate.fastest.reach(network.node_index[chain_class.gateway]).least_weights / SCALE
    order = np.argsort(z, kind="stable")
    order = order[~np.isin(order, list(barred))] if barred else order
    choices = []
    for function, host in zip(chain.functions, former_hosts(chain, former), strict=True):
        roomy, home = order, network.server_index.get(host or "")
        for resource, amount in function.resources:
            roomy = roomy[spare[roomy, network.resource_index[resource]] >= amount]
        choices.append(roomy.tolist() if home is None or home in barred else [home, *roomy.tolist()])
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
