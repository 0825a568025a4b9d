"""One chain's request for a place, with what its rules and its past add to its class."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, former_hosts
from sfcd.model.rules.eligibility import may_run
from sfcd.model.rules.request import Membership
from sfcd.model.rules.soft import hardened, pairs_sharing
from sfcd.solve.chain.pricing import SPREAD_FEE, Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate

#: Moving a function weighs as much as this many more hops and servers, so that no saving in cost is worth a move.
_HOPS_PER_MOVE = 1000
#: A pair that shares a domain weighs more than moving every function of the largest chain.
_HOPS_PER_SHARING = 100 * _HOPS_PER_MOVE


class Request(NamedTuple):
    """What a solver is asked for one chain."""

    chain_class: ChainClass
    #: The servers, by index, that may host none of its functions.
    barred: frozenset[int] = frozenset()
    #: A member of a group takes as few of the group's domains as it can at no cost, to leave them to the others.
    group: Membership | None = None
    #: It keeps as many of this placement's hosts as it can.
    former: Placement | None = None
    #: For a soft member of a group: each server in whose domain other members are, with how many.
    shunned: frozenset[tuple[int, int]] = frozenset()

    @property
    def has_preferences(self) -> bool:
        """Whether soft separation makes some places worse than others, whatever they cost."""
        return bool(self.shunned or self.chain_class.chain.soft_apart)

    def hardened(self) -> "Request":
        """Returns the request with its preferences made into rules."""
        chain_class = self.chain_class._replace(chain=hardened(self.chain_class.chain))
        return Request(chain_class, self.barred | {server for server, _ in self.shunned}, self.group, self.former)

    def sharing(self, network: Network, placement: Placement) -> int:
        """Returns how many pairs that should be apart share a domain, within the chain or with its group."""
        pairs = pairs_sharing(network, self.chain_class.chain, placement.hosts)
        if self.shunned:
            members = dict(self.shunned)
            pairs += sum([members.get(network.server_index[host], 0) for host in placement.hosts])
        return pairs

    @property
    def former_hosts(self) -> list[str | None]:
        """The host that each function had, or None for one that had none."""
        return former_hosts(self.chain_class.chain, self.former)

    def allows(self, network: Network, placement: Placement) -> bool:
        """Returns whether the placement keeps off the barred servers."""
        return not self.barred or self.barred.isdisjoint([network.server_index[host] for host in placement.hosts])

    def spread(self, network: Network, placement: Placement) -> int:
        """Returns how many of its group's domains the placement takes."""
        if self.group is None:
            return 1
        return len({network.domain(host, self.group.apart_by) for host in placement.hosts})

    def value(self, substrate: Substrate, placement: Placement) -> float:
        """Returns what the placement is worth under `pricing`."""
        value = placement.cost + SPREAD_FEE * (self.spread(substrate.network, placement) - 1)
        if self.former:
            moves = sum(was not in (None, host) for was, host in zip(self.former_hosts, placement.hosts, strict=True))
            value += moves * self.moving_fee(substrate)
        if self.has_preferences:
            value += self.sharing(substrate.network, placement) * _sharing_fee(substrate)
        return value

    def moving_fee(self, substrate: Substrate) -> float:
        """Returns the fee for each function that leaves its former host."""
        if self.former is None:
            return 0.0
        return self.former.cost + _HOPS_PER_MOVE * (substrate.mean_hop_cost + substrate.dearest_host)

    def residual(self, substrate: Substrate, free: Sequence[int]) -> Residual:
        """Returns what a search may use of what is `free`, which is nothing on the barred servers."""
        return Residual(substrate.network, free, self.barred)

    def pricing(self, substrate: Substrate) -> Pricing:
        """Returns what a search should minimise: cost, plus fees for moving, sharing and taking more domains."""
        domains = substrate.network.domains(self.group.apart_by).of_server if self.group else None
        pricing = Pricing(substrate, function_fees=self.moving_fees(substrate), domains=domains)
        return self.with_sharing(pricing) if self.has_preferences else pricing

    def with_sharing(self, pricing: Pricing, fee: float | None = None) -> Pricing:
        """Returns the pricing with a fee for each pair that `sharing` counts. By default it outweighs all else."""
        fee = _sharing_fee(pricing.substrate) if fee is None else fee
        function_fees = np.zeros((len(self.chain_class.chain.functions), len(pricing.substrate.network.servers)))
        for server, members in self.shunned:
            function_fees[:, server] = members * fee
        if pricing.function_fees is not None:
            function_fees += pricing.function_fees
        return replace(pricing, function_fees=function_fees, sharing_fee=fee)

    def moving_fees(self, substrate: Substrate) -> Floats | None:
        """Returns, by function and server, the fee for moving there. It is None for a chain with no former place."""
        if self.former is None:
            return None
        network = substrate.network
        hosts = self.former_hosts
        fees = np.zeros((len(hosts), len(network.servers)))
        for f, host in enumerate(hosts):
            if host is not None:
                fees[f] = self.moving_fee(substrate)
            if host in network.server_index:
                fees[f, network.server_index[host]] = 0
        return fees

    def narrowed(self, network: Network) -> ChainClass:
        """Returns its class with the barred servers taken out of each `only`, for solvers that know nothing else."""
        if not self.barred:
            return self.chain_class
        chain = self.chain_class.chain
        servers = [server for i, server in enumerate(network.servers) if i not in self.barred]
        functions = tuple(
            function._replace(only=tuple(server.id for server in servers if may_run(function, server)))
            for function in chain.functions
        )
        return self.chain_class._replace(chain=replace(chain, functions=functions))


def _sharing_fee(substrate: Substrate) -> float:
    return _HOPS_PER_SHARING * (substrate.mean_hop_cost + substrate.dearest_host)
