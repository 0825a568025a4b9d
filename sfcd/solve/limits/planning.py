"""The budgets of repairs, and of the paper's methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RepairLimits:
    """How the stages of a repair share the time."""

    #: To buy nothing is the best answer. Where that cannot be, it is nearly always proven in a moment.
    no_purchase_time_share: float = 0.7
    #: However short the time limit, there is this long to find some place for every chain.
    least_seconds: float = 1.0
    #: The rest is for a quicker greedy pass, if this one does not finish.
    greedy_time_share: float = 0.5
    #: The price matters most. The rest is for placing the chains cheaply in what was bought.
    method_time_share: float = 0.93
    #: The IIS methods need most of their time for their cycles.
    counting_time_share: float = 0.3
    #: The placements only show that the purchase is enough, so their cost gets little work.
    placing_seconds: float = 3
    placing_gap: float = 0.01


REPAIR = RepairLimits()


@dataclass(frozen=True)
class LiveRepairLimits:
    """A repair beside live chains."""

    #: The purchase is the answer. The rest of the time is for learning whether moves would lower its price.
    buying_time_share: float = 0.8
    #: Moves that spare the whole purchase are looked for first, and then those that spare a part of it.
    moves_alone_time_share: float = 0.4
    #: With more placements than this, planning the live chains afresh would not end in the time that is left.
    most_freed_placements: int = 2000


LIVE_REPAIR = LiveRepairLimits()


@dataclass(frozen=True)
class GrowthLimits:
    """How the stages of a plan for growth share the time."""

    #: Whether all fits at some price is nearly always plain at once.
    counting_time_share: float = 0.2
    trial_time_share: float = 0.5
    #: The rest is for the periods that cannot be met in full, if there are any.
    joint_time_share: float = 0.6
    #: The total price matters most, and then its timing. The rest is for placing the chains cheaply.
    total_time_share: float = 0.6
    timing_time_share: float = 0.9


GROWTH = GrowthLimits()


@dataclass(frozen=True)
class IisLimits:
    """The paper's repairs by irreducible infeasible sets."""

    #: The rest is for finding the amounts to buy.
    cycles_time_share: float = 0.85
    #: A repair takes thousands of feasibility tests, so a hard one is left undecided.
    test_seconds: float = 1.0
    #: A test starts from the last one's columns and so many older ones. More slow its master down.
    columns_kept: int = 80
    #: Handing a problem to another process takes a part of this, and cannot be cut short.
    sharing_seconds_per_class: float = 500e-6
    #: A worker gets this long after the deadline to hand its answer back.
    worker_grace_seconds: float = 0.2


IIS = IisLimits()


@dataclass(frozen=True)
class GwoLimits:
    """The grey wolf optimiser. The paper gives no parameters."""

    #: Each wolf places the whole demand in each iteration, so both numbers are small.
    wolves: int = 12
    iterations: int = 30
    #: Most servers are too far away to be of use. Raising a wolf's numbers to this power favours the near ones.
    nearness: int = 3


GWO = GwoLimits()


@dataclass(frozen=True)
class SurvivalLimits:
    """Buying enough to survive any one failure. Each share is of the time that is left when its stage begins."""

    #: With a budget, the rest is kept for making the cases again with what it pays for.
    unlimited_time_share: float = 0.75
    #: The repair with no failure is only a start, unless it leaves chains out. Then it is tried again for longer.
    first_repair_time_share: float = 0.1
    second_repair_time_share: float = 0.6
    second_repair_least_seconds: float = 1
    #: Where the plan is free, it matters most. The rest lets a repair of each failure in turn end, if that is better.
    planning_time_share: float = 0.75
    #: It seldom needs all of this. The rest is for choosing the purchases together.
    in_turn_time_share: float = 0.75
    #: Dropping needless purchases brings less than another proposal may.
    trimming_time_share: float = 0.3

    #: A case has few chains, and a solver finds in this time nearly all that it ever will.
    least_case_seconds: float = 0.6
    most_case_seconds: float = 2
    #: Of a case's time, this is for showing that it needs no purchase.
    no_purchase_time_share: float = 0.4

    #: The room to spare that each plan is asked for, in functions. Each gives another plan.
    margins: tuple[float, ...] = (1, 2, 0.5, 1.5, 0, 3, 0.75, 0.25)
    #: What spare room is worth, as a share of its price. Whole chains never fill a row as fractions do.
    margin_reward: float = 0.3
    #: Each plan must leave time to make its cases.
    relaxation_time_share: float = 0.55
    dive_time_share: float = 0.5
    #: Each step of the dive solves a large program, so it rounds up more at once than the planner's does.
    round_up_one_in: int = 8

    #: The rounds of pricing for the first solve, and for the others, which start from its columns.
    first_rounds: int = 30
    later_rounds: int = 2
    #: Pricing stops when two rounds bring less than this share of all the gain.
    stall_share: float = 0.02
    #: The program grows, so a round may take this many times as long as the one before it.
    round_time_factor: float = 1.5
    #: A round must leave time to solve with its new columns.
    pricing_time_share: float = 0.6
    #: Each batch of spare variables costs a solve from scratch, and each that is unused slows every solve a little.
    spare_variables_per_demand: int = 8
    #: A round searches once for each failure and class, so each search is small.
    columns_per_round: int = 2
    search_steps: int = 500
    #: In money. A case that places a chain again for less needs no better column.
    negligible_price: float = 0.01

    #: Slope scaling settles within a few solves.
    slope_rounds: int = 4
    scaling_time_share: float = 0.3
    #: A slope is at most this many times the price, which keeps it well under the penalty for a lost chain.
    steepest_slope: float = 20
    #: Later proposals start from prices that are up to this many times too high.
    most_disturbance: float = 3
    #: The integer program finds its best purchases early, and would spend the rest on a proof.
    deciding_time_share: float = 0.35
    most_deciding_seconds: float = 15
    purchase_gap: float = 0.002
    #: So many proposals in a row may bring nothing.
    most_setbacks: int = 5

    #: Networks with a failure are remembered up to this many nodes in all, which bounds their memory.
    nodes_kept: int = 25_000


SURVIVAL = SurvivalLimits()


@dataclass(frozen=True)
class PreferenceLimits:
    """How a plan with soft separation divides its time. Each share is of the time that is left."""

    #: For the plan that keeps every preference. It is usually the answer, so it gets most.
    strict_time_share: float = 0.6
    #: For placing the chains that it left out, wherever they fit.
    filling_time_share: float = 0.3
    #: For the plan with no preferences. The rest is for spreading its chains.
    loose_time_share: float = 0.6


PREFERENCES = PreferenceLimits()
