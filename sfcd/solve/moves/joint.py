"""New places for many chains at once.

It is the class model with three additions: a party has rules of its own, its chains may have a column
that is their present place, and one row bounds how many leave theirs. Columns are generated for the
relaxation and along a dive, and an integer program chooses among them all. Nothing is proven, and the
order in which to move is the caller's to find.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from sfcd.model.placement import Placement, Usage, former_hosts
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Constraint, LinearProgram, Variable
from sfcd.solve.backends.mip import Program
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.shortfall import fit

_ROUNDS, _ROUNDS_IN_A_DIVE = 30, 2
_COLUMNS_A_ROUND = 4
_STEPS = 1500
_NODES = 50
#: In hops: what it weighs that a function leaves its former host.
_LEAVING = 3


class Party(NamedTuple):
    """Interchangeable chains. Weights are in hops, on top of each placement's cost."""

    request: Request
    chains: int
    #: The weight of each that gets no place. With None, all have one.
    loss: float | None = None
    #: Where they are, if they may stay there.
    present: Mapping[Placement, int] = {}
    #: The weight of each that stays, and of each that does not.
    staying: float = 0.0
    moving: float = 0.0


@dataclass(frozen=True)
class Reshuffle:
    substrate: Substrate
    parties: Sequence[Party]
    #: By row, never negative, and with what the parties have now.
    free: Sequence[int]
    #: How many of the chains that may stay need not.
    most_moves: int | None = None
    #: In hops: a weight that is not worth more time.
    tolerance: float = 0.99
    #: Worth a column from the start, by party.
    known: Mapping[int, Sequence[Placement]] = field(default_factory=dict)


#: By party, where its chains end up. None where no answer was found in time.
Destinations: TypeAlias = list[Counter[Placement]] | None
#: The daemon's runs in a process that can be killed.
JointSolver: TypeAlias = Callable[[Reshuffle, Deadline], Destinations]


class _Column(NamedTuple):
    party: int
    #: None leaves a chain out.
    placement: Placement | None
    is_a_move: bool


class _Terms(NamedTuple):
    weight: float
    most: int
    usage: Usage
    variable: Variable


def solve(problem: Reshuffle, deadline: Deadline) -> Destinations:
    model = _Model(problem)
    chosen, enough = None, -math.inf
    with suppress(OutOfTime):
        model.converge(_ROUNDS, deadline.share(0.6))
        enough = model.value + problem.tolerance
        chosen = model.dive(deadline.share(0.7))
    if chosen is None or model.value > enough:
        chosen = model.choose(chosen, deadline) or chosen
    if chosen is None:
        return None
    destinations = [Counter[Placement]() for _ in problem.parties]
    for (party, placement, _), chains in chosen.items():
        if placement:
            destinations[party][placement] += chains
    return destinations


class _Model:
    def __init__(self, problem: Reshuffle) -> None:
        self._problem, self._substrate = problem, problem.substrate
        self._hop = problem.substrate.mean_hop_cost
        self._program = program = LinearProgram()
        self._demands = [program.row(party.chains, party.chains) for party in problem.parties]
        self._budget = program.row(most=math.inf if problem.most_moves is None else problem.most_moves)
        self._capacities: dict[int, Constraint] = {}
        self._columns: dict[_Column, _Terms] = {}
        #: What a dive has fixed, and what that leaves.
        self._fixed, self._free = Counter[_Column](), list(problem.free)
        self._waiting = [party.chains for party in problem.parties]
        for i, party in enumerate(problem.parties):
            if party.loss is not None:
                self._add(_Column(i, None, False), party.loss, party.chains)
            for placement, chains in party.present.items():
                self._add(_Column(i, placement, False), placement.cost / self._hop + party.staying, chains)
            for placement in problem.known.get(i, ()):
                self._offer(i, placement)

    @property
    def value(self) -> float:
        return self._program.objective

    def _add(self, column: _Column, weight: float, most: int) -> None:
        program, usage = self._program, column.placement.usage(self._substrate.network) if column.placement else ()
        for row, _ in usage:
            if row not in self._capacities:
                self._capacities[row] = program.row(most=self._problem.free[row] / SCALE)
        terms = [(self._demands[column.party], 1.0), (self._budget, float(column.is_a_move))]
        terms += [(self._capacities[row], amount / SCALE) for row, amount in usage]
        # A bound that the demand implies would hide from pricing what the column is worth.
        bound = most if most < self._problem.parties[column.party].chains else math.inf
        self._columns[column] = _Terms(weight, most, usage, program.variable(weight, terms, bound))

    def _offer(self, i: int, placement: Placement) -> bool:
        party = self._problem.parties[i]
        if (column := _Column(i, placement, bool(party.present))) in self._columns:
            return False
        homes = former_hosts(placement.chain_class.chain, party.request.former)
        leaving = sum(home not in (None, host) for home, host in zip(homes, placement.hosts, strict=True))
        self._add(column, placement.cost / self._hop + party.moving + _LEAVING * leaving, party.chains)
        return True

    def converge(self, rounds: int, deadline: Deadline) -> bool:
        """Returns whether the relaxation has a solution. Raises OutOfTime."""
        for _ in range(rounds):
            if not self._program.solve(deadline):
                return False
            prices = np.zeros(len(self._free))
            for row, limit in self._capacities.items():
                prices[row] = max(0.0, -self._program.dual(limit)) * self._hop / SCALE
            pricing = Pricing(self._substrate, prices=prices)
            if not sum([self._price(i, pricing, deadline) for i, waiting in enumerate(self._waiting) if waiting]):
                return True
        return self._program.solve(deadline)

    def _price(self, i: int, pricing: Pricing, deadline: Deadline) -> int:
        deadline.check()
        party, substrate, dual = self._problem.parties[i], self._substrate, self._program.dual
        worth = (dual(self._demands[i]) + dual(self._budget) * bool(party.present) - party.moving - 0.01) * self._hop
        if (fees := party.request.pricing(substrate).function_fees) is not None:
            pricing = replace(pricing, function_fees=np.minimum(fees, _LEAVING * self._hop))
        candidates = substrate.candidates(party.request.chain_class, deadline)
        residual = party.request.residual(substrate, self._free)
        found = search(
            candidates, pricing, residual, below=worth, most=_COLUMNS_A_ROUND, steps=_STEPS, deadline=deadline
        )
        placements = [placement for _, placement in found.placements]
        if not placements and found.floor < worth:
            placements += filter(None, [fit(substrate, party.request, self._free, deadline)])
        return sum([self._offer(i, placement) for placement in placements])

    def dive(self, deadline: Deadline) -> Counter[_Column] | None:
        """Fixes what the relaxation is surest of, and prices again in what is left. Raises OutOfTime."""
        while any(self._waiting):
            shares = {c: self._program.value(terms.variable) - self._fixed[c] for c, terms in self._columns.items()}
            whole = {column: int(share + 1e-6) for column, share in shares.items() if share > 1 - 1e-6}
            fitting = (c for c in sorted(shares, key=shares.__getitem__, reverse=True) if self._has_room(c))
            if not (chosen := whole or dict.fromkeys(filter(None, [next(fitting, None)]), 1)):
                return None
            for column, chains in chosen.items():
                self._fix(column, chains)
            if not self.converge(_ROUNDS_IN_A_DIVE, deadline):
                return None
        return self._fixed

    def _has_room(self, column: _Column) -> bool:
        terms = self._columns[column]
        is_wanted = self._waiting[column.party] and self._fixed[column] < terms.most
        return bool(is_wanted) and all(self._free[row] >= amount for row, amount in terms.usage)

    def _fix(self, column: _Column, chains: int) -> None:
        terms = self._columns[column]
        self._fixed[column] += chains
        self._waiting[column.party] -= chains
        for row, amount in terms.usage:
            self._free[row] -= amount * chains
        terms.variable.SetLb(self._fixed[column])

    def choose(self, start: Counter[_Column] | None, deadline: Deadline) -> Counter[_Column] | None:
        problem, program = self._problem, Program()
        uses = {column: program.variable(terms.most, terms.weight) for column, terms in self._columns.items()}
        by_party: list[list[tuple[int, float]]] = [[] for _ in problem.parties]
        by_row: dict[int, list[tuple[int, int]]] = {}
        for column, variable in uses.items():
            by_party[column.party].append((variable, 1))
            for row, amount in self._columns[column].usage:
                by_row.setdefault(row, []).append((variable, amount))
        for party, terms in zip(problem.parties, by_party, strict=True):
            program.require(terms, party.chains, party.chains)
        for row, loads in by_row.items():
            program.limit(loads, problem.free[row])
        if problem.most_moves is not None:
            program.require(
                [(variable, 1) for column, variable in uses.items() if column.is_a_move], 0, problem.most_moves
            )
        if start:
            program.start_from({uses[column]: chains for column, chains in start.items()})
        values, _ = program.solve(deadline, nodes=_NODES, gap=problem.tolerance)
        return None if values is None else +Counter({column: values[variable] for column, variable in uses.items()})
