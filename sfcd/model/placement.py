"""Where one chain's functions run and its links go, and the verifier that every solver answers to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

from sfcd.model.chain import Chain, ChainClass
from sfcd.model.network import Element, Network, link_key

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

    def elements(self) -> set[Element]:
        """The nodes and links whose failure would hit it."""
        return {*self.hosts, *(node for path in self.paths for node in path), *(link_key(*hop) for hop in self.hops())}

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


def measured(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> tuple[Placement, list[str]]:
    """The placement with these hosts and paths, its cost and delay measured afresh, and each rule that it breaks.

    Capacity is the ledger's to check. Raises InvalidPlacement where it could not exist on this network at all.
    """
    chain = chain_class.chain
    if len(hosts) != len(chain.functions) or len(paths) != len(chain.links):
        raise InvalidPlacement("it needs one host for each function and one path for each link")
    cost = delay = 0
    breaches = []
    for function, host in zip(chain.functions, hosts, strict=True):
        if host not in network.server_index or host in network.down:
            raise InvalidPlacement(f"{function.name} is on {host}, which is not a working server")
        server = network.node(host)
        if not function.may_run_on(server):
            breaches.append(f"{function.name} may not run on {host}")
        if function.delay_on(server) > function.max_delay:
            breaches.append(f"{function.name} is too slow on {host}")
        cost += server.cost
        delay += function.delay_on(server)
    for rule, groups in (("apart", chain.apart), ("together", chain.together)):
        for group in groups:
            domains = {network.domain(hosts[f], group.by) for f in group.functions}
            if len(domains) != (len(group.functions) if rule == "apart" else 1):
                breaches.append(f"{chain.rule_name(group, rule)}, and are not")
    for gateway in chain_class.terminals.values():
        if gateway not in network.gateways or gateway in network.down:
            raise InvalidPlacement(f"{gateway or None} is not a working gateway")
    ends = [*hosts, chain_class.egress, chain_class.gateway]
    for link, path in zip(chain.links, paths, strict=True):
        if not path or path[0] != ends[link.source] or path[-1] != ends[link.target]:
            way = f"it must run from {ends[link.source]} to {ends[link.target]}"
            raise InvalidPlacement(f"the route {chain.route_name(link)} misses its ends; {way}")
        took = 0
        for a, b in pairwise(path):
            if not network.connects(a, b):
                route = chain.route_name(link)
                raise InvalidPlacement(f"the route {route} goes from {a} to {b}, and no working link does")
            hop = network.links[network.link_index[a, b]]
            cost += hop.cost
            took += hop.delay
        if took > link.max_delay:
            breaches.append(f"the route {chain.route_name(link)} is over its delay limit")
        delay += took
    if delay > chain.max_delay:
        breaches.append("the chain is over its delay limit")
    return Placement(chain_class, tuple(hosts), tuple(map(tuple, paths)), cost, delay), breaches


def verified(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> Placement:
    """As `measured`, but it raises InvalidPlacement at the first rule broken."""
    placement, breaches = measured(network, chain_class, hosts, paths)
    if breaches:
        raise InvalidPlacement(breaches[0])
    return placement


def reverified(network: Network, placement: Placement) -> Placement | None:
    """The placement as it would stand on this network, or None where it breaks a rule there."""
    try:
        afresh = verified(network, placement.chain_class, placement.hosts, placement.paths)
    except InvalidPlacement:
        return None
    # The same object is quicker to compare, and to find in a table.
    return placement if (afresh.cost, afresh.delay) == (placement.cost, placement.delay) else afresh


def former_hosts(chain: Chain, former: Placement | None) -> list[str | None]:
    """Where each of the chain's functions ran. They go by name, since the chain may have changed since."""
    hosts = dict(zip(former.chain_class.chain.function_names, former.hosts, strict=True)) if former else {}
    return [hosts.get(function.name) for function in chain.functions]
