"""The relaxation of a traffic matrix, in time and memory that grow in step with its flows.

The master has a row for each bundle of flows, not for each flow, and a column routes a whole bundle. The bound is
the Lagrangian one over single flows, so bundling costs nothing in it.
"""

import random
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sfcd.model.placement import Placement
from sfcd.model.units import SCALE
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Constraint, LinearProgram, Variable
from sfcd.solve.chain.paths import Floats
from sfcd.solve.demand.matrix.flows import Flows, Indexes
from sfcd.solve.problem import Counts, whole_bound

_BUNDLES = 200
_OPTIONS = 6
#: In grains. The master is solved closely enough once its columns can gain no more than this.
_CLOSE = 0.02


class Bundles:
    def __init__(self, flows: Flows) -> None:
        self.flows, self.problem = flows, flows.problem
        problem, loads = flows.problem, flows.bandwidths * flows.counts
        self._free = np.array([*problem.free, 0], float)
        self._market = np.full(len(self._free), np.inf)
        self._market[list(problem.market)] = [offer.price for offer in problem.market.values()]
        paid = self._paid(np.where(np.isfinite(self._market), self._market, 0), costed=True)
        self._dearest = paid[flows.options > 0].max(initial=0) + problem.grain
        #: For a chain left out. To make room for one large flow, every other may have to move.
        self.penalty = self._dearest * max(100, flows.counts.sum())
        self.prices = np.zeros(len(self._free))
        #: Each is true however early the work stops.
        self._floors, self._bound, self.fewest_left_out = self._values(self.prices).min(axis=1), 0.0, 0

        # Bundles hold flows of like size, and about as much traffic each.
        order = np.argsort(-loads, kind="stable")
        shares = np.cumsum(loads[order] + loads.mean() / 4 + 1)
        self._bundle = np.empty(len(loads), np.intp)
        _, self._bundle[order] = np.unique(np.floor(shares / shares[-1] * _BUNDLES), return_inverse=True)
        self._members = np.split(order, np.flatnonzero(np.diff(self._bundle[order])) + 1)
        #: By flow, its crossing, and whether the relaxation splits it.
        self.choice, self._is_split = self._best(self._values(self.prices)), np.zeros(len(loads), bool)

    def _paid(self, prices: Floats, costed: bool) -> Floats:
        """By flow and option."""
        flows, (owners, rows, amounts) = self.flows, self.flows.own_usage
        own = np.bincount(owners, amounts * prices[rows], len(flows.counts)) + flows.own_costs * costed
        tolls = prices[flows.hops].sum(axis=1)[flows.options] * flows.bandwidths[:, None]
        return np.asarray(own[:, None] + flows.costs[flows.options] * costed + tolls)

    def _values(self, prices: Floats, costed: bool = True) -> Floats:
        return np.where(self.flows.options > 0, self._paid(prices, costed), self.penalty)

    def _best(self, values: Floats) -> Indexes:
        return np.asarray(self.flows.options[np.arange(len(values)), values.argmin(axis=1)])

    def _loads(self, choice: Indexes) -> Floats:
        """By bundle and row."""
        flows, (owners, rows, amounts), width = self.flows, self.flows.own_usage, len(self._free)
        counts, hops = flows.counts * (choice > 0), flows.hops[choice]
        cells = np.concatenate([(self._bundle[:, None] * width + hops).ravel(), self._bundle[owners] * width + rows])
        taken = np.concatenate([np.repeat(counts * flows.bandwidths, hops.shape[1]), amounts * counts[owners]])
        return np.bincount(cells, taken, len(self._members) * width).reshape(-1, width)[:, :-1].astype(float)

    def converge(self, deadline: Deadline) -> None:
        flows, grain = self.flows, self.problem.grain
        master = _Master(len(self._members), self._free, self._market, grain)
        choice, wanted = np.zeros(len(flows.counts), np.intp), np.ones(len(self._members), bool)
        columns: list[list[tuple[Variable, Indexes]]] = [[] for _ in self._members]
        with suppress(OutOfTime):
            while True:
                costs = np.where(choice > 0, flows.own_costs + flows.costs[choice], self.penalty) * flows.counts
                costs, loads = np.bincount(self._bundle, costs), self._loads(choice)
                for b in np.flatnonzero(wanted).tolist():
                    columns[b].append((master.add(b, costs[b], loads[b]), choice[self._members[b]]))
                if not master.program.solve(deadline):
                    break
                self.prices, offers = master.duals()
                if offers.sum() - self._paid_by_bundle().sum() < _CLOSE * grain:
                    flows.explore(self.prices, deadline)
                    self._prove()
                gains, choice = offers - self._paid_by_bundle(), self._best(self._values(self.prices))
                if gains.sum() < _CLOSE * grain:
                    break
                wanted = gains > 1e-6 * grain
        for members, known in zip(self._members, columns, strict=True):
            used = [(share, choice) for variable, choice in known if (share := master.program.value(variable)) > 1e-6]
            if used:
                self.choice[members] = max(used, key=lambda entry: entry[0])[1]
                self._is_split[members] = np.any([choice != self.choice[members] for _, choice in used], axis=0)

    def _paid_by_bundle(self) -> Floats:
        return np.bincount(self._bundle, self._values(self.prices).min(axis=1) * self.flows.counts).astype(float)

    def _prove(self) -> None:
        """Only once the crossings were explored at the present prices."""
        worth = self.prices @ self._free
        self._bound = max(self._bound, self._paid_by_bundle().sum() - worth)
        # With no costs, the same prices bound the penalties alone.
        if not self.prices[np.isfinite(self._market)].any():
            penalties = self._values(self.prices, costed=False).min(axis=1) @ self.flows.counts - worth
            self.fewest_left_out = max(self.fewest_left_out, whole_bound(penalties / self.penalty, 1))

    def bound(self, placed: int) -> int:
        """On the value of any solution that places so many chains."""
        order = np.argsort(self._floors)
        taken = np.diff(np.minimum(np.cumsum(self.flows.counts[order]), placed), prepend=0)
        priced = self._bound - self.penalty * (self.flows.counts.sum() - placed)
        return whole_bound(max(priced, self._floors[order] @ taken), self.problem.grain)

    def rounded(self) -> Iterator[tuple[Placement, int]]:
        """Each flow on the crossing that the relaxation favours, the smallest first. They may not all fit."""
        flows, choice = self.flows, self.choice.tolist()
        for i in np.argsort(flows.bandwidths, kind="stable").tolist():
            if choice[i]:
                yield flows.placement(i, choice[i]), self.problem.wanted[flows.classes[i]]

    def core(self, most: int, counts: Counts, rng: random.Random, deadline: Deadline) -> list[Placement]:
        """The best placements of the flows that can shift most traffic at least loss, and of some that fare badly.

        Chance has a part in which they are, and in the prices at which further crossings are sought.
        """
        flows, chance = self.flows, np.random.default_rng(rng.getrandbits(32))
        with suppress(OutOfTime):
            flows.explore(self.prices * chance.lognormal(0, 1, len(self.prices)), deadline)
        values = self._values(self.prices)
        ranks = np.argsort(values, axis=1, kind="stable")[:, :_OPTIONS]
        best, second = np.take_along_axis(values, ranks[:, :2], axis=1).T
        loss = (second - best) / self._dearest + 0.01
        leverage = (
            flows.bandwidths * flows.counts * chance.lognormal(0, 1, len(loss)) * (1 + 10 * self._is_split) / loss
        )
        costs = {placement.chain_class: placement.cost * self.problem.costed for placement in counts}
        now = np.array([costs.get(chain_class, np.inf) for chain_class in flows.classes])
        ailing = np.flatnonzero(now > flows.own_costs + flows.costs[self.choice]).tolist()
        chosen = dict.fromkeys(rng.sample(ailing, min(len(ailing), most // 2)) + np.argsort(-leverage)[:most].tolist())
        return [flows.placement(i, crossing) for i in chosen for crossing in flows.options[i, ranks[i]] if crossing]


class _Master:
    """In grains and whole units, which suit the solver. Its callers count in thousandths."""

    def __init__(self, bundles: int, free: Floats, market: Floats, grain: int) -> None:
        self.program, self._free, self._market, self._grain = LinearProgram(), free, market, grain
        self._limits: dict[int, Constraint] = {}
        self._bundles = [self.program.row(1, 1) for _ in range(bundles)]

    def add(self, bundle: int, cost: float, loads: Floats) -> Variable:
        rows = np.flatnonzero(loads)
        terms = zip(map(self._limit, rows.tolist()), (loads[rows] / SCALE).tolist(), strict=True)
        return self.program.variable(cost / self._grain, [(self._bundles[bundle], 1), *terms])

    def _limit(self, row: int) -> Constraint:
        if row not in self._limits:
            self._limits[row] = self.program.row(most=self._free[row] / SCALE)
            if self._market[row] < np.inf:
                self.program.variable(self._market[row] * SCALE / self._grain, [(self._limits[row], -1)])
        return self._limits[row]

    def duals(self) -> tuple[Floats, Floats]:
        """The price of each row, held to what keeps a bound true, and what each bundle pays now."""
        prices, dual = np.zeros(len(self._free)), self.program.dual
        prices[list(self._limits)] = [-dual(limit) * self._grain / SCALE for limit in self._limits.values()]
        return np.clip(prices, 0, self._market), np.array([dual(row) for row in self._bundles]) * self._grain
