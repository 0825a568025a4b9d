"""The scenario as the engine sees it: with what is down, drained or resized, and one row of demand for each class."""

import copy
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

from sfcd.engine.state.capacities import resized
from sfcd.engine.state.digests import digest
from sfcd.engine.state.sizes import is_storable
from sfcd.engine.state.stored import Amounts, ClassName, Slots, name_of
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.elements import Element
from sfcd.model.names import hint, quoted
from sfcd.model.network import Network
from sfcd.model.placement import Placement, as_routed, reverified
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.scenario import Demand, Scenario
from sfcd.solve.cache import Cache
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import MEMORY


class Catalog:
    """Only its caches change. An outage, a change of capacity or a reload makes a new catalog."""

    def __init__(
        self,
        scenario: Scenario,
        down: Iterable[Element],
        drained: Iterable[Element],
        resources: Iterable[str] = (),
        capacities: Mapping[Element, Amounts] | None = None,
        cordoned: Iterable[Element] = (),
    ) -> None:
        """Live chains may use `resources` that the scenario does not know, and the network gets rows for those too."""
        #: It is as its file states it. `network` has the capacities that hold now.
        self.scenario = scenario
        #: The amounts that replace the scenario's.
        self.capacities = dict(capacities or {})
        self.demand = _demand_by_class(scenario)
        #: The named classes that events have asked for.
        self._classes: dict[ClassName, ChainClass] = {}
        network = resized(scenario.network.with_resources(resources), self.capacities)
        self._set_outages(Substrate(network), down, drained, cordoned)

    # The network

    def _set_outages(
        self, before: Substrate, down: Iterable[Element], drained: Iterable[Element], cordoned: Iterable[Element]
    ) -> None:
        self.down = frozenset(down)
        self.drained = frozenset(drained)
        #: Those of the drained elements that no chain was asked to leave. A network's own routes still cross them.
        self.cordoned = frozenset(cordoned)
        #: All that works, whether or not it is drained. Live chains stand on it.
        self.network: Network = before.network.with_down(self.down).avoiding(self.drained - self.cordoned)
        #: The part of the network that takes new chains.
        self.substrate: Substrate = Substrate(self.network.with_down(self.down, self.drained), twin=before)
        self._with_drained: Cache[frozenset[Element], Substrate] = Cache(MEMORY.drained_substrate_bytes)
        #: Many adoptions state the same hosts and routes. This has their placement, and the limits that it breaks.
        self.adopted: Cache[Hashable, tuple[Placement, list[str]]] = Cache(MEMORY.adoption_bytes)

    def with_outages(
        self, down: Iterable[Element], drained: Iterable[Element], cordoned: Iterable[Element] | None = None
    ) -> "Catalog":
        """Returns a catalog whose rows keep their numbers. It remembers all that the change does not touch."""
        catalog = copy.copy(self)
        catalog._set_outages(self.substrate, down, drained, self.cordoned if cordoned is None else cordoned)
        return catalog

    def substrate_with(self, kept: frozenset[Element]) -> Substrate:
        """Returns the substrate on which these drained elements may be used too."""
        if not kept:
            return self.substrate
        substrate = self._with_drained.get(kept) or self.substrate.with_down(self.down, self.drained - kept)
        # It is put in the cache each time, since its own caches have grown since it was last measured.
        return self._with_drained.put(kept, substrate, substrate.nbytes + substrate.damaged_regions.nbytes)

    @property
    def unavailable(self) -> list[str]:
        """The sorted names of all the elements that take no new chains."""
        return sorted(map(str, self.down | self.drained))

    @property
    def outages(self) -> str:
        """A digest of what is down or drained."""
        avoided = sorted(map(str, self.network.avoided))
        return digest([*self.unavailable, *avoided])

    @property
    def resizes(self) -> list[str]:
        """The amounts that replace the scenario's, spelt out and sorted for a digest."""
        return sorted(str((element, sorted(amounts.items()))) for element, amounts in self.capacities.items())

    def rows_of(self, elements: frozenset[Element]) -> list[int]:
        """Returns the ledger's rows for these elements. A node's rows include those of its links."""
        graph = self.substrate.graph
        nodes = [element for element in elements if isinstance(element, str)]
        server_rows = [row for node in nodes for row in self.network.rows.of_server(node)]
        link_rows = set(graph.rows[graph.arcs_of(elements)].tolist())
        return [*server_rows, *link_rows]

    def why_unknown(self, element: Element) -> str | None:
        """Returns a sentence if the network has no such node or link, and otherwise None."""
        nodes = self.network.node_index
        named_nodes = (element,) if isinstance(element, str) else element
        for node in named_nodes:
            if node not in nodes:
                return f"the network has no node {quoted(node)}{hint(node, nodes)}"
        if not isinstance(element, str) and element not in self.network.link_index:
            return f"no link joins {quoted(element[0])} and {quoted(element[1])}"
        return None

    # Classes

    def class_of(self, chain: str | Chain, gateway: str | None, egress: str | None) -> ChainClass | Rejection:
        """Returns the class that an event asks for, or a rejection if its chain or a terminal is unknown."""
        if isinstance(chain, str):
            if known := self._classes.get((chain, gateway, egress)):
                return known
            chains = self.scenario.chains
            if chain not in chains:
                detail = f"the scenario has no chain {quoted(chain)}{hint(chain, chains)}"
                return Rejection(Reason.UNKNOWN_CHAIN, detail)
            chain = chains[chain]

        chain_class = _without_unused_terminals(ChainClass(chain, gateway, egress))
        gateways = self.network.gateways
        for end, node in chain_class.terminals.items():
            if node not in gateways:
                fault = f"{quoted(node)} is not a gateway" if node else f"the request names no {chain.end_name(end)}"
                return Rejection(Reason.UNKNOWN_GATEWAY, fault + hint(node, gateways))
        # An update may pass a live chain's earlier definition, which must not be remembered under that name.
        if chain is self.scenario.chains.get(chain.name or ""):
            chain_class = self._classes.setdefault(name_of(chain_class), chain_class)
        return chain_class

    def _class_named(self, name: ClassName) -> ChainClass | None:
        """Returns the class that a name stands for now, or None if its chain or a terminal is gone."""
        chain_name, gateway, egress = name
        if chain_name not in self.scenario.chains:
            return None
        chain_class = self.class_of(chain_name, gateway, egress)
        return chain_class if isinstance(chain_class, ChainClass) else None

    def by_class(self, counts: Mapping[ClassName, int]) -> Counter[ChainClass]:
        """Returns the positive counts by class. It leaves out the names that no longer stand for one."""
        found = Counter[ChainClass]()
        for name, count in sorted(counts.items(), key=str):
            if chain_class := self._class_named(name):
                found[chain_class] += count
        return +found

    def as_defined_now(self, counts: Mapping[ChainClass, int]) -> Counter[ChainClass]:
        """Returns the counts with each named chain in its present definition. Inline chains stay as they are."""
        by_name = Counter[ClassName]()
        inline = Counter[ChainClass]()
        for chain_class, count in counts.items():
            if chain_class.chain.name is None:
                inline[chain_class] = count
            else:
                by_name[name_of(chain_class)] += count
        return self.by_class(by_name) + inline

    @property
    def guaranteed(self) -> Counter[ChainClass]:
        """How many slots the scenario guarantees to each class."""
        return self.by_class({name: row.guaranteed for name, row in self.demand.items()})

    @property
    def bought_for(self) -> Counter[ChainClass]:
        """The scenario's demand for each class of which its placements are further chains."""
        if not self.scenario.placements_are_further:
            return Counter()
        further = {name_of(placement.chain_class) for placement in self.known_placements()}
        return self.by_class({name: row.count for name, row in self.demand.items() if name in further})

    # Placements

    def valid_slots(self, slots: Mapping[Placement, Slots]) -> dict[Placement, Slots]:
        """Returns those of the slots that pass the verifier on the network and the chain types as they are now."""
        kept = {}
        for placement, count in slots.items():
            # A slot follows its chain into a new definition if it can, or a guarantee would lapse until the replan.
            chain_class = self._class_named(name_of(placement.chain_class))
            if chain_class is None:
                continue
            verified = reverified(self.substrate.network, replace(placement, chain_class=chain_class))
            if verified and is_storable(verified):
                kept[verified] = count
        return kept

    def known_placements(self) -> Counter[Placement]:
        """Returns the placements that the scenario states, under the engine's classes, and routed round any outage."""
        known = Counter[Placement]()
        for placement, count in self.scenario.placements.items():
            chain_class = _without_unused_terminals(placement.chain_class)
            known[as_routed(self.network, replace(placement, chain_class=chain_class))] += count
        return known


def _demand_by_class(scenario: Scenario) -> dict[ClassName, Demand]:
    """Returns the scenario's demand, with the rows that are of one class added up."""
    demand: dict[ClassName, Demand] = {}
    for stated in scenario.demand:
        row = replace(stated, chain_class=_without_unused_terminals(stated.chain_class))
        name = name_of(row.chain_class)
        if earlier := demand.get(name):
            row = replace(row, count=row.count + earlier.count, guaranteed=row.guaranteed + earlier.guaranteed)
        demand[name] = row
    return demand


def _without_unused_terminals(chain_class: ChainClass) -> ChainClass:
    """A chain that needs no gateway, or no egress, is the same class at all of them."""
    chain, gateway, egress = chain_class
    return ChainClass(chain, gateway if chain.needs_gateway else None, egress if chain.needs_egress else None)
