"""Where one chain's functions run and its links go, and the verifier that every solver answers to."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

from sfcd.model.chain import Chain, ChainClass, ChainLink
from sfcd.model.elements import Element, Node, describe, link_key
from sfcd.model.igp import Igp
from sfcd.model.network import Network
from sfcd.model.route import Route, Split, crossed
from sfcd.model.rules import RULES
from sfcd.model.rules.delay import chain_delay

#: What one chain takes: (row, amount) pairs, each row once.
Usage: TypeAlias = tuple[tuple[int, int], ...]
#: A placement's hosts, paths and splits. Chains of different sizes and limits share a few of these.
Footprint: TypeAlias = tuple[tuple[str, ...], tuple[tuple[str, ...], ...], tuple[Split | None, ...]]


class InvalidPlacement(ValueError):
    """A placement breaks a rule of its chain or of the network."""


@dataclass(frozen=True, slots=True)
class Placement:
    """Hosts follow the order of the chain's functions, and paths that of its links."""

    chain_class: ChainClass
    hosts: tuple[str, ...]
    paths: tuple[tuple[str, ...], ...]
    cost: int
    delay: int
    #: By link, how the network splits its traffic among equal paths, if it does. It is empty where none is split.
    splits: tuple[Split | None, ...] = ()
    _hash: int = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_hash", hash((self.chain_class, self.hosts, self.paths)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        return Placement, (self.chain_class, self.hosts, self.paths, self.cost, self.delay, self.splits)

    @property
    def footprint(self) -> Footprint:
        return self.hosts, self.paths, self.splits

    def split_of(self, link: int) -> Split | None:
        return self.splits[link] if self.splits else None

    def hops(self) -> Iterator[tuple[str, str]]:
        """Yields each hop that its forward traffic takes. One may come more than once."""
        for path in self.paths:
            yield from pairwise(path)
        for split in filter(None, self.splits):
            yield from ((tail, head) for tail, head, _ in split.forward)

    def elements(self) -> set[Element]:
        """Returns the nodes and links whose failure would hit it."""
        nodes = set[Element](self.hosts).union(*self.paths)
        splits = [crossed((), split) for split in self.splits if split]
        return nodes.union([link_key(a, b) for a, b in self.hops()], *splits)

    def is_intact(self, network: Network) -> bool:
        """Whether everything that it stands on is still there and working."""
        return (
            all(host in network.server_index for host in self.hosts)
            and all(network.is_up(node) for nodes in (self.hosts, *self.paths) for node in nodes)
            and all(network.connects(a, b) for a, b in self.hops())
        )

    def usage(self, network: Network) -> Usage:
        """Returns what it takes of those of its servers and links that the network has."""
        chain, rows = self.chain_class.chain, network.rows
        taken: dict[int, int] = {}
        for function, host in zip(chain.functions, self.hosts, strict=True):
            if (row_of := rows.by_server.get(host)) is not None:
                for resource, amount in function.resources:
                    row = row_of[resource]
                    taken[row] = taken.get(row, 0) + amount
        row_of_hop = rows.of_hop.get
        for k, path in enumerate(self.paths):
            if len(path) > 1:
                for tail, head, amount in loads_of(chain.links[k], path, self.splits[k] if self.splits else None):
                    if (hop_row := row_of_hop((tail, head))) is not None:
                        taken[hop_row] = taken.get(hop_row, 0) + amount
        return tuple(taken.items())


def loads_of(link: ChainLink, path: Sequence[str], split: Split | None) -> Iterable[tuple[str, str, int]]:
    """Returns each hop that the link's traffic takes on this route, either way, with the amount."""
    if split:
        return split.loads(link.bandwidth, link.return_bandwidth)
    loads = [(tail, head, link.bandwidth) for tail, head in pairwise(path)] if link.bandwidth else []
    if link.return_bandwidth:
        loads += [(head, tail, link.return_bandwidth) for tail, head in pairwise(path)]
    return loads


def placed_on(chain_class: ChainClass, hosts: Sequence[Node], routes: Sequence[Route]) -> Placement:
    """Returns the placement with its cost (the paper's eq. 1) and delay."""
    cost = sum([host.cost for host in hosts]) + sum([link.cost for route in routes for link in route.links])
    delay = chain_delay(chain_class.chain, hosts, routes)
    paths = tuple([route.path for route in routes])
    splits = tuple([route.split for route in routes])
    return Placement(chain_class, tuple([host.id for host in hosts]), paths, cost, delay, splits if any(splits) else ())


def measured(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> tuple[Placement, list[str]]:
    """Returns the placement with these hosts and paths, and a sentence for each rule that it breaks.

    Under `igp` the paths are the network's own, whatever is given. Capacity is the ledger's to check.
    Raises InvalidPlacement where it could not exist on this network at all.
    """
    servers, routes = resolved(network, chain_class, hosts, paths)
    return placed_on(chain_class, servers, routes), _breaches(network, chain_class.chain, servers, routes)


def faulty(network: Network, placements: Iterable[Placement]) -> set[Placement]:
    """Returns those that break a rule or could not exist. Those with the same hosts and paths share the work."""
    found = set()
    known: dict[Hashable, tuple[list[Node], list[Route]]] = {}
    for placement in placements:
        chain_class, hosts, paths = placement.chain_class, placement.hosts, placement.paths
        key = hosts, paths, chain_class.gateway, chain_class.egress
        try:
            if key not in known:
                known[key] = resolved(network, chain_class, hosts, paths)
            if _breaches(network, chain_class.chain, *known[key]):
                found.add(placement)
        except InvalidPlacement:
            found.add(placement)
    return found


def _breaches(network: Network, chain: Chain, servers: Sequence[Node], routes: Sequence[Route]) -> list[str]:
    breaches: list[str] = []
    for rule in RULES:
        if rule.applies_to(chain):
            breaches += rule.breaches(network, chain, servers, routes)
    return breaches


def resolved(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> tuple[list[Node], list[Route]]:
    """Returns the servers and the routes. Raises InvalidPlacement."""
    chain = chain_class.chain
    if len(hosts) != len(chain.functions) or (len(paths) != len(chain.links) and not network.igp):
        raise InvalidPlacement("it needs one host for each function and one path for each link")
    servers = _servers(network, chain, hosts)
    for gateway in chain_class.terminals.values():
        if gateway not in network.gateways or gateway in network.down:
            raise InvalidPlacement(f"{gateway or None} is not a working gateway")
    if network.igp:
        return servers, _own_routes(network, network.igp, chain_class, hosts)
    return servers, _routes(network, chain_class, hosts, paths)


def _servers(network: Network, chain: Chain, hosts: Sequence[str]) -> list[Node]:
    servers = []
    for function, host in zip(chain.functions, hosts, strict=True):
        if host not in network.server_index or host in network.down:
            raise InvalidPlacement(f"{function.name} is on {host}, which is not a working server")
        servers.append(network.node(host))
    return servers


def _routes(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> list[Route]:
    chain, routes = chain_class.chain, []
    ends = [*hosts, chain_class.egress, chain_class.gateway]
    for link, path in zip(chain.links, paths, strict=True):
        if not path or path[0] != ends[link.source] or path[-1] != ends[link.target]:
            wanted = f"it must run from {ends[link.source]} to {ends[link.target]}"
            raise InvalidPlacement(f"the route {chain.route_name(link)} misses its ends; {wanted}")
        route = []
        for a, b in pairwise(path):
            if not network.connects(a, b):
                name = chain.route_name(link)
                raise InvalidPlacement(f"the route {name} goes from {a} to {b}, and no working link does")
            route.append(network.link(a, b))
        routes.append(Route(tuple(path), route))
    return routes


def _own_routes(network: Network, igp: Igp, chain_class: ChainClass, hosts: Sequence[str]) -> list[Route]:
    chain, routes = chain_class.chain, []
    ends = [*hosts, chain_class.egress or "", chain_class.gateway or ""]
    for link in chain.links:
        source, target = ends[link.source], ends[link.target]
        route = igp.route(source, target)
        if route is None:
            raise InvalidPlacement(f"no working path joins {source} and {target}")
        if network.drained and (drained := network.drained & route.elements()):
            element = describe(min(drained, key=str))
            raise InvalidPlacement(f"the network routes {chain.route_name(link)} over {element}, which is drained")
        routes.append(route)
    return routes


def verified(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> Placement:
    """As `measured`, but it raises InvalidPlacement at the first rule broken, and for paths that are not taken."""
    placement, breaches = measured(network, chain_class, hosts, paths)
    if network.igp and placement.paths != tuple(map(tuple, paths)):
        raise InvalidPlacement("its paths are not those that the network takes")
    if breaches:
        raise InvalidPlacement(breaches[0])
    return placement


def verified_or_none(
    network: Network, chain_class: ChainClass, hosts: Sequence[str], paths: Sequence[Sequence[str]]
) -> Placement | None:
    try:
        return verified(network, chain_class, hosts, paths)
    except InvalidPlacement:
        return None


def reverified(network: Network, placement: Placement) -> Placement | None:
    """Returns the placement as it would stand on this network, or None where it breaks a rule there."""
    afresh = verified_or_none(network, placement.chain_class, placement.hosts, placement.paths)
    if afresh and (afresh.cost, afresh.delay, afresh.splits) == (placement.cost, placement.delay, placement.splits):
        # The same object is quicker to compare, and to find in a table.
        return placement
    return afresh


def as_routed(network: Network, placement: Placement) -> Placement:
    """Returns a placement with the routes that this network gives its hosts. It changes nothing but under `igp`."""
    if network.igp:
        with suppress(InvalidPlacement):
            return measured(network, placement.chain_class, placement.hosts, placement.paths)[0]
    return placement


def former_hosts(chain: Chain, former: Placement | None) -> list[str | None]:
    """Returns where each of the chain's functions ran. They go by name, since the chain may have changed since."""
    hosts = dict(zip(former.chain_class.chain.function_names, former.hosts, strict=True)) if former else {}
    return [hosts.get(function.name) for function in chain.functions]
