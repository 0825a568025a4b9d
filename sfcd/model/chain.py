"""Service function chains: graphs of functions with the limits that they ask for.

These are only the definitions. What a limit means for a placement is said in `sfcd.model.rules`.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sfcd.model.capacity import BANDWIDTH
from sfcd.model.units import UNLIMITED

#: The terminals: ends of a chain's link that stand for the request's gateways rather than for a function.
#: Both are negative, so they index a list of the functions' hosts that ends with the egress and the gateway.
GATEWAY, EGRESS = -1, -2
#: As the `by` of diverse routes, this stands for the nodes themselves and not for a label.
BY_NODE = "node"


class Function(NamedTuple):
    name: str
    #: Sorted by resource, with no zero amounts.
    resources: tuple[tuple[str, int], ...] = ()
    edge_delay: int = 0
    core_delay: int = 0
    max_delay: int = UNLIMITED
    requires: tuple[tuple[str, str], ...] = ()
    only: tuple[str, ...] | None = None


class ChainLink(NamedTuple):
    """Its ends are indexes into the chain's functions, or terminals."""

    source: int
    target: int
    bandwidth: int = 0
    max_delay: int = UNLIMITED
    #: The traffic from the target back to the source, along the same route.
    return_bandwidth: int = 0

    @property
    def traffic(self) -> int:
        """The bandwidth of both ways together, which is the most that it takes of any row."""
        return self.bandwidth + self.return_bandwidth

    @property
    def amounts(self) -> set[int]:
        """What its route may take of one row, if it is not split: of one direction, or of a link that both share."""
        return {self.bandwidth, self.return_bandwidth, self.traffic} - {0}


class FunctionSet(NamedTuple):
    """Functions that must be apart, or together."""

    functions: tuple[int, ...]
    #: The label whose values are the domains. With None, each server is one.
    by: str | None = None


class DelayLimit(NamedTuple):
    """The most delay along one path through the chain."""

    #: The functions and terminals that the path passes, in turn.
    along: tuple[int, ...]
    #: The chain's links from each of those to the next, by their indexes.
    links: tuple[int, ...]
    max_delay: int

    @property
    def functions(self) -> list[int]:
        return [end for end in self.along if end >= 0]


class DiverseLinks(NamedTuple):
    """Some of a chain's links, by their indexes, of which no two may be routed over the same link."""

    links: tuple[int, ...]
    #: What else they may not share: the values of this label on links, or with BY_NODE a node.
    by: str | None = None


@dataclass(frozen=True, slots=True)
class Chain:
    """A daemon may hold a different one for each live chain, so it keeps nothing that is quick to work out."""

    #: None for a chain that an arrival spells out inline.
    name: str | None
    functions: tuple[Function, ...]
    links: tuple[ChainLink, ...] = ()
    apart: tuple[FunctionSet, ...] = ()
    max_delay: int = UNLIMITED
    together: tuple[FunctionSet, ...] = ()
    delay_limits: tuple[DelayLimit, ...] = ()
    diverse: tuple[DiverseLinks, ...] = ()
    #: Functions that should be apart. It is a preference, so no placement is invalid for breaking it.
    soft_apart: tuple[FunctionSet, ...] = ()
    _hash: int = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_hash", hash((self.name, self.functions, self.links, self.max_delay)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        # String hashes differ between processes, so the stored one must stay behind.
        return Chain, (self.name, self.functions, self.links, *self.limits)

    @property
    def limits(self) -> tuple[Hashable, ...]:
        """Every field after `links`: all that the chain asks of its functions and links together."""
        return self.apart, self.max_delay, self.together, self.delay_limits, self.diverse, self.soft_apart

    def without_host_rules(self) -> "Chain":
        """Returns the chain with nothing asked of where its functions stand to one another."""
        return replace(self, apart=(), together=(), soft_apart=())

    @property
    def needs_gateway(self) -> bool:
        return self._uses(GATEWAY)

    @property
    def needs_egress(self) -> bool:
        return self._uses(EGRESS)

    def _uses(self, terminal: int) -> bool:
        for source, target, _, _, _ in self.links:  # noqa: SIM110 - any() takes twice as long, for every request.
            if source == terminal or target == terminal:
                return True
        return False

    @property
    def function_names(self) -> tuple[str, ...]:
        return tuple([function.name for function in self.functions])

    @property
    def link_names(self) -> tuple[tuple[str, str], ...]:
        """The names of each link's two ends."""
        names = (*self.function_names, "egress", "gateway")
        return tuple([(names[link.source], names[link.target]) for link in self.links])

    @property
    def resource_names(self) -> set[str]:
        return {name for function in self.functions for name, _ in function.resources}

    def amounts(self) -> Iterator[tuple[str, int]]:
        """Yields each (resource, amount) that a function or a link asks for."""
        for function in self.functions:
            yield from function.resources
        for link in self.links:
            yield from ((BANDWIDTH, amount) for amount in (link.bandwidth, link.return_bandwidth) if amount)

    def end_name(self, end: int) -> str:
        return ("egress", "gateway")[end] if end < 0 else self.functions[end].name

    def route_name(self, link: ChainLink) -> str:
        return f"from {self.end_name(link.source)} to {self.end_name(link.target)}"


class ChainClass(NamedTuple):
    """Chains of one type between the same gateways. They are interchangeable, so plans count them."""

    chain: Chain
    gateway: str | None
    egress: str | None = None

    @property
    def terminals(self) -> dict[int, str]:
        """The gateways that its links use, by end."""
        terminals = {}
        if self.chain.needs_gateway:
            terminals[GATEWAY] = self.gateway or ""
        if self.chain.needs_egress:
            terminals[EGRESS] = self.egress or ""
        return terminals

    def __str__(self) -> str:
        name = self.chain.name or "an inline chain"
        return name + (f" at {self.gateway}" if self.gateway else "") + (f" to {self.egress}" if self.egress else "")
