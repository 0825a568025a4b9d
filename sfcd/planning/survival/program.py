"""A plan and its failure cases as one linear program, in which they share what is bought.

Its columns are placements, each for the plan or for one case. A case must place again as many chains of each class as
its failure hits, whether they are fixed or are the plan's columns.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.outcome import MONEY_SCALE
from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.planning.survival.cases import ProtectedPlan
from sfcd.planning.survival.failures import Failure
from sfcd.solve.backends.linear import Constraint, Variable
from sfcd.solve.limits.demand import RELAXATION
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.market import remaining
from sfcd.solve.master import Master
from sfcd.solve.problem import PlacementProblem


class Column(NamedTuple):
    placement: Placement
    #: The failure whose case it belongs to, or None for the plan.
    failure: Failure | None = None


class CaseRows:
    """The rows of one failure."""

    def __init__(self) -> None:
        #: By class: the case places as many chains as the failure hits.
        self.demands: dict[ChainClass, Constraint] = {}
        #: By row: what the case takes, less what the chains hit give back, is within the row's reserve.
        self.capacities: dict[int, Constraint] = {}
        #: For the rows that have no constraint yet, the terms that it would have.
        self.pending: dict[int, list[tuple[Variable, float]]] = defaultdict(list)


class SurvivalProgram:
    """On each row, the plan's load, a reserve for the cases and a margin must fit in what is free or bought.

    Most rows have room in any case, and would only slow the solver down. So cases heed only the rows that are watched.

    Values are in millionths of money. A placement's cost is in thousandths, so it weighs very little here. It only
    keeps placements cheap where that comes free.
    """

    def __init__(self, fixed: ProtectedPlan, wanted: Mapping[ChainClass, int], failures: Iterable[Failure]) -> None:
        """The chains of `fixed` stay, and what they need with no failure counts as bought. The `wanted` are planned."""
        self.fixed = fixed
        free = [max(0, spare + fixed.unprotected[row]) for row, spare in enumerate(fixed.spare)]
        market = remaining(fixed.market, fixed.unprotected)
        self.problem = PlacementProblem(fixed.start.substrate, wanted, free, costed=False, market=market)
        self.master = Master[Column](free, MONEY_SCALE, market)
        self.demands = {chain_class: self.master.demand(count) for chain_class, count in wanted.items()}
        self.cases = {failure: CaseRows() for failure in failures}
        self.margins: dict[int, Variable] = {}
        #: The variables that stand for chains without a place, and for rerouted traffic without room.
        self.losses: list[Variable] = []
        self._reserves: dict[int, Variable] = {}
        self._network = fixed.start.scenario.network

        #: By class, the most chains that the plan and any one case place.
        self.most_placed = Counter[ChainClass]()
        for failure in self.cases:
            self.most_placed |= fixed.aftermath(failure).savable
        self.most_placed += Counter(wanted)
        #: By resource, the most that one function or link needs. In sorted order, the largest comes last and stays.
        self._largest = dict(sorted(entry for each in self.most_placed for entry in each.chain.amounts()))
        #: By resource, the highest price of a thousandth. One that is nowhere for sale counts at a price of 1.
        self._prices = dict.fromkeys(self._largest, SCALE)
        self._prices |= dict(sorted((self._network.rows[row].resource, offer.price) for row, offer in market.items()))
        dearest = max(map(self._full_price, self.most_placed), default=0)
        self._loss_penalty = RELAXATION.penalty_factor * (MONEY_SCALE + dearest)

        for failure in self.cases:
            aftermath = fixed.aftermath(failure)
            for chain_class in aftermath.savable:
                self._case_demand(failure, chain_class)
            self.watch(row for row, change in aftermath.change.items() if change < 0)

    def _full_price(self, chain_class: ChainClass) -> int:
        return sum(self._prices[resource] * amount for resource, amount in chain_class.chain.amounts())

    def watch(self, rows: Iterable[int]) -> None:
        """Makes the cases keep within these rows from now on."""
        for row in sorted(set(rows) - self._reserves.keys()):
            takes_capacity = [(self.master.capacity(row), 1.0)]
            offer = self.problem.market.get(row)
            price = offer.price if offer else self._prices.get(self._network.rows[row].resource, SCALE)
            self._reserves[row] = self.master.variable(0, takes_capacity)
            self.margins[row] = self.master.variable(-SURVIVAL.margin_reward * price * SCALE, takes_capacity, most=0)
            for failure, case in self.cases.items():
                adds_load = any(amount > 0 for _, amount in case.pending.get(row, ()))
                if adds_load or self.fixed.aftermath(failure).change[row] < 0:
                    self._case_capacity(failure, row)

    def watch_what_is_full(self) -> bool:
        """Watches each row that the last solve leaves no room on for one more function. Returns whether any is new."""
        shares = self.master.shares()
        planned = Counter[int]()
        #: By failure and row, how much more is taken than in the plan.
        extra: dict[Failure, Counter[int]] = {failure: Counter() for failure in self.cases}
        for (placement, failure), share in shares.items():
            loads = extra[failure] if failure else planned
            loads.update({row: round(amount * share) for row, amount in self.problem.usage(placement)})
            if failure is None:
                for hitting, _, change in self.effects(placement):
                    extra[hitting].update({row: round(amount * share) for row, amount in change.items()})

        full = set()
        for failure, loads in extra.items():
            for row in loads.keys() - self._reserves.keys():
                one_more = self._largest.get(self._network.rows[row].resource, 0)
                if loads[row] > 0 and planned[row] + loads[row] + one_more > self._room(failure, row):
                    full.add(row)
        self.watch(full)
        return bool(full)

    def _room(self, failure: Failure, row: int) -> int:
        return self.fixed.aftermath(failure).room(row) + self.fixed.unprotected[row]

    def _case_capacity(self, failure: Failure, row: int) -> Constraint:
        """Returns a case's constraint on a row that is watched, which is made on first use."""
        case = self.cases[failure]
        if row not in case.capacities:
            terms = [(self._reserves[row], -1.0), *case.pending.pop(row, ())]
            most = (self._room(failure, row) - self.problem.free[row]) / SCALE
            case.capacities[row] = self.master.program.row(most=most, terms=terms)
            if self._network.igp and self.demands and self._network.rows.is_bandwidth(row):
                # The plan's rerouted traffic may overfill a link of which no more is for sale.
                penalty = self._loss_penalty * SCALE / self._largest.get(self._network.rows[row].resource, SCALE)
                self.losses.append(self.master.variable(penalty, [(case.capacities[row], -1)]))
        return case.capacities[row]

    def _add_loads(self, failure: Failure, column: Column, loads: Iterable[tuple[int, int]]) -> None:
        """Enters what a column takes of each row in one case. What it gives back is negative."""
        case, variable = self.cases[failure], self.master.columns[column]
        for row, amount in loads:
            if row in case.capacities or (amount > 0 and row in self._reserves):
                self.master.program.set_coefficient(self._case_capacity(failure, row), variable, amount / SCALE)
            else:
                case.pending[row].append((variable, amount / SCALE))

    def _case_demand(self, failure: Failure, chain_class: ChainClass) -> Constraint:
        case = self.cases[failure]
        if chain_class not in case.demands:
            case.demands[chain_class] = self.master.program.row(least=self.fixed.aftermath(failure).wanted[chain_class])
            self.losses.append(self.master.variable(self._loss_penalty, [(case.demands[chain_class], 1)]))
        return case.demands[chain_class]

    def effects(self, placement: Placement) -> Iterable[tuple[Failure, bool, dict[int, int]]]:
        """Yields each failure that hits a chain of the plan, whether it needs a new place, and how its load changes."""
        given_back = {row: -amount for row, amount in self.problem.usage(placement)}
        for failure in self.fixed.failures.hitting(placement):
            if rerouted := failure.rerouted(placement):
                change = Counter(given_back)
                change.update(dict(self.problem.usage(rerouted)))
                yield failure, False, {row: amount for row, amount in change.items() if amount}
            else:
                yield failure, placement.chain_class not in failure.hopeless, given_back

    def add_to_plan(self, placement: Placement) -> None:
        if Column(placement) in self.master.columns:
            return
        usage = self.problem.usage(placement)
        self.master.add_column(Column(placement), placement.cost, usage, [(self.demands[placement.chain_class], 1)])
        variable = self.master.columns[Column(placement)]
        for failure, needs_a_place, change in self.effects(placement):
            if needs_a_place:
                self.master.program.set_coefficient(self._case_demand(failure, placement.chain_class), variable, -1)
            self._add_loads(failure, Column(placement), change.items())

    def add_to_case(self, failure: Failure, placement: Placement) -> None:
        column = Column(placement, failure)
        if column in self.master.columns:
            return
        demand = self._case_demand(failure, placement.chain_class)
        self.master.add_column(column, placement.cost / len(self.cases), (), [(demand, 1)])
        self._add_loads(failure, column, self.problem.usage(placement))

    def add_cases_of(self, protected: ProtectedPlan) -> None:
        """Adds the placements of a plan's cases as columns, and watches the rows that they need more of."""
        self.watch(row for row in protected.purchases() if row in self.problem.market)
        for failure, case in protected.cases.items():
            if failure in self.cases:
                for placement in case.solution.counts:
                    self.add_to_case(failure, placement)

    def set_margins(self, functions: float) -> None:
        """Rewards each row for room to spare, up to what so many of the largest functions take."""
        for row, margin in self.margins.items():
            largest = self._largest.get(self._network.rows[row].resource, 0)
            self.master.program.set_most(margin, functions * largest / SCALE)

    def bought(self) -> dict[int, int]:
        """Returns by row what the last solve bought, in any fraction of a step, less what was only for a margin."""
        master, bought = self.master, {}
        for row in master.purchases:
            rows = [each for each in self.problem.market[row].rows(row) if each in self.margins]
            margin = min((master.program.value(self.margins[each]) for each in rows), default=0)
            amount = round((master.bought(row) - margin) * SCALE)
            if amount > 1:
                bought[row] = amount
        return bought

    def purchasing_problem(self) -> PlacementProblem:
        """Returns a problem that has the market and every class, from which the grain of each purchase follows."""
        return replace(self.problem, wanted=self.most_placed)
