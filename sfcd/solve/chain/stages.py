"""The order in which a chain's functions are placed."""

from collections.abc import Sequence
from typing import NamedTuple

from sfcd.model.chain import EGRESS, GATEWAY, Chain
from sfcd.model.rules import Partner


class Connection(NamedTuple):
    """One of the chain's links, as one of its functions sees it."""

    link: int
    #: The function or terminal at the other end.
    peer: int


class Stage(NamedTuple):
    """A function, and the links that can be routed once it is placed."""

    function: int
    connections: tuple[Connection, ...]
    #: The one that joins it to the chain's spanning forest. The root of a tree has none.
    parent: Connection | None


class Leg(NamedTuple):
    """A link to route: the later of its functions to be placed, and that function's connection."""

    function: int
    link: int
    peer: int


def connections_of(chain: Chain) -> list[list[Connection]]:
    """Returns each function's connections. A link between terminals goes to the first, to be routed once."""
    connections: list[list[Connection]] = [[] for _ in chain.functions]
    for k, link in enumerate(chain.links):
        if link.source < 0 and link.target < 0:
            connections[0].append(Connection(k, link.source))
        for end, peer in ((link.source, link.target), (link.target, link.source)):
            if end >= 0 and end != peer:
                connections[end].append(Connection(k, peer))
    return connections


def stages_of(chain: Chain, partners: Sequence[Sequence[Partner]]) -> list[Stage]:
    """Returns the stages. Next is always the function most constrained by those before, so dead ends show early."""
    connections = connections_of(chain)
    # Being apart rules out few servers, so only a partner that may share the server counts as a neighbour.
    neighbours = [
        [peer for _, peer in own] + [other for other, relation in related if relation.allows_one_server]
        for own, related in zip(connections, partners, strict=True)
    ]
    placed = {GATEWAY, EGRESS}

    def constraint(f: int) -> tuple[int, int]:
        return sum([neighbour in placed for neighbour in neighbours[f]]), len(connections[f])

    waiting = list(range(len(chain.functions)))
    stages = []
    while waiting:
        f = max(waiting, key=constraint)
        routable = tuple([connection for connection in connections[f] if connection.peer in placed])
        to_functions = [connection for connection in routable if connection.peer >= 0]
        tightest = min(to_functions, key=lambda connection: chain.links[connection.link].max_delay, default=None)
        stages.append(Stage(f, routable, tightest))
        placed.add(f)
        waiting.remove(f)
    return stages


def legs_of(chain: Chain, stages: Sequence[Stage]) -> tuple[list[list[Leg]], list[list[Leg]]]:
    """Returns, by stage, the plain links to route there and the diverse ones.

    A diverse link waits until all that it must be diverse from can be routed too, and all that those must.
    """
    plain = [[Leg(f, link, peer) for link, peer in connections] for f, connections, _ in stages]
    diverse: list[list[Leg]] = [[] for _ in stages]
    if not chain.diverse:
        return plain, diverse
    depths = {leg.link: depth for depth, legs in enumerate(plain) for leg in legs}
    # Groups may overlap, and each pass carries a depth on to at least one more of them.
    for _ in chain.diverse:
        for links, _by in chain.diverse:
            depths.update(dict.fromkeys(links, max([depths[link] for link in links])))
    grouped = {link for links, _by in chain.diverse for link in links}
    for legs in plain:
        for leg in legs:
            if leg.link in grouped:
                diverse[depths[leg.link]].append(leg)
    return [[leg for leg in legs if leg.link not in grouped] for legs in plain], diverse
