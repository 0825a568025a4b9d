"""Cuts that stop the linear relaxation from splitting functions and links to fill a capacity exactly.

As in bin packing, a bin is a server or a link, and its items are functions or chains' links, told apart by size alone.
A cut holds for every way to fill one bin with whole items, and says

    sum of (fee of a size * items of that size)  -  money spent on the bin  <=  limit

`fenchel.py` finds the fees and the limit. This module keeps the cuts in the master, and turns their duals into fees
that the search for columns can charge.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.model.capacity import BANDWIDTH
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import Constraint
from sfcd.solve.chain.pricing import Size
from sfcd.solve.demand.fenchel import Dimension, Fillings, list_fillings
from sfcd.solve.limits.demand import CUTS
from sfcd.solve.master import ROUNDING_ERROR, Master
from sfcd.solve.problem import PlacementProblem

#: A server by its id, or a link by its row.
Bin: TypeAlias = str | int

#: A cut with a smaller dual does not bind.
_LEAST_DUAL = 1e-9


class Cut(NamedTuple):
    """One cut. Its fees and its limit are in grains of the problem's value."""

    bin: Bin
    fees: Mapping[Size, float]
    limit: float
    #: The rows whose purchases count as money spent on the bin.
    rows: tuple[int, ...]
    constraint: Constraint


@dataclass
class Fees:
    """What the cuts add to a search's prices."""

    #: By a function's size, the fee on each server.
    on_hosts: dict[Size, Floats] = field(default_factory=dict)
    #: By the bandwidth of a chain's link, the fee on each link's row.
    on_links: dict[int, dict[int, float]] = field(default_factory=dict)
    #: What the cuts' limits are worth at their duals.
    worth: float = 0.0
    #: By row, the share of its market price that the cuts leave. The bound holds only if no purchase earns more than
    #: it costs, so the row's own price must stay within that share.
    price_left: dict[int, float] = field(default_factory=dict)


class CutPool:
    """The cuts of one master."""

    def __init__(self, problem: PlacementProblem, master: Master[Placement]) -> None:
        self._problem, self._master = problem, master
        self._cuts: list[Cut] = []
        self._by_bin: dict[Bin, list[Cut]] = {}
        #: Bins with the same dimensions share their fillings.
        self._fillings: dict[tuple[Dimension, ...], Fillings | None] = {}

    def binding(self) -> list[Cut]:
        """Returns the cuts that had a price at the last solve."""
        return [cut for cut in self._cuts if self._master.program.dual(cut.constraint) < -_LEAST_DUAL]

    def terms(self, placement: Placement) -> list[tuple[Constraint, float]]:
        """Returns the placement's coefficient in each cut that charges it."""
        return self._terms(placement, self._by_bin) if self._cuts else []

    def _terms(self, placement: Placement, by_bin: Mapping[Bin, list[Cut]]) -> list[tuple[Constraint, float]]:
        terms: dict[Constraint, float] = defaultdict(float)
        for (holder, size), count in self._items(placement).items():
            for cut in by_bin.get(holder, ()):
                if size in cut.fees:
                    terms[cut.constraint] += count * cut.fees[size]
        return list(terms.items())

    def _items(self, placement: Placement) -> Counter[tuple[Bin, Size]]:
        """Returns how many items of each size the placement puts in each bin."""
        chain, network = placement.chain_class.chain, self._problem.substrate.network
        items: Counter[tuple[Bin, Size]] = Counter()
        for function, host in zip(chain.functions, placement.hosts, strict=True):
            items[host, function.resources] += 1
        # Where the network splits routes, what a link holds has no few sizes, so links get no cuts.
        if network.igp is None:
            for link, path in zip(chain.links, placement.paths, strict=True):
                rows = [network.rows.of_hop[hop] for hop in pairwise(path)]
                for row, amount in self._problem.substrate.graph.loads_on(rows, link).items():
                    items[row, ((BANDWIDTH, amount),)] += 1
        return items

    def fees(self) -> Fees:
        """Returns the cuts' duals at the last solve as fees."""
        network, grain = self._problem.substrate.network, self._problem.grain
        fees = Fees()
        for cut in self.binding():
            dual = -self._master.program.dual(cut.constraint)
            dual = min([dual, *(fees.price_left.get(row, 1.0) for row in cut.rows)])
            if dual <= _LEAST_DUAL:
                continue
            for row in cut.rows:
                fees.price_left[row] = fees.price_left.get(row, 1.0) - dual
            fees.worth += dual * cut.limit * grain
            for size, fee in cut.fees.items():
                if isinstance(cut.bin, int):
                    ((_, bandwidth),) = size
                    by_row = fees.on_links.setdefault(bandwidth, {})
                    by_row[cut.bin] = by_row.get(cut.bin, 0.0) + dual * fee * grain
                else:
                    by_server = fees.on_hosts.setdefault(size, np.zeros(len(network.servers)))
                    by_server[network.server_index[cut.bin]] += dual * fee * grain
        return fees

    def add_violated(self, deadline: Deadline) -> bool:
        """Adds a cut for each bin that the last solve filled in a way that whole items cannot. Returns whether any."""
        added: dict[Bin, list[Cut]] = {}
        for holder, content in self._split_bins():
            if deadline.passed:
                break
            if cut := self._add_cut(holder, content):
                added[holder] = [cut]
        if added:
            for placement, variable in self._master.columns.items():
                for constraint, coefficient in self._terms(placement, added):
                    self._master.program.set_coefficient(constraint, variable, coefficient)
        return bool(added)

    def _split_bins(self) -> Iterator[tuple[Bin, dict[Size, float]]]:
        """Yields the bins that hold a fraction of an item, each with how much it holds of each size."""
        contents: dict[Bin, dict[Size, float]] = defaultdict(lambda: defaultdict(float))
        for placement, share in self._master.shares().items():
            for (holder, size), count in self._items(placement).items():
                contents[holder][size] += count * share
        for holder, content in contents.items():
            if any(abs(count - round(count)) >= ROUNDING_ERROR for count in content.values()):
                yield holder, content

    def _add_cut(self, holder: Bin, content: Mapping[Size, float]) -> Cut | None:
        """Adds the cut that the bin's content violates most, with no columns yet. Returns None if there is none."""
        problem, master, network = self._problem, self._master, self._problem.substrate.network
        rows = [holder] if isinstance(holder, int) else list(network.rows.of_server(holder))
        if not all(problem.market[row].is_plain for row in rows if row in problem.market):
            # A filling is priced by the unit, and by its own bin alone.
            return None
        fillings = self._fillings_of(rows, is_link=isinstance(holder, int))
        if fillings is None:
            return None
        fees, limit = fillings.deepest_cut(content)
        # These are in grains for each whole unit that is bought.
        prices = {row: problem.market[row].price * SCALE / problem.grain for row in rows if row in problem.market}
        spent = sum(price * master.bought(row) for row, price in prices.items())
        charged = sum(fee * content.get(size, 0.0) for size, fee in fees.items())
        if charged - spent <= limit + CUTS.least_violation:
            return None

        for row in prices:
            master.capacity(row)
        constraint = master.program.row(most=limit, terms=[(master.purchases[row], -prices[row]) for row in prices])
        cut = Cut(holder, fees, limit, tuple(prices), constraint)
        self._cuts.append(cut)
        self._by_bin.setdefault(holder, []).append(cut)
        return cut

    def _fillings_of(self, rows: list[int], is_link: bool) -> Fillings | None:
        problem = self._problem
        dimensions = []
        for row in rows:
            price = problem.market[row].price / problem.grain if row in problem.market else None
            dimensions.append(Dimension(problem.substrate.network.rows[row].resource, problem.free[row], price))
        key = tuple(dimensions)
        if key not in self._fillings:
            self._fillings[key] = list_fillings(key, self._link_sizes if is_link else self._function_sizes)
        return self._fillings[key]

    @cached_property
    def _function_sizes(self) -> list[Size]:
        """The sizes of all the items that could go in a server, the largest first."""
        functions = (function for chain_class in self._problem.wanted for function in chain_class.chain.functions)
        return sorted({function.resources for function in functions if function.resources}, reverse=True)

    @cached_property
    def _link_sizes(self) -> list[Size]:
        """The sizes of all the items that could go in a link, the largest first."""
        links = (link for chain_class in self._problem.wanted for link in chain_class.chain.links)
        return sorted({((BANDWIDTH, amount),) for link in links for amount in link.amounts}, reverse=True)
