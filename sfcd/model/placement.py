"""Where one chain's functions run and its links go, and the verifier that every solver answers to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

from sfcd.model.chain import GATEWAY, ChainClass
from sfcd.model.network import Network

#: What one chain takes: (row, amount) pairs, each row once.
Usage: TypeAlias = tuple[tuple[int, int], ...]


class InvalidPlacement(ValueError):
    """A placement breaks a rule of its chain or of the network."""


@dataclass(frozen=True)
class Placement:
    """Hosts follow the order of the chain's functions, and paths that of its links."""

    chain_class: ChainClass
    hosts: tuple[str, ...]
    paths: tuple[tuple[str, ...], ...]
    cost: int
    delay: int

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        return Placement, (self.chain_class, self.hosts, self.paths, self.cost, self.delay)

    @cached_property
    def _hash(self) -> int:
        return hash((self.chain_class, self.hosts, self.paths))

    def hops(self) -> Iterator[tuple[str, str]]:
        for path in self.paths:
            yield from pairwise(path)

    def is_intact(self, network: Network) -> bool:
        """Whether everything that it stands on is still there and working."""
        return (
            all(host in network.server_index for host in self.hosts)
            and all(network.is_up(node) for nodes in (self.hosts, *self.paths) for node in nodes)
            and all(network.connects(a, b) for a, b in self.hops())
        )

    def usage(self, network: Network) -> Usage:
        """What it takes of the servers and links that the network has."""
        chain = self.chain_class.chain
        taken: dict[int, int] = {}
        for function, host in zip(chain.functions, self.hosts, strict=True):
            if host in network.server_index:
                for resource, amount in function.resources:
                    row = network.row(host, resource)
                    taken[row] = taken.get(row, 0) + amount
        for link, path in zip(chain.links, self.paths, strict=True):
            if link.bandwidth:
                for hop in pairwise(path):
                    if hop in network.link_index:
                        row = network.link_index[hop]
                        taken[row] = taken.get(row, 0) + link.bandwidth
        return tuple(taken.items())


def verified(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> Placement:
    """The placement with these hosts and paths, its cost and delay measured afresh.

    Checks every rule but capacity, which is the ledger's. Raises InvalidPlacement at the first one broken.
    """
    chain, gateway = chain_class
    if len(hosts) != len(chain.functions) or len(paths) != len(chain.links):
        raise InvalidPlacement("it needs one host for each function and one path for each link")
    cost = delay = 0
    for function, host in zip(chain.functions, hosts, strict=True):
        if host not in network.server_index or host in network.down:
            raise InvalidPlacement(f"{function.name} is on {host}, which is not a working server")
        server = network.node(host)
        if not function.may_run_on(server):
            raise InvalidPlacement(f"{function.name} may not run on {host}")
        if function.delay_on(server) > function.max_delay:
            raise InvalidPlacement(f"{function.name} is too slow on {host}")
        cost += server.cost
        delay += function.delay_on(server)
    for group in chain.apart:
        if len({hosts[f] for f in group}) < len(group):
            raise InvalidPlacement(f"two of {', '.join(map(chain.end_name, group))} share a server")
    if chain.needs_gateway and (gateway not in network.gateways or gateway in network.down):
        raise InvalidPlacement(f"{gateway} is not a working gateway")
    for link, path in zip(chain.links, paths, strict=True):
        route = f"the route from {chain.end_name(link.source)} to {chain.end_name(link.target)}"
        ends = [gateway if end == GATEWAY else hosts[end] for end in (link.source, link.target)]
        if not path or [path[0], path[-1]] != ends:
            raise InvalidPlacement(f"{route} misses its ends")
        took = 0
        for a, b in pairwise(path):
            if not network.connects(a, b):
                raise InvalidPlacement(f"{route} goes from {a} to {b}, and no working link does")
            hop = network.links[network.link_index[a, b]]
            cost += hop.cost
            took += hop.delay
        if took > link.max_delay:
            raise InvalidPlacement(f"{route} is over its delay limit")
        delay += took
    if delay > chain.max_delay:
        raise InvalidPlacement("the chain is over its delay limit")
    return Placement(chain_class, tuple(hosts), tuple(map(tuple, paths)), cost, delay)


def reverified(network: Network, placement: Placement) -> Placement | None:
    """The placement as it would stand on this network, or None where it breaks a rule there."""
    try:
        return verified(network, placement.chain_class, placement.hosts, placement.paths)
    except InvalidPlacement:
        return None
