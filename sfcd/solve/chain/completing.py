"""Routes for the rest of a chain's links, where its hosts and some of its routes are given."""

from collections.abc import Mapping, Sequence, Set

from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement, measured
from sfcd.solve.chain.diverse import diverse_from
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.paths.finder import PathFinder
from sfcd.solve.paths.graph import Path

_Paths = list[tuple[str, ...]]


def completed(
    substrate: Substrate,
    chain_class: ChainClass,
    hosts: Sequence[str],
    given: Mapping[int, tuple[str, ...]],
    suggested: Sequence[tuple[str, ...]],
    free: Sequence[int],
) -> _Paths:
    """Returns a path for each link, with those that are `given` by the link's index. Raises InvalidPlacement.

    The `suggested` paths were chosen as if none were given. They stand unless they then break a limit or do not fit,
    and routing the other links one by one does better.
    """
    network = substrate.network
    # A given route may cross what is drained.
    working = network.with_down(network.down - network.drained)

    def faults(paths: _Paths) -> tuple[int, int]:
        placement, broken_limits = measured(working, chain_class, hosts, paths)
        return len(broken_limits), sum(amount > free[row] for row, amount in placement.usage(network))

    paths = [given.get(link, path) for link, path in enumerate(suggested)]
    first, _ = measured(working, chain_class, hosts, paths)
    if not any(faults(paths)):
        return paths
    finders = substrate.cheapest, substrate.fastest
    return min([paths, *(_one_by_one(substrate, each, first, given.keys(), free) for each in finders)], key=faults)


def _one_by_one(
    substrate: Substrate, finder: PathFinder, placement: Placement, given: Set[int], free: Sequence[int]
) -> _Paths:
    """Gives each other link the lightest path that is diverse from those before it, and has room if any does."""
    graph = substrate.graph
    chain = placement.chain_class.chain
    paths = [graph.path_through(path) for path in placement.paths]
    left = list(free)
    routed: dict[int, Path] = {}
    for k in sorted(range(len(paths)), key=lambda each: each not in given):
        link = chain.links[k]
        if k not in given:
            ends = paths[k].nodes[0], paths[k].nodes[-1]
            partners = [(routed[other], by) for other, by in diverse_from(chain, k) if other in routed]
            shared = frozenset[int]().union(*(substrate.risks.rows_beside(path, by, ends) for path, by in partners))
            full = Residual(substrate.network, left).too_narrow(link)
            for closed in (shared | full, shared):
                if found := finder.search(*ends, max_delay=link.max_delay, full_rows=closed, most=1).paths:
                    paths[k] = found[0]
                    break
        routed[k] = paths[k]
        for row, amount in graph.loads(paths[k], link).items():
            left[row] -= amount
    return [graph.ids_of(path) for path in paths]
