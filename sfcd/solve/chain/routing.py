"""Routes for a chain whose hosts are given."""

from collections.abc import Sequence
from contextlib import suppress

from sfcd.model.chain import Chain, ChainClass
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.paths import Path
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate


def routes_for(
    substrate: Substrate, chain_class: ChainClass, hosts: Sequence[str], free: Sequence[int], deadline: Deadline
) -> Sequence[tuple[str, ...]] | None:
    """The cheapest that keep its limits and fit; else that keep its limits; else the fastest, if any."""
    network, chain = substrate.network, chain_class.chain
    if not all(map(network.is_up, chain_class.terminals.values())):
        return None
    pinned = (
        function._replace(resources=(), max_delay=UNLIMITED, requires=(), only=(host,))
        for function, host in zip(chain.functions, hosts, strict=True)
    )
    bare = chain_class._replace(chain=Chain(None, tuple(pinned), chain.links, max_delay=chain.max_delay))
    with suppress(OutOfTime):
        candidates = substrate.candidates(bare, deadline)
        for residual in (Residual(free, len(network.links)), substrate.boundless):
            if placement := search(candidates, Pricing(substrate), residual, deadline=deadline).best:
                return placement.paths
    ends = [network.node_index.get(node or "", -1) for node in (*hosts, chain_class.egress, chain_class.gateway)]
    fastest: list[list[Path]] = [substrate.fastest.reach(ends[k.source]).to(ends[k.target]) for k in chain.links]
    return [tuple(network.nodes[node].id for node in paths[0].nodes) for paths in fastest] if all(fastest) else None
