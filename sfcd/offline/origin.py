"""What `--state` and `--without` make of a scenario, for every offline command."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from sfcd.engine.engine import Engine
from sfcd.engine.policy import Policy
from sfcd.engine.state.stored import State
from sfcd.formats import backup
from sfcd.formats.targets import elements_named
from sfcd.model.capacity import Row
from sfcd.model.elements import Element
from sfcd.model.network import Network
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.scenario import Scenario
from sfcd.planning.relocation import LiveChain
from sfcd.planning.starting_point import StartingPoint


@dataclass(frozen=True)
class Origin:
    """A scenario, the stored state to go on from if there is one, and the elements to take away first."""

    scenario: Scenario
    stored: backup.Backup | None = None
    state: State | None = None
    without: tuple[Element, ...] = ()

    def starting_point(self) -> StartingPoint:
        """Returns the network and its live chains as planners see them. No chain has moved."""
        if self.state is None:
            network = self.scenario.network.with_down(self.without) if self.without else self.scenario.network
            return StartingPoint(replace(self.scenario, network=network))

        # The engine knows what a state means for the network: what is resized, and which resources chains brought.
        engine = Engine(self.scenario, Policy(), self.state)
        catalog = engine.catalog
        working = catalog.network.with_down({*catalog.down, *self.without})
        standing = {placement: self._as_it_stands(working, placement) for placement in engine.books.users}
        live, displaced = {}, {}
        for chain_id, chain in sorted(engine.books.live.items()):
            if placement := standing[chain.placement]:
                live[chain_id] = LiveChain(placement, chain.rules)
            else:
                displaced[chain_id] = LiveChain(chain.placement, chain.rules)
        network = working.with_down(working.down, catalog.drained)
        resized = {
            Row(element, resource): amount
            for element, amounts in catalog.capacities.items()
            for resource, amount in amounts.items()
        }
        scenario = replace(self.scenario, network=network)
        return StartingPoint(scenario, live, displaced, is_from_state=True, resized=resized)

    def _as_it_stands(self, network: Network, placement: Placement) -> Placement | None:
        """Returns a live placement with its cost and delay on this network, or None if part of it is gone."""
        # Under igp the network would route round what is taken away, perhaps over links with no room.
        if self.without and not placement.elements().isdisjoint(self.without):
            return None
        try:
            return measured(network, placement.chain_class, placement.hosts, placement.paths)[0]
        except InvalidPlacement:
            return None


def origin_of(scenario: Scenario, state: Path | None = None, without: Iterable[str] = ()) -> Origin:
    """Reads a state's file and some targets. Raises BadInput if it holds no state, or a target names nothing."""
    elements = tuple(elements_named(without, scenario.network))
    if state is None:
        return Origin(scenario, without=elements)
    stored = backup.load(state)
    return Origin(scenario, stored, backup.state_of(stored, str(state)), elements)
