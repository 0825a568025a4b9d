"""Service function chains: graphs of functions with the limits that they ask for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sfcd.model.network import BANDWIDTH, Node
from sfcd.model.units import UNLIMITED

#: The terminals: ends of a chain's link that stand for the request's gateways rather than for a function.
#: Both are negative, so they index a list of the functions' hosts that ends with the egress and the gateway.
GATEWAY, EGRESS = -1, -2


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
    """Its ends are indexes into the chain's functions, or terminals."""

    source: int
    target: int
    bandwidth: int = 0
    max_delay: int = UNLIMITED


class Group(NamedTuple):
    """Functions that must be apart, or together."""

    functions: tuple[int, ...]
    #: The label whose values are the domains. With None, each server is one.
    by: str | None = None


class Bond(NamedTuple):
    """One function's duty to another."""

    other: int
    by: str | None
    is_together: bool


@dataclass(frozen=True)
class Chain:
    #: None for a chain that an arrival spells out inline.
    name: str | None
    functions: tuple[Function, ...]
    links: tuple[ChainLink, ...] = ()
    apart: tuple[Group, ...] = ()
    max_delay: int = UNLIMITED
    together: tuple[Group, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        # String hashes differ between processes, so the cached one must stay behind.
        return Chain, (self.name, self.functions, self.links, self.apart, self.max_delay, self.together)

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.functions, self.links))

    @cached_property
    def needs_gateway(self) -> bool:
        return any(GATEWAY in (link.source, link.target) for link in self.links)

    @cached_property
    def needs_egress(self) -> bool:
        return any(EGRESS in (link.source, link.target) for link in self.links)

    @cached_property
    def rivals(self) -> tuple[frozenset[int], ...]:
        """For each function, those that may not share its server."""
        return tuple(
            frozenset(other for group, _ in self.apart if f in group for other in group if other != f)
            for f in range(len(self.functions))
        )

    @cached_property
    def bonds(self) -> tuple[tuple[Bond, ...], ...]:
        """For each function, what `apart` and `together` ask of it beyond what `rivals` says."""
        rules = [(group, False) for group in self.apart if group.by] + [(group, True) for group in self.together]
        return tuple(
            tuple(Bond(other, by, joins) for (group, by), joins in rules if f in group for other in group if other != f)
            for f in range(len(self.functions))
        )

    @cached_property
    def function_names(self) -> tuple[str, ...]:
        return tuple(function.name for function in self.functions)

    @cached_property
    def link_names(self) -> tuple[tuple[str, str], ...]:
        return tuple((self.end_name(link.source), self.end_name(link.target)) for link in self.links)

    @property
    def resource_names(self) -> set[str]:
        return {name for function in self.functions for name, _ in function.resources}

    def amounts(self) -> Iterator[tuple[str, int]]:
        """Each (resource, amount) that a function or a link asks for."""
        for function in self.functions:
            yield from function.resources
        yield from ((BANDWIDTH, link.bandwidth) for link in self.links if link.bandwidth)

    def end_name(self, end: int) -> str:
        return ("egress", "gateway")[end] if end < 0 else self.functions[end].name

    def route_name(self, link: ChainLink) -> str:
        return f"from {self.end_name(link.source)} to {self.end_name(link.target)}"

    def rule_name(self, group: Group, rule: str) -> str:
        names = ", ".join(map(self.end_name, group.functions))
        return f"{names} must be {rule}{f' by {group.by}' if group.by else ''}"


class ChainClass(NamedTuple):
    """Chains of one type between the same gateways. They are interchangeable, so plans count them."""

    chain: Chain
    gateway: str | None
    egress: str | None = None

    @property
    def terminals(self) -> dict[int, str]:
        """The gateways that its links use, by end."""
        needed = (GATEWAY, self.gateway, self.chain.needs_gateway), (EGRESS, self.egress, self.chain.needs_egress)
        return {end: node or "" for end, node, is_needed in needed if is_needed}

    def __str__(self) -> str:
        name = self.chain.name or "an inline chain"
        return name + (f" at {self.gateway}" if self.gateway else "") + (f" to {self.egress}" if self.egress else "")
