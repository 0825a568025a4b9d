"""The way that the traffic of one of a chain's links takes through the network."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from sfcd.model.elements import Element, Link, link_key

#: For each hop that some of the traffic takes: the node before, the node after, and that fraction.
Shares: TypeAlias = tuple[tuple[str, str, float], ...]

#: A product of floats can come out this little above a whole number, and must not be rounded up for that.
_FLOAT_ERROR = 1e-14


class Split(NamedTuple):
    """How the network divides a route's traffic among equal paths. Both ways cross the same links."""

    forward: Shares
    backward: Shares

    def loads(self, bandwidth: int, return_bandwidth: int) -> Iterator[tuple[str, str, int]]:
        """Yields each hop with its part of the traffic. Parts are rounded up, so that no link is overbooked."""
        for shares, traffic in ((self.forward, bandwidth), (self.backward, return_bandwidth)):
            if traffic:
                for tail, head, share in shares:
                    yield tail, head, math.ceil(traffic * share * (1 - _FLOAT_ERROR))


class Route(NamedTuple):
    """A path with its links. Where the traffic is split, it is the slowest of the equal paths."""

    path: tuple[str, ...]
    links: Sequence[Link]
    split: Split | None = None

    @property
    def delay(self) -> int:
        return sum([link.delay for link in self.links])

    @property
    def cost(self) -> int:
        return sum([link.cost for link in self.links])

    def elements(self) -> set[Element]:
        """Returns every node and link that any of its traffic crosses."""
        return crossed(self.path, self.split)


def crossed(path: Sequence[str], split: Split | None) -> set[Element]:
    """Returns the nodes and links of a route that is given by its path and its split."""
    if split is None:
        return {*path, *[link_key(a, b) for a, b in pairwise(path)]}
    return {element for a, b, _ in split.forward for element in (a, b, link_key(a, b))}
