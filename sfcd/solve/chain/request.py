"""One chain's request for a place, with what its rules and its past add to its class."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, former_hosts
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate


class Request(NamedTuple):
    chain_class: ChainClass
    #: The servers, by index, that may host none of its functions.
    barred: frozenset[int] = frozenset()
    #: The domain of each server, where it should take as few of them as it can at no cost.
    domains: Sequence[int] | None = None
    #: It keeps as many of this placement's hosts as it can.
    former: Placement | None = None

    def allows(self, network: Network, placement: Placement) -> bool:
        return not self.barred or self.barred.isdisjoint(network.server_index[host] for host in placement.hosts)

    def spread(self, network: Network, placement: Placement) -> int:
        """How many domains the placement takes."""
        domains = self.domains
        return len({domains[network.server_index[host]] for host in placement.hosts}) if domains else 1

    def residual(self, substrate: Substrate, free: Sequence[int]) -> Residual:
        return Residual(free, len(substrate.network.links), self.barred)

    def pricing(self, substrate: Substrate) -> Pricing:
        return Pricing(substrate, function_fees=self._moving_fees(substrate), domains=self.domains)

    def _moving_fees(self, substrate: Substrate) -> Floats | None:
        if self.former is None:
            return None
        network, homes = substrate.network, former_hosts(self.chain_class.chain, self.former)
        # Moving a function must outweigh any saving in cost.
        fee = self.former.cost + 1000 * (substrate.mean_hop_cost + substrate.host_costs.max(initial=0))
        fees = np.zeros((len(homes), len(network.servers)))
        for f, host in enumerate(homes):
            if host in network.server_index:
                fees[f] = fee
                fees[f, network.server_index[host]] = 0
        return fees

    def narrowed(self, network: Network) -> ChainClass:
        """Its class with the barred servers taken out of each `only`, for solvers that know of nothing else."""
        if not self.barred:
            return self.chain_class
        chain, servers = self.chain_class.chain, [s for i, s in enumerate(network.servers) if i not in self.barred]
        functions = (f._replace(only=tuple(s.id for s in servers if f.may_run_on(s))) for f in chain.functions)
        return self.chain_class._replace(chain=replace(chain, functions=tuple(functions)))
