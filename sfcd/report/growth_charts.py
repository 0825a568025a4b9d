"""Demand against capacity, period by period: one chart for each resource."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from sfcd.model.capacity import BANDWIDTH, Row
from sfcd.model.elements import Element, link_key
from sfcd.model.network import Network
from sfcd.model.outcome import Advisory, Growth
from sfcd.model.units import plain
from sfcd.report.sheets import use_of, with_live

#: A chart's axis has about so many ticks.
_TICKS = 4


class Chart(NamedTuple):
    """Its amounts are in whole units."""

    resource: str
    #: Which servers or links it sums over.
    scope: str
    #: The capacity before anything is bought.
    present: float
    #: By period, what is added in it, and what all the chains so far need.
    added: list[float]
    demand: list[float]

    @property
    def ticks(self) -> list[float]:
        """Round amounts for its axis, from 0 to just above all that it shows."""
        highest = max(self.present + sum(self.added), *self.demand) or 1
        power = 10 ** math.floor(math.log10(highest / _TICKS))
        step = next(factor * power for factor in (1, 2, 5, 10) if factor * power * _TICKS >= highest)
        return [tick * step for tick in range(math.ceil(highest / step) + 1)]


def charts_of(network: Network, growth: Growth) -> list[Chart]:
    """Returns a chart for each resource that the chains need."""
    loads = [use_of(network, with_live(period)) for period in growth.periods]
    charts = [*_of_servers(network, growth, loads), _of_links(network, growth, loads)]
    return [chart for chart in charts if any(chart.demand)]


def _of_servers(network: Network, growth: Growth, loads: list[list[int]]) -> Iterator[Chart]:
    """The demand includes the chains that are left out."""
    working = [server.id for server in network.servers if network.is_up(server.id)]
    unmet = list(map(_unmet, growth.periods))
    for resource in network.resources:
        rows = [network.row(server, resource) for server in working]
        demand = [sum(load[row] for row in rows) + lack[resource] for load, lack in zip(loads, unmet, strict=True)]
        present = sum(network.capacity[row] for row in rows)
        yield Chart(resource, "all servers", plain(present), _added(growth, resource), list(map(plain, demand)))


def _unmet(period: Advisory) -> Counter[str]:
    needs = Counter[str]()
    for chain_class, chains, _ in period.unrepairable:
        for resource, amount in chain_class.chain.amounts():
            needs[resource] += amount * chains
    return needs


def _of_links(network: Network, growth: Growth, loads: list[list[int]]) -> Chart:
    """A sum over all links would hide the few that run out, so it takes those that are enlarged, if any are."""
    bought: list[Row] = [addition.row for period in growth.periods for addition in period.additions]
    enlarged: set[Element] = {link_key(*element) for element, _ in bought if not isinstance(element, str)}
    links = [link for link in network.links if link_key(link.a, link.b) in enlarged]
    scope = "the links that are enlarged" if links else "all links"
    links = links or [link for link in network.links if network.connects(link.a, link.b)]
    rows = [network.rows.of_link(link.a, link.b) for link in links]
    # An addition enlarges both directions, so it is the busier one that counts.
    demand = [sum(max(load[row] for row in both) for both in rows) for load in loads]
    present = sum(link.bandwidth for link in links)
    return Chart(BANDWIDTH, scope, plain(present), _added(growth, BANDWIDTH), list(map(plain, demand)))


def _added(growth: Growth, resource: str) -> list[float]:
    return [
        plain(sum(amount for row, amount, _ in period.additions if row.resource == resource))
        for period in growth.periods
    ]
