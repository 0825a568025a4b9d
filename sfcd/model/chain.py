"""Service function chains: graphs of functions with the limits that they ask for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sfcd.model.network import BANDWIDTH, Node
from sfcd.model.units import UNLIMITED

#: In a chain's link, the end that stands for the request's gateway rather than for a function.
GATEWAY = -1


class Function(NamedTuple):
    name: str
    #: Sorted by resource, with no zero amounts.
    resources: tuple[tuple[str, int], ...] = ()
    edge_delay: int = 0
    core_delay: int = 0
    max_delay: int = UNLIMITED
    requires: tuple[tuple[str, str], ...] = ()
    only: tuple[str, ...] | None = None

    def delay_on(self, server: Node) -> int:
        return self.edge_delay if server.role == "edge" else self.core_delay

    def may_run_on(self, server: Node) -> bool:
        """Whether `only` and `requires` allow the server."""
        listed = self.only is None or server.id in self.only
        return listed and all(server.labels.get(label) == value for label, value in self.requires)


class ChainLink(NamedTuple):
    """Its ends are indexes into the chain's functions, or GATEWAY."""

    source: int
    target: int
    bandwidth: int = 0
    max_delay: int = UNLIMITED


@dataclass(frozen=True)
class Chain:
    #: None for a chain that an arrival spells out inline.
    name: str | None
    functions: tuple[Function, ...]
    links: tuple[ChainLink, ...] = ()
    apart: tuple[tuple[int, ...], ...] = ()
    max_delay: int = UNLIMITED

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        # String hashes differ between processes, so the cached one must stay behind.
        return Chain, (self.name, self.functions, self.links, self.apart, self.max_delay)

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.functions, self.links))

    @cached_property
    def needs_gateway(self) -> bool:
        return any(GATEWAY in (link.source, link.target) for link in self.links)

    @cached_property
    def rivals(self) -> tuple[frozenset[int], ...]:
        """For each function, those that may not share its server."""
        return tuple(
            frozenset(other for group in self.apart if f in group for other in group if other != f)
            for f in range(len(self.functions))
        )

    @property
    def resource_names(self) -> set[str]:
        return {name for function in self.functions for name, _ in function.resources}

    def amounts(self) -> Iterator[tuple[str, int]]:
        """Each (resource, amount) that a function or a link asks for."""
        for function in self.functions:
            yield from function.resources
        yield from ((BANDWIDTH, link.bandwidth) for link in self.links if link.bandwidth)

    def end_name(self, end: int) -> str:
        return "gateway" if end == GATEWAY else self.functions[end].name


class ChainClass(NamedTuple):
    """Chains of one type at one gateway. They are interchangeable, so plans count them."""

    chain: Chain
    gateway: str | None

    def __str__(self) -> str:
        name = self.chain.name or "an inline chain"
        return name if self.gateway is None else f"{name} at {self.gateway}"
