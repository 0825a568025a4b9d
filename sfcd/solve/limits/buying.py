"""The budgets of choosing what to buy in steps, for a price, and period by period."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BuyingLimits:
    """Choosing among large steps and fixed prices."""

    #: A step that holds fewer functions or links of the mean size is left to the relaxation and to annealing.
    large_step: float = 2
    #: Where steps are large, no later stage does as much.
    time_share: float = 0.85
    #: Each order takes a search for every class, so annealing does more where most chains differ.
    distinct_time_share: float = 0.3
    #: The first order is nearly always the last, so it gets most of the time. The rest is for rounding it.
    first_time_share: float = 0.7
    later_time_share: float = 0.4
    rounding_time_share: float = 0.7
    #: Where whole chains do not fit in an order, the next must hold a demand that is larger by these shares.
    margins: tuple[float, ...] = (0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08)
    #: Dropping single steps gains most at first, but proves nothing.
    dropping_time_share: float = 0.4
    #: An order of a few dozen steps is proven best within about so many proposals.
    proposals_among_all: int = 12
    nodes_among_all: int = 200
    #: With the last period's purchases given, only their timing is open, which takes few proposals for each.
    proposals_of_timing: int = 60
    #: A larger order gains more from neighbourhoods. One that takes more proposals than this was too large.
    neighbourhoods_in_a_row: int = 6
    proposals_nearby: int = 15
    nodes_nearby: int = 20
    first_freed: int = 3
    #: Values are whole grains, so a gap of less than one is closed.
    closed_gap: float = 0.99
    #: Each order is judged from the columns of the last, so it needs few more.
    columns_per_round: int = 2
    #: A column must gain this share of its class's dual. Less is the solver's noise.
    pricing_tolerance: float = 1e-8
    #: An overload of one step on every row costs so many of the dearest step, so that it is the last resort.
    overload_penalty: float = 1e4
    #: Dives differ by chance, so one that fails is worth trying again.
    dives: int = 2
    share_noise: float = 0.3
    #: A dive takes classes together down to this share of the largest one's size.
    like_size: float = 0.75
    #: Less of a chain than this is the solver's noise.
    least_share: float = 1e-4
    #: Local search fits in a dive's last chains quickly or not at all.
    topping_up_time_share: float = 0.3


BUYING = BuyingLimits()


@dataclass(frozen=True)
class BudgetLimits:
    """A repair within a budget."""

    #: The repair with no budget may be the answer. If not, it says what the rest would cost.
    unlimited_time_share: float = 0.3
    presolve_time_share: float = 0.3
    trimming_time_share: float = 0.2
    #: How many chains fit matters most. What is left goes to lowering their price.
    counting_time_share: float = 0.7
    bisecting_time_share: float = 0.7
    trial_time_share: float = 0.4
    #: Chains' shares of the price change as others leave, so each round of trimming saves only a part of the excess.
    trimmed_share: float = 0.25


BUDGET = BudgetLimits()


@dataclass(frozen=True)
class PeriodLimits:
    """Choosing in which period each purchase is made."""

    #: The programs grow with the square of this.
    decided_together: int = 4
    #: Dealing out the known placements is only a start.
    dealing_time_share: float = 0.15
    search_time_share: float = 0.85
    nodes: int = 200
    #: With more chains than this, fractions round well, and further placements would only slow the solver.
    most_chains_to_list_for: int = 30


PERIODS = PeriodLimits()
