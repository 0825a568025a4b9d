"""What users give for a budget or for growth, checked, and the demand that it makes."""

from collections import Counter

from sfcd.config.settings import Settings
from sfcd.formats import limits
from sfcd.formats.errors import BadInput
from sfcd.formats.values import growth_rate
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import MONEY_SCALE, Growth
from sfcd.model.scenario import Scenario
from sfcd.planning import growth
from sfcd.planning.repair import RepairMethod
from sfcd.planning.starting_point import StartingPoint
from sfcd.solve.backends.deadline import Deadline

#: Few demands treble in every period.
_DOUBTFUL_RATE = 2


def checked_budget(budget: float | None, method: RepairMethod) -> int | None:
    """Returns the budget in millionths, or None if there is none. Raises BadInput."""
    if budget is None:
        return None
    if isinstance(budget, bool) or not isinstance(budget, int | float) or not 0 <= budget <= limits.BUDGET:
        raise BadInput(f"the budget must be a number from 0 to {limits.BUDGET:.0e}")
    if method is not RepairMethod.ELASTIC:
        raise BadInput(f"a budget works with the elastic method only, not with {method}")
    return round(budget * MONEY_SCALE)


def grow(start: StartingPoint, rate: float | str | None, periods: int, settings: Settings) -> Growth:
    """Returns what to buy in each period. Raises BadInput."""
    deadline = Deadline(settings.repair_time_limit)
    return growth.grow(start, demands_of(start.scenario, rate, periods), settings.seed, deadline)


def doubtful_rates(scenario: Scenario, rate: float | str | None) -> list[float]:
    """Returns the rates so high that they may be percentages with no sign. The `rate` must have been checked."""
    rates = {growth_rate(rate or 0) if row.growth is None else row.growth for row in scenario.demand}
    return sorted(share for share in rates if share >= _DOUBTFUL_RATE)


def demands_of(scenario: Scenario, rate: float | str | None, periods: int) -> list[Counter[ChainClass]]:
    """Returns the demand of each period, from the first. With no `rate`, only rows that state their growth grow."""
    if isinstance(periods, bool) or not isinstance(periods, int) or not 1 <= periods <= limits.PERIODS:
        raise BadInput(f"the number of periods must be a whole number from 1 to {limits.PERIODS}")
    if rate is None and all(row.growth is None for row in scenario.demand):
        raise BadInput("nothing grows: give a rate, such as 0.35, or a growth on the demand's rows")
    try:
        share = growth_rate(0 if rate is None else rate)
    except ValueError as error:
        raise BadInput(f"the rate {error}") from None

    demands = []
    for period in range(1, periods + 1):
        demand = Counter[ChainClass]()
        for number, row in enumerate(scenario.demand, 1):
            count = row.count_after(period, share)
            if count > limits.COUNT:
                excess = f"demand row {number} would pass the limit of {limits.COUNT:,} chains in period {period}"
                raise BadInput(f"{excess}; a rate is a share, so 35% is 0.35")
            demand[row.chain_class] += count
        demands.append(+demand)
    return demands
