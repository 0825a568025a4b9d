"""The figures and tables of a plan for growth. The terminal and the page both show these."""

from itertools import accumulate

from sfcd.formats.messages.results import left_out_documents, money
from sfcd.model.elements import describe
from sfcd.model.outcome import Growth
from sfcd.model.units import plain
from sfcd.report.sheets import Cell, Facts, Sheet, figure, left_out, quality


def facts(growth: Growth) -> Facts:
    last = growth.periods[-1]
    wanted = last.placed + sum(row.chains for row in last.unrepairable)
    bound = None if growth.bound is None else money(growth.bound)
    is_needed = growth.status != "not_needed"
    return {
        "Total price": figure(money(growth.cost)),
        "Placed in the end": f"{last.placed:,} of {wanted:,}",
        "Quality of the total": quality(growth.status, money(growth.cost), bound) if is_needed else "not needed",
        "Solved in": f"{growth.seconds:.2f} s",
    }


def tables(growth: Growth) -> list[Sheet]:
    unrepairable = left_out_documents(growth.periods[-1].unrepairable)
    return [_by_period(growth), _purchases(growth), left_out("Unrepairable in the last period", unrepairable)]


def _by_period(growth: Growth) -> Sheet:
    paid = accumulate(period.cost for period in growth.periods)
    rows: list[tuple[Cell, ...]] = []
    for number, (period, so_far) in enumerate(zip(growth.periods, paid, strict=True), 1):
        unplaced = sum(row.chains for row in period.unrepairable)
        rows.append((number, period.placed, unplaced, len(period.additions), money(period.cost), money(so_far)))
    return Sheet("By period", ("Period", "Chains", "Left out", "Additions", "Price", "Paid so far"), rows)


def _purchases(growth: Growth) -> Sheet:
    rows = [
        (number, describe(element), resource, plain(amount), money(cost))
        for number, period in enumerate(growth.periods, 1)
        for (element, resource), amount, cost in sorted(period.additions, key=lambda addition: -addition.cost)
    ]
    return Sheet("Add", ("Period", "Where", "Resource", "Amount", "Price"), rows)
