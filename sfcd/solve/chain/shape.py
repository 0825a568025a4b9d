"""What chains have in common, so that work done for one can serve another.

A chain's demands are its amounts, delays and delay limits. All else but its names is its shape. Of two chains with one
shape, the one that demands no more in any respect fits wherever the other does.

Nothing here lists what a shape holds. So the field of a new rule sets chains apart without a change to this file.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import repeat

from sfcd.model.chain import Chain, ChainClass


def outline_of(chain_class: ChainClass) -> Hashable:
    """Returns what two chains must share for the hosts and paths of one to make sense for the other."""
    chain = chain_class.chain
    ends = tuple([(link.source, link.target) for link in chain.links])
    return len(chain.functions), ends, chain_class.gateway, chain_class.egress


def without_amounts(chain_class: ChainClass) -> Hashable:
    """Returns all of a class but its names and amounts. That decides which servers it could use, whatever the load."""
    chain = chain_class.chain
    functions = tuple([function._replace(name="", resources=()) for function in chain.functions])
    links = tuple([link._replace(bandwidth=0, return_bandwidth=0) for link in chain.links])
    return functions, links, chain.limits, frozenset(chain.resource_names), chain_class.gateway, chain_class.egress


def shape_of(chain_class: ChainClass) -> Hashable:
    """Returns all of a class but its names and its demands."""
    chain = with_demands(chain_class.chain, repeat(0))
    functions = tuple([function._replace(name="") for function in chain.functions])
    return functions, chain.links, chain.limits, chain_class.gateway, chain_class.egress


def demands_of(chain: Chain) -> list[int]:
    """Returns the chain's demands. Limits are negated, so that more is always harder to place."""
    demands = [-chain.max_delay]
    for function in chain.functions:
        demands += [amount for _, amount in function.resources]
        demands += function.edge_delay, function.core_delay, -function.max_delay
    for link in chain.links:
        demands += link.bandwidth, link.return_bandwidth, -link.max_delay
    demands += [-limit.max_delay for limit in chain.delay_limits]
    return demands


def with_demands(chain: Chain, demands: Iterable[int]) -> Chain:
    """Returns an inline chain of the same shape. It reads the demands in the order in which `demands_of` gives them."""
    values = iter(demands)
    max_delay = -next(values)
    functions = [
        function._replace(
            resources=tuple([(name, next(values)) for name, _ in function.resources]),
            edge_delay=next(values),
            core_delay=next(values),
            max_delay=-next(values),
        )
        for function in chain.functions
    ]
    links = [
        link._replace(bandwidth=next(values), return_bandwidth=next(values), max_delay=-next(values))
        for link in chain.links
    ]
    delay_limits = tuple([limit._replace(max_delay=-next(values)) for limit in chain.delay_limits])
    return replace(
        chain, name=None, functions=tuple(functions), links=tuple(links), max_delay=max_delay, delay_limits=delay_limits
    )
