"""Solves a reassignment one region at a time, on a network too large for the joint program to take whole.

The program weighs every pair of servers for each kind of chain, in every round. Chains that are far apart seldom want
one another's places, so little is lost by taking those of one region together while all others stand still.
"""

from collections import Counter
from collections.abc import Sequence

from sfcd.model.elements import Element
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.regions import Region, has_regions, regions_around
from sfcd.solve.chain.scopes import request_within
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import REGIONS
from sfcd.solve.moves import joint
from sfcd.solve.moves.joint import Commodity, Destinations, Reassignment


def is_too_large(substrate: Substrate) -> bool:
    """Returns whether the joint program must take the network by regions."""
    return len(substrate.network.servers) > REGIONS.most_servers and has_regions(substrate)


def solve(problem: Reassignment, deadline: Deadline) -> Destinations:
    """Returns what `joint.solve` does. Chains that lie in no one region, or that time does not reach, stay put."""
    if not is_too_large(problem.substrate):
        return joint.solve(problem, deadline)
    solution = _Solution(problem)
    footprints = [_footprint(commodity) for commodity in problem.commodities]
    waiting = [index for index, footprint in enumerate(footprints) if footprint]
    while waiting and solution.moves_left != 0 and not deadline.passed:
        first = waiting[0]
        region = _region_around(problem.substrate, problem.commodities[first])
        inside = [index for index in waiting if region and footprints[index] <= region.elements]
        if region and inside:
            solution.improve(region, inside, deadline.share(len(inside) / len(waiting)))
        done = {first, *inside}
        waiting = [index for index in waiting if index not in done]
    return solution.destinations


class _Solution:
    """Where each commodity's chains end up so far, and the capacity and the moves that this leaves."""

    def __init__(self, problem: Reassignment) -> None:
        self._problem = problem
        self.destinations = [Counter(commodity.present) for commodity in problem.commodities]
        self.moves_left = problem.most_moves
        self._free = list(problem.free)
        self._count(self.destinations, 1)

    def improve(self, region: Region, indexes: Sequence[int], deadline: Deadline) -> None:
        """Places these commodities afresh within the region. They stay if no answer comes in time."""
        before = [self.destinations[index] for index in indexes]
        self._count(before, -1)
        commodities = [self._problem.commodities[index] for index in indexes]
        part = Reassignment(
            region.substrate,
            [commodity._replace(request=request_within(region, commodity.request)) for commodity in commodities],
            [self._free[row] for row in region.rows],
            self.moves_left,
            self._problem.tolerance,
        )
        after = joint.solve(part, deadline) or before
        self._count(after, 1)
        for index, sources, destinations in zip(indexes, before, after, strict=True):
            self.destinations[index] = destinations
            if self.moves_left is not None:
                self.moves_left -= (sources - destinations).total()

    def _count(self, places: Sequence[Counter[Placement]], sign: int) -> None:
        """Takes the capacity of these chains, or gives it back where the sign is -1."""
        for counts in places:
            for placement, chains in counts.items():
                for row, amount in placement.usage(self._problem.substrate.network):
                    self._free[row] -= sign * amount * chains


def _footprint(commodity: Commodity) -> set[Element]:
    """Returns all that a region must hold to take the commodity: its terminals, and what its chains stand on."""
    terminals = set[Element](commodity.request.chain_class.terminals.values())
    return terminals.union(*(placement.elements() for placement in commodity.present))


def _region_around(substrate: Substrate, commodity: Commodity) -> Region | None:
    """Returns the largest region that the program can take, around the commodity's terminals or else its first host."""
    centres = list(dict.fromkeys(commodity.request.chain_class.terminals.values()))
    centres = centres or [next(iter(commodity.present)).hosts[0]]
    if not all(centre in substrate.network.node_index for centre in centres):
        return None
    largest = None
    for region in regions_around(substrate, centres):
        if len(region.servers) > REGIONS.most_servers:
            break
        largest = region
    return largest
