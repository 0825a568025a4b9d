"""The master and the dive, on a program that can be solved by hand."""

from collections import Counter

import pytest

from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.market import Offer
from sfcd.solve.master import Master, dive


def two_servers(market=None):
    """Three chains of 2 units. The near server has 5 and costs 1,000 a chain, and the far one has 9 and costs 7,000."""
    master = Master([5000, 9000], cost_unit=1000, market=market)
    demand = master.demand(3)
    master.add_column("far", 7000, [(1, 2000)], [(demand, 1)])

    def price():
        is_of_use = "near" not in master.columns and master.dual(demand) > 1000
        if is_of_use:
            master.add_column("near", 1000, [(0, 2000)], [(demand, 1)])
        return is_of_use

    assert master.generate_columns(price, 5, NEVER)
    return master


def test_a_full_row_is_priced_at_what_more_of_it_would_save():
    master = two_servers()
    assert master.shares() == pytest.approx({"near": 2.5, "far": 0.5})
    assert master.value == pytest.approx(6000)
    assert master.prices().tolist() == pytest.approx([3, 0])


def test_a_row_that_is_for_sale_is_bought_at_its_price():
    master = two_servers({0: Offer(price=2)})
    assert (master.shares(), master.bought(0)) == (pytest.approx({"near": 3}), pytest.approx(1))
    assert master.value == pytest.approx(5000)
    assert master.prices().tolist() == pytest.approx([2, 0])


def test_a_dive_fixes_whole_shares_first_and_passes_over_a_fraction_that_does_not_fit():
    class Relaxation:
        def __init__(self):
            self.steps = []

        def shares(self):
            return {"near": 0.75, "far": 0.25} if self.steps else {"near": 2.75, "far": 0.25}

        def fitting(self, offered):
            return Counter({column: n for column, n in offered if n and not (self.steps and column == "near")})

        def after_fixing(self, chosen, deadline):
            self.steps.append(chosen)
            return self if len(self.steps) < 2 else None

    assert dive(relaxation := Relaxation(), NEVER) == {"near": 2, "far": 1}
    assert relaxation.steps == [{"near": 2}, {"far": 1}]
