"""The adapter's own copy of the scenario, which says which zone each server is in."""

from sfcd.adapters.etsi.deployment import Zones
from sfcd.adapters.scenario import FollowedScenario
from sfcd.model.network import Network


class WatchedScenario(FollowedScenario):
    def _use(self, network: Network) -> None:
        self.network, self.zones = network, Zones(network)
