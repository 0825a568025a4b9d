"""The scenario as the engine sees it: with what is down or drained, and with one row of demand for each class."""

import copy
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

from sfcd.engine.state.shortage import digest
from sfcd.engine.state.stored import ClassName, Slots, name_of
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.names import hint, quoted
from sfcd.model.network import Element, Network
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement, reverified
from sfcd.model.scenario import Demand, Scenario
from sfcd.solve.cache import Cache
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits import MEMORY

#: With the limit on a chain's size, this keeps a placement's record under Kafka's 1 MiB.
_MOST_ROUTE_BYTES = 300_000


def route_bytes(placement: Placement) -> int:
    """Returns what its paths take in JSON."""
    return sum([len("".join(path).encode()) + 3 * len(path) for path in placement.paths])


def is_storable(placement: Placement) -> bool:
    return route_bytes(placement) <= _MOST_ROUTE_BYTES


class Catalog:
    def __init__(
        self, scenario: Scenario, down: Iterable[Element], drained: Iterable[Element], resources: Iterable[str] = ()
    ) -> None:
        """Live chains may use `resources` that the scenario does not know."""
        self.scenario = scenario
        self._classes: dict[ClassName, ChainClass] = {}
        self.demand: dict[ClassName, Demand] = {}
        for row in scenario.demand:
            row = replace(row, chain_class=_bare(row.chain_class))
            if other := self.demand.get(name_of(row.chain_class)):
                row = replace(row, count=row.count + other.count, guaranteed=row.guaranteed + other.guaranteed)
            self.demand[name_of(row.chain_class)] = row
        self._take_outages(Substrate(scenario.network.with_resources(resources)), down, drained)

    def _take_outages(self, before: Substrate, down: Iterable[Element], drained: Iterable[Element]) -> None:
        self.down, self.drained = frozenset(down), frozenset(drained)
        #: What works. Live chains stand on it.
        self.network: Network = before.network.with_down(self.down)
        #: The part of it that takes new chains.
        self.substrate: Substrate = before.with_down(self.down, self.drained)
        self._with_drained: Cache[frozenset[Element], Substrate] = Cache(MEMORY.drained_substrate_bytes)
        #: By what an adoption stated: the placement, and the limits that it breaks. Many chains state the same.
        self.adopted: Cache[Hashable, tuple[Placement, list[str]]] = Cache(MEMORY.adoption_bytes)

    def with_outages(self, down: Iterable[Element], drained: Iterable[Element]) -> "Catalog":
        """Returns a catalog whose rows keep their numbers. It remembers all that the change does not touch."""
        catalog = copy.copy(self)
        catalog._take_outages(self.substrate, down, drained)
        return catalog

    def substrate_with(self, kept: frozenset[Element]) -> Substrate:
        """Returns the substrate on which these drained elements are open too."""
        if not kept:
            return self.substrate
        substrate = self._with_drained.get(kept) or self.substrate.with_down(self.down, self.drained - kept)
        # It has grown since it was last asked for.
        return self._with_drained.put(kept, substrate, substrate.nbytes + substrate.damaged_regions.nbytes)

    @property
    def outages(self) -> str:
        """A digest of all that takes no new chains."""
        return digest(sorted(map(str, self.down | self.drained)))

    @property
    def guaranteed(self) -> Counter[ChainClass]:
        return self.classes({name: row.guaranteed for name, row in self.demand.items()})

    def rows_of(self, elements: frozenset[Element]) -> list[int]:
        """Returns their capacities. A node's include those of its links."""
        graph, rows = self.substrate.graph, self.network.rows
        of_servers = [row for element in elements if isinstance(element, str) for row in rows.of_server(element)]
        return [*of_servers, *set(graph.rows[graph.arcs_of(elements)].tolist())]

    def class_of(self, chain: str | Chain, gateway: str | None, egress: str | None) -> ChainClass | Rejection:
        if isinstance(chain, str):
            if known := self._classes.get((chain, gateway, egress)):
                return known
            chains = self.scenario.chains
            if chain not in chains:
                detail = f"the scenario has no chain {quoted(chain)}{hint(chain, chains)}"
                return Rejection(Reason.UNKNOWN_CHAIN, detail)
            chain = chains[chain]
        chain_class, gateways = _bare(ChainClass(chain, gateway, egress)), self.network.gateways
        for end, node in chain_class.terminals.items():
            if node not in gateways:
                fault = f"{quoted(node)} is not a gateway" if node else f"the request names no {chain.end_name(end)}"
                return Rejection(Reason.UNKNOWN_GATEWAY, fault + hint(node, gateways))
        # A live chain's own definition may be an earlier one of that name.
        if chain is self.scenario.chains.get(chain.name or ""):
            chain_class = self._classes.setdefault(name_of(chain_class), chain_class)
        return chain_class

    def classes(self, counts: Mapping[ClassName, int]) -> Counter[ChainClass]:
        """Leaves out the names that no longer stand for a class."""
        found = Counter[ChainClass]()
        for name, count in sorted(counts.items(), key=str):
            if name[0] in self.scenario.chains and isinstance(known := self.class_of(*name), ChainClass):
                found[known] += count
        return +found

    def current(self, counts: Mapping[ChainClass, int]) -> Counter[ChainClass]:
        """With each named chain as it is defined now."""
        named = Counter[ClassName]()
        for chain_class, count in counts.items():
            named[name_of(chain_class)] += count
        return self.classes(named) + Counter({c: count for c, count in counts.items() if c.chain.name is None})

    def lacks(self, element: Element) -> str | None:
        """A sentence, if the network has no such node or link."""
        nodes = self.network.node_index
        for node in [element] if isinstance(element, str) else element:
            if node not in nodes:
                return f"the network has no node {quoted(node)}{hint(node, nodes)}"
        if not isinstance(element, str) and element not in self.network.link_index:
            return f"no link joins {quoted(element[0])} and {quoted(element[1])}"
        return None

    def valid(self, slots: Mapping[Placement, Slots]) -> dict[Placement, Slots]:
        """The slots that hold on the network and the chain types as they are now."""
        kept = {}
        for placement, count in slots.items():
            # A slot follows its chain into a new definition if it can, or a guarantee would lapse until the replan.
            name = name_of(placement.chain_class)
            if name[0] in self.scenario.chains and isinstance(current := self.class_of(*name), ChainClass):
                checked = reverified(self.substrate.network, replace(placement, chain_class=current))
                if checked and is_storable(checked):
                    kept[checked] = count
        return kept

    def known_placements(self) -> Counter[Placement]:
        known = Counter[Placement]()
        for placement, count in self.scenario.placements.items():
            known[replace(placement, chain_class=_bare(placement.chain_class))] += count
        return known


def _bare(chain_class: ChainClass) -> ChainClass:
    """A chain that needs no gateway, or no egress, is the same class at all of them."""
    chain, gateway, egress = chain_class
    return ChainClass(chain, gateway if chain.needs_gateway else None, egress if chain.needs_egress else None)
