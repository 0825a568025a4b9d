"""The failures to survive, and what each means for a placement whatever the load."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element, link_key
from sfcd.model.failures import FailureDomain, elements_in, risk_groups
from sfcd.model.network import Network
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.diagnose import obstacle
from sfcd.solve.chain.outward import quick_place
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.planning import SURVIVAL

#: The kinds of failure that are not labels.
SERVERS, LINKS = "servers", "links"


def domains_of(network: Network, kinds: Iterable[str]) -> list[FailureDomain]:
    """Returns each failure of these kinds that has not happened yet. What is drained can still fail."""
    domains: list[FailureDomain] = []
    for kind in dict.fromkeys(kinds):
        if kind == SERVERS:
            domains += (server.id for server in network.servers)
        elif kind == LINKS:
            domains += (link_key(link.a, link.b) for link in network.links)
        else:
            domains += risk_groups(network, kind)
    failed = network.down - network.drained
    return [domain for domain in domains if not elements_in(domain) <= failed]


class Failure:
    """One domain's failure. It remembers what it learns, since that holds for every plan that is tried."""

    def __init__(self, domain: FailureDomain, without: Callable[[frozenset[Element]], Substrate]) -> None:
        self.domain = domain
        self.elements = elements_in(domain)
        self._without = without
        #: The classes that are proven to have no place afterwards, however much is bought.
        self.hopeless: set[ChainClass] = set()
        self._examined: set[ChainClass] = set()
        self._rerouted: dict[Placement, Placement | None] = {}

    @property
    def substrate(self) -> Substrate:
        """The part of the network that takes chains afterwards."""
        return self._without(self.elements)

    def rerouted(self, placement: Placement) -> Placement | None:
        """Returns a chain that is hit as the network itself reroutes it, or None if it needs another place.

        Only under `igp` does the network do so. A chain that would then break a limit needs another place too.
        """
        network = self.substrate.network
        if network.igp is None:
            return None
        if placement not in self._rerouted:
            # The chain keeps what it has on drained elements, and the network may route it over them.
            working = network.with_down(network.down - network.drained)
            try:
                rerouted, breaches = measured(working, placement.chain_class, placement.hosts, placement.paths)
                self._rerouted[placement] = None if breaches else rerouted
            except InvalidPlacement:
                self._rerouted[placement] = None
        return self._rerouted[placement]

    def examine(self, classes: Iterable[ChainClass], deadline: Deadline) -> None:
        """Adds those of the classes that are hopeless to `hopeless`, for as long as there is time."""
        substrate = self.substrate
        for chain_class in classes:
            if chain_class in self._examined or deadline.passed:
                continue
            try:
                if obstacle(substrate, chain_class) or _has_no_place(substrate, chain_class, deadline):
                    self.hopeless.add(chain_class)
            except OutOfTime:
                return
            self._examined.add(chain_class)


def _has_no_place(substrate: Substrate, chain_class: ChainClass, deadline: Deadline) -> bool:
    return quick_place(substrate, Request(chain_class), substrate.boundless.free, deadline).least == math.inf


class Failures:
    """All the failures to survive, in the order in which they are reported."""

    def __init__(self, substrate: Substrate, domains: Iterable[FailureDomain]) -> None:
        network = substrate.network

        @lru_cache(maxsize=1 + SURVIVAL.nodes_kept // (len(network.nodes) or 1))
        def without(elements: frozenset[Element]) -> Substrate:
            return substrate.with_down((network.down - network.drained) | elements, network.drained)

        self._all = [Failure(domain, without) for domain in domains]
        self._by_element: dict[Element, list[int]] = {}
        for index, failure in enumerate(self._all):
            for element in failure.elements:
                self._by_element.setdefault(element, []).append(index)
        self._hitting: dict[Placement, list[Failure]] = {}

    def __iter__(self) -> Iterator[Failure]:
        return iter(self._all)

    def hitting(self, placement: Placement) -> list[Failure]:
        """Returns those that take down something that the placement runs on or is routed through."""
        if placement not in self._hitting:
            indexes = {index for element in placement.elements() for index in self._by_element.get(element, ())}
            self._hitting[placement] = [self._all[index] for index in sorted(indexes)]
        return self._hitting[placement]
