"""The search for the best order, and for whole chains that fit in it."""

import math
import random
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress

from sfcd.model.elements import Element
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.demand.buying.completion import completed
from sfcd.solve.demand.buying.coverage import Coverage, Requirement
from sfcd.solve.demand.buying.orders import propose
from sfcd.solve.demand.buying.problem import BuyingProblem, Order, Schedule
from sfcd.solve.demand.buying.rounding import Dive
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.market import Purchases
from sfcd.solve.problem import whole_bound


class OrderSearch:
    """It always holds a valid schedule, and a bound that no schedule can beat."""

    def __init__(
        self, problem: BuyingProblem, start: Schedule, placements: Iterable[Placement], rng: random.Random
    ) -> None:
        """`start` must have a finite value. `placements` are worth trying."""
        self._problem, self._rng = problem, rng
        self.schedule, self.bound = start, 0
        self._coverage = Coverage(problem, (*(each for counts in start for each in counts), *placements))
        self._requirements: list[Requirement] = []
        #: The margin and the lumps of each order that was judged. Nothing else in an order bears on the verdict.
        self._judged: set[Hashable] = set()
        #: The share by which the demand counts as larger, so that whole chains fit where fractions only just do.
        self._margin = 0.0
        #: The best order in which fractions of chains are known to fit.
        self._order = problem.order_for(start)
        #: How many nodes and links a neighbourhood frees. It grows while they are quickly searched.
        self._freed = BUYING.first_freed

    @property
    def value(self) -> float:
        """What the schedule is worth."""
        return self._problem.value(self._problem.order_for(self.schedule))

    @property
    def placements(self) -> list[Placement]:
        """Every placement that was considered."""
        return list(self._coverage.placements)

    def run(self, deadline: Deadline) -> None:
        """Finds the best order for fractions, and rounds it. If whole chains do not fit, it asks for more room."""
        tried: list[Order] = []
        for self._margin in BUYING.margins:
            if self.value <= self.bound or deadline.passed:
                return
            self._order = self._problem.order_for(self.schedule)
            with suppress(OutOfTime):
                self._improve_order(deadline.share(BUYING.later_time_share if tried else BUYING.first_time_share))
            if self._problem.value(self._order) >= self.value:
                return
            if self._order not in tried:
                tried.append(self._order)
                with suppress(OutOfTime):
                    if self._round(deadline.share(BUYING.rounding_time_share)):
                        return

    def _improve_order(self, deadline: Deadline) -> None:
        """Searches all orders and those near the best in turn. Only the first can end in a proof."""
        self._drop_needless_steps(deadline.share(BUYING.dropping_time_share))
        *earlier, last = self._lumps_without(set())
        if earlier:
            # The last period's purchases are good already, so it first asks only when to make them.
            self._search(BUYING.proposals_of_timing, deadline, [*({} for _ in earlier), last])
        while not self._search(BUYING.proposals_among_all, deadline):
            for _ in range(BUYING.neighbourhoods_in_a_row):
                is_exhausted = self._search(BUYING.proposals_nearby, deadline, self._neighbourhood())
                self._freed = self._freed + 1 if is_exhausted else max(BUYING.first_freed, self._freed - 2)

    def _search(self, proposals: int, deadline: Deadline, kept: Sequence[Purchases] = ()) -> bool:
        """Judges up to so many proposals that have what is `kept`. Returns whether it ran out of better ones."""
        problem = self._problem
        is_among_all = not any(kept)
        for _ in range(proposals):
            deadline.check()
            nodes = BUYING.nodes_among_all if is_among_all else BUYING.nodes_nearby
            order, bound = propose(problem, self._requirements, deadline, nodes, self._margin, kept)
            is_a_proof = is_among_all and not self._margin and all(each.is_proven for each in self._requirements)
            if is_a_proof and math.isfinite(bound):
                self.bound = max(self.bound, whole_bound(min(bound, self.value), problem.grain))
            if order is None or problem.value(order) >= problem.value(self._order) or not self._judge(order, deadline):
                return True
        return False

    def _judge(self, order: Order, deadline: Deadline) -> bool:
        """Learns from the order, and keeps it if it is the best. Returns False if one like it was judged before."""
        problem = self._problem
        key = (self._margin, *(frozenset(problem.lumps_of(purchases).items()) for purchases in order.purchases))
        if key in self._judged:
            return False
        covering, requirement = self._coverage.judge(order, self._margin, deadline)
        self._judged.add(key)
        if covering is not None and problem.value(covering) < problem.value(self._order):
            self._order = covering
        if requirement is not None:
            self._requirements.append(requirement)
        return True

    def _drop_needless_steps(self, deadline: Deadline) -> None:
        """Takes single steps off the order for as long as the rest is enough, the dearest first."""
        problem, market = self._problem, self._problem.whole.market
        if problem.is_a_count:
            return
        with suppress(OutOfTime):
            for period in problem.periods:
                rows = [row for row in self._order.purchases[period] if row in problem.stepped]
                for row in sorted(rows, key=lambda row: -market[row].price * market[row].step):
                    while self._drop_a_step(period, row, deadline):
                        pass

    def _drop_a_step(self, period: int, row: int, deadline: Deadline) -> bool:
        """Tries the order with one step less of the row up to this period. Returns whether that was kept."""
        before, offer = self._order, self._problem.whole.market[row]
        most = before.purchases[period].get(row, 0) - offer.step
        if most < 0:
            return False
        purchases = list(before.purchases)
        for earlier in range(period + 1):
            amount = min(most, purchases[earlier].get(row, 0))
            purchases[earlier] = {**purchases[earlier], **dict.fromkeys(offer.rows(row), amount)}
        order = before._replace(purchases=tuple(purchases))
        if all(requirement.is_met(order, self._margin) for requirement in self._requirements):
            self._judge(order, deadline)
        return self._order is not before

    def _neighbourhood(self) -> list[Purchases]:
        """Returns the best order's large steps and fixed prices, but for those of a few nodes and links."""
        market = self._problem.whole.market
        elements = list(dict.fromkeys(market[row].element for row in self._lumps_without(set())[-1]))
        return self._lumps_without(set(self._rng.sample(elements, min(self._freed, len(elements)))))

    def _lumps_without(self, freed: set[Element]) -> list[Purchases]:
        """Returns the least purchases that keep the best order's large steps and fixed prices on all other elements."""
        market = self._problem.whole.market
        return [
            {row: amount for row, amount in lumps.items() if market[row].element not in freed}
            for lumps in map(self._problem.lumps_of, self._order.purchases)
        ]

    def _round(self, deadline: Deadline) -> bool:
        """Offers whole chains in the best order. Returns whether they needed no more large steps than it has."""
        problem, order = self._problem, self._order
        for _ in range(BUYING.dives):
            fitted = Dive(problem, order, self.placements).run(self._rng, deadline)
            self._coverage.add(each for counts in fitted for each in counts)
            schedule = completed(problem, order, fitted, self._rng, deadline)
            self.offer(schedule)
            if problem.order_for(fitted).left_out <= order.left_out or self.value <= problem.value(order):
                return True
            deadline.check()
        return False

    def offer(self, schedule: Schedule) -> None:
        """Keeps a schedule that is better."""
        if self._problem.value(self._problem.order_for(schedule)) < self.value:
            self.schedule = schedule
