"""New places for many chains at once.

It is the planner's class model with three additions. Each set of chains has rules of its own, their present places may
be columns, and one row limits how many leave theirs. Columns are generated for the relaxation and along a dive, and an
integer program chooses among them all. Nothing is proven, and the caller must find an order in which to move.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from sfcd.model.placement import Placement, Usage, former_hosts
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.mip import Program
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.moves import REASSIGNMENT
from sfcd.solve.master import Master, dive
from sfcd.solve.moves.searches import fit


class Commodity(NamedTuple):
    """Chains that are interchangeable, as in a multi-commodity flow.

    Their weights are in mean hop costs, and add to each placement's cost.
    """

    request: Request
    chains: int
    #: The weight of each chain that gets no place. With None, every chain must have one.
    loss: float | None = None
    #: Where they are now, if they may stay there.
    present: Mapping[Placement, int] = {}
    #: The weight of each chain that stays, and of each that takes a new place.
    staying: float = 0.0
    moving: float = 0.0


@dataclass(frozen=True)
class Reassignment:
    """The problem of placing these chains at the least weight."""

    substrate: Substrate
    commodities: Sequence[Commodity]
    #: The capacity by row, never negative. It includes what these chains take now.
    free: Sequence[int]
    #: How many chains may leave a present place.
    most_moves: int | None = None
    #: A weight this small is not worth more time.
    tolerance: float = 0.99
    #: By index in `commodities`, placements that are worth a column from the start.
    known: Mapping[int, Sequence[Placement]] = field(default_factory=dict)


#: For each commodity in turn, where its chains end up. It is None where no answer was found in time.
Destinations: TypeAlias = list[Counter[Placement]] | None
#: `solve`, or the daemon's wrapper that runs it in a process that can be killed.
JointSolver: TypeAlias = Callable[[Reassignment, Deadline], Destinations]


class _Column(NamedTuple):
    commodity: int
    #: None leaves a chain out.
    placement: Placement | None
    is_a_move: bool


class _Terms(NamedTuple):
    """What a column weighs and takes for each chain, and how many chains may use it."""

    weight: float
    usage: Usage
    most: int


def solve(problem: Reassignment, deadline: Deadline) -> Destinations:
    """Returns the places of least weight that it finds. They all fit once every chain has moved."""
    model = _Model(problem)
    chosen, is_good_enough = None, False
    with suppress(OutOfTime):
        model.relax(REASSIGNMENT.rounds, deadline.share(REASSIGNMENT.relaxation_time_share))
        relaxed_weight = model.weight
        fixed = dive(model, deadline.share(REASSIGNMENT.dive_time_share))
        if model.is_complete:
            chosen, is_good_enough = fixed, model.weight <= relaxed_weight + problem.tolerance
    if not is_good_enough:
        chosen = model.choose(chosen, deadline) or chosen
    if chosen is None:
        return None
    destinations = [Counter[Placement]() for _ in problem.commodities]
    for column, chains in chosen.items():
        if column.placement:
            destinations[column.commodity][column.placement] += chains
    return destinations


class _Model:
    """The columns, with the relaxation and the integer program over them."""

    def __init__(self, problem: Reassignment) -> None:
        self._problem, self._substrate = problem, problem.substrate
        self._hop_cost = problem.substrate.mean_hop_cost
        self._master = master = Master[_Column](problem.free, self._hop_cost)
        self._demands = [master.demand(commodity.chains) for commodity in problem.commodities]
        self._moves = master.program.row(most=math.inf if problem.most_moves is None else problem.most_moves)
        self._terms: dict[_Column, _Terms] = {}
        self._is_solved = True
        #: What the dive has fixed, and the capacity and the chains that this leaves.
        self._fixed = Counter[_Column]()
        self._free = list(problem.free)
        self._waiting = [commodity.chains for commodity in problem.commodities]

        for index, commodity in enumerate(problem.commodities):
            if commodity.loss is not None:
                self._add(_Column(index, None, is_a_move=False), commodity.loss, commodity.chains)
            for placement, chains in commodity.present.items():
                self._add(_Column(index, placement, is_a_move=False), commodity.staying, chains)
            for placement in problem.known.get(index, ()):
                self._add_new_place(index, placement)

    @property
    def weight(self) -> float:
        """The relaxation's weight at its last solve."""
        return self._master.value / self._hop_cost

    @property
    def is_complete(self) -> bool:
        """Whether the dive has fixed every chain, within the limit on moves."""
        return self._is_solved and not any(self._waiting)

    def _add(self, column: _Column, weight: float, most: int) -> None:
        """Adds a column that weighs `weight` on top of its placement's cost."""
        usage: Usage = ()
        if column.placement:
            usage = column.placement.usage(self._substrate.network)
            weight += column.placement.cost / self._hop_cost
            request = self._problem.commodities[column.commodity].request
            if request.has_preferences:
                weight += REASSIGNMENT.sharing_weight * request.sharing(self._substrate.network, column.placement)
        self._terms[column] = _Terms(weight, usage, most)
        terms = [(self._demands[column.commodity], 1.0), (self._moves, float(column.is_a_move))]
        # An upper bound that the demand already implies would take the dual that pricing needs.
        upper_bound = most if most < self._problem.commodities[column.commodity].chains else math.inf
        self._master.add_column(column, weight * self._hop_cost, usage, terms, upper_bound)

    def _add_new_place(self, index: int, placement: Placement) -> None:
        commodity = self._problem.commodities[index]
        column = _Column(index, placement, is_a_move=bool(commodity.present))
        if column not in self._terms:
            former = former_hosts(placement.chain_class.chain, commodity.request.former)
            migrations = sum(was not in (None, host) for was, host in zip(former, placement.hosts, strict=True))
            self._add(column, commodity.moving + REASSIGNMENT.migration_weight * migrations, commodity.chains)

    def relax(self, rounds: int, deadline: Deadline) -> None:
        """Generates columns for the chains that are not yet fixed. Raises OutOfTime."""

        def price() -> bool:
            pricing, before = Pricing(self._substrate, prices=self._master.prices()), len(self._terms)
            for index, waiting in enumerate(self._waiting):
                if waiting:
                    self._price(index, pricing, deadline)
            return len(self._terms) > before

        self._is_solved = self._master.generate_columns(price, rounds, deadline)

    def _price(self, index: int, pricing: Pricing, deadline: Deadline) -> None:
        """Adds the new places of one commodity that would lower the relaxation's weight."""
        deadline.check()
        commodity, substrate = self._problem.commodities[index], self._substrate
        below = self._master.dual(self._demands[index]) - (commodity.moving + REASSIGNMENT.least_gain) * self._hop_cost
        if commodity.present:
            below += self._master.dual(self._moves)
        migration_fees = commodity.request.moving_fees(substrate)
        if migration_fees is not None:
            # The request's own fees forbid any needless migration. Here one only has a weight.
            capped = np.minimum(migration_fees, REASSIGNMENT.migration_weight * self._hop_cost)
            pricing = replace(pricing, function_fees=capped)
        if commodity.request.has_preferences:
            pricing = commodity.request.with_sharing(pricing, REASSIGNMENT.sharing_weight * self._hop_cost)
        found = search(
            substrate.candidates(commodity.request.chain_class, deadline),
            pricing,
            commodity.request.residual(substrate, self._free),
            below=below,
            most=REASSIGNMENT.columns_per_round,
            steps=REASSIGNMENT.search_steps,
            deadline=deadline,
        )
        for _, placement in found.placements:
            self._add_new_place(index, placement)
        gave_up = not found.placements and found.floor < below
        if gave_up and (any_place := fit(substrate, commodity.request, self._free, deadline)):
            self._add_new_place(index, any_place)

    def shares(self) -> dict[_Column, float]:
        """Returns the share beyond what is fixed of every column that could still be used, even where that is 0."""
        waiting = (column for column in self._terms if self._waiting[column.commodity])
        return {column: self._master.share(column) - self._fixed[column] for column in waiting}

    def fitting(self, offered: Iterable[tuple[_Column, int]]) -> Counter[_Column]:
        """Returns as many of these as fit beside what is fixed, in the order given."""
        free, waiting = list(self._free), list(self._waiting)
        taken = Counter[_Column]()
        for column, chains in offered:
            if chains <= 0 or not waiting[column.commodity]:
                continue
            _, usage, most = self._terms[column]
            room = (free[row] // amount for row, amount in usage)
            chains = min(chains, waiting[column.commodity], most - self._fixed[column], *room)
            if chains > 0:
                taken[column] = chains
                waiting[column.commodity] -= chains
                for row, amount in usage:
                    free[row] -= amount * chains
        return taken

    def after_fixing(self, chosen: Counter[_Column], deadline: Deadline) -> Self | None:
        """Fixes these and prices again in what they leave. Returns None if no solution remains. Raises OutOfTime."""
        for column, chains in chosen.items():
            self._fixed[column] += chains
            self._waiting[column.commodity] -= chains
            for row, amount in self._terms[column].usage:
                self._free[row] -= amount * chains
            self._master.program.set_least(self._master.columns[column], self._fixed[column])
        self.relax(REASSIGNMENT.dive_rounds, deadline)
        return self if self._is_solved else None

    def choose(self, start: Counter[_Column] | None, deadline: Deadline) -> Counter[_Column] | None:
        """Returns the best whole solution that a short search finds over all the columns, or None."""
        problem, program = self._problem, Program()
        variables = {column: program.variable(terms.most, terms.weight) for column, terms in self._terms.items()}
        by_commodity: list[list[tuple[int, float]]] = [[] for _ in problem.commodities]
        by_row: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for column, variable in variables.items():
            by_commodity[column.commodity].append((variable, 1))
            for row, amount in self._terms[column].usage:
                by_row[row].append((variable, amount))
        for commodity, terms in zip(problem.commodities, by_commodity, strict=True):
            program.require(terms, commodity.chains, commodity.chains)
        for row, loads in by_row.items():
            program.limit(loads, problem.free[row])
        if problem.most_moves is not None:
            moves = [(variable, 1) for column, variable in variables.items() if column.is_a_move]
            program.require(moves, 0, problem.most_moves)
        if start:
            program.start_from({variables[column]: chains for column, chains in start.items()})
        values, _ = program.solve(deadline, nodes=REASSIGNMENT.nodes, gap=problem.tolerance)
        if values is None:
            return None
        return Counter({column: values[variable] for column, variable in variables.items() if values[variable]})
