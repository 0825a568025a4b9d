"""The scenario as the engine sees it: with what is down, and with one row of demand for each class."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sfcd.engine.state import ClassName, Slots, name_of
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.names import hint, quoted
from sfcd.model.network import Element
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement, reverified
from sfcd.model.scenario import Demand, Scenario
from sfcd.solve.chain.substrate import Substrate

#: With the limit on a chain's size, this keeps a placement's record under Kafka's 1 MiB.
_MOST_ROUTE_BYTES = 300_000


def is_storable(placement: Placement) -> bool:
    return sum(len(node.encode()) + 3 for path in placement.paths for node in path) <= _MOST_ROUTE_BYTES


class Catalog:
    def __init__(self, scenario: Scenario, down: Iterable[Element], standing: Iterable[Placement]) -> None:
        """The `standing` placements may use resources that the scenario no longer knows."""
        chains = {placement.chain_class.chain for placement in standing}
        network = scenario.network.with_resources(name for chain in chains for name in chain.resource_names)
        self.scenario = scenario
        self.network = network.with_down(down)
        self.substrate = Substrate(self.network)
        self._classes: dict[ClassName, ChainClass] = {}
        self.demand: dict[ClassName, Demand] = {}
        for row in scenario.demand:
            row = replace(row, chain_class=_bare(row.chain_class))
            if other := self.demand.get(name_of(row.chain_class)):
                row = replace(row, count=row.count + other.count, guaranteed=row.guaranteed + other.guaranteed)
            self.demand[name_of(row.chain_class)] = row

    def with_down(self, down: Iterable[Element]) -> "Catalog":
        """Rows keep their numbers."""
        return Catalog(replace(self.scenario, network=self.network), down, ())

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
                fault = f"{quoted(node)} is not a gateway" if node else f"the arrival names no {chain.end_name(end)}"
                return Rejection(Reason.UNKNOWN_GATEWAY, fault + hint(node, gateways))
        if chain.name is not None:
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
                checked = reverified(self.network, replace(placement, chain_class=current))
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
