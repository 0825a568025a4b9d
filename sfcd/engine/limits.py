"""The budgets and thresholds of the engine, each with its reason.

None of them decides whether a placement is valid. They bound the time that one event may hold up the next, and the
memory that events may fill. What an operator may choose is in `policy.py`, and the solvers' own limits are in
`sfcd.solve.limits`. As there, each class is followed by its one instance, and a share is of the time that is left.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class OverloadLimits:
    """How online correction's time limit shrinks while searches give up, so that they cannot stall other events."""

    #: The limit is divided by the number of recent searches that gave up, but never by more than this.
    most_divisor: int = 8
    #: Each search multiplies that number by this, so it counts about the last fifty.
    decay: float = 0.98


OVERLOAD = OverloadLimits()


@dataclass(frozen=True)
class GivingWayLimits:
    """How long the engine looks for chains to move or to preempt for one that has no place."""

    #: Moves alone harm nobody, so they get most of the time. The rest is for preemption.
    moves_alone_time_share: float = 0.6
    #: How many placements are compared when moves and preemption are combined. Each takes many searches.
    targets: int = 6
    #: Each move is chosen among so many of the chains that free the most, and so many of the highest priority.
    candidates: int = 6
    #: Work is counted in searches rather than in seconds, so that the same state gives the same answer.
    searches_per_move: int = 80


GIVING_WAY = GivingWayLimits()


@dataclass(frozen=True)
class EvacuationLimits:
    """How an evacuation divides its time."""

    #: After this share of it, chains get a quick place rather than the best, which leaves time for the hard ones.
    searching_share: float = 0.5
    #: A little more than a quick place and its booking take. This much is kept for each chain that waits.
    seconds_per_chain: float = 150e-6
    #: No one chain's search may take more than this share of what is left.
    share_for_one_chain: float = 0.3
    #: The share of what is left for placing the chains jointly. The rest is for carrying that out.
    joint_share: float = 0.6
    #: With more kinds of chain than this, not even the first round of the joint program ends in time.
    most_joint_cohorts: int = 3000
    #: The recent placements that are tried for a chain before a search. Older ones are usually full.
    recent_placements: int = 8
    #: In the joint program, losing a chain of the lowest priority weighs this many hops, which no detour outweighs.
    least_loss: int = 1000
    #: Losses grow with priority up to this, which is as far as the solver's floats allow.
    most_loss: int = 10**9


EVACUATION = EvacuationLimits()


@dataclass(frozen=True)
class ReplanLimits:
    """How a replan shares its time while some guaranteed chains have no slot."""

    #: The whole demand is planned first. The rest of the time is for starting again if that misses a guarantee.
    first_try_time_share: float = 0.6
    #: On starting again, the guaranteed chains are planned alone. The rest is for all the others.
    guaranteed_time_share: float = 0.4


REPLAN = ReplanLimits()


@dataclass(frozen=True)
class RebalanceLimits:
    """How many rebalances may wait, and how one shares its time."""

    #: Waiting requests are stored in one record. Any more than this are merged into the last one.
    most_waiting: int = 8
    #: Breaches that cannot be mended must not take all the time from the moves that save cost.
    mending_time_share: float = 0.6


REBALANCE = RebalanceLimits()


@dataclass(frozen=True)
class ShortageLimits:
    """When rejections amount to a shortage, and how long a rejected chain counts as waiting."""

    #: Rejections further apart than this are no shortage, and no chain is guessed to wait for longer.
    window_seconds: float = 300.0
    #: Where rejected chains get departures too, a departure is awaited this many mean lifetimes, in case it is lost.
    lifetimes_awaited: int = 10
    #: Looking for room takes time, so a class that was looked at is left alone for all but this share of the window.
    recheck_head_start: float = 0.9
    #: This bounds the memory that a flood of rejections can take.
    most_waiting: int = 100_000
    #: Each inline chain is a class of its own, which the advice must solve for and store.
    most_waiting_inline: int = 16
    #: So may each chain with rules be. Beyond this many, the advice goes by their classes alone.
    most_waiting_restricted: int = 100


SHORTAGE = ShortageLimits()


@dataclass(frozen=True)
class AdviceLimits:
    """When advice is computed, and how it shares its time."""

    #: A burst is over once the peak has not grown for this long. Advice given during one would be too small.
    settling_seconds: float = 2.0
    #: A look at whether there is room runs on the engine's thread, so events wait behind it.
    room_check_seconds: float = 0.1
    #: An advisory lists every live chain, and looks for moves among them, only up to this many placements. More
    #: would not fit in its record, and would take longer to send to the solver than to solve.
    most_listed_placements: int = 5000
    #: The rest is for finding out whether moves would do instead of a purchase.
    repair_time_share: float = 0.8


ADVICE = AdviceLimits()


@dataclass(frozen=True)
class ForecastLimits:
    """How much traffic must be seen before the forecast trusts it."""

    #: A rate is never taken over less than this, or a burst would pass for a busy hour.
    shortest_sample_seconds: int = 600
    #: Until a whole day was watched, the busy hour may still be ahead, so the scenario's count is a floor.
    learning_seconds: int = 24 * 3600


FORECAST = ForecastLimits()


@dataclass(frozen=True)
class TrendLimits:
    """What growth must be like to count as a trend."""

    #: Hundreds of classes are judged all day, so chance must very seldom pass for growth.
    standard_deviations: float = 4
    #: One step up is no trend. So the window is cut into parts, and each must have some of an even share of the rise.
    parts: int = 4
    least_share: float = 0.2
    #: A date that is further away means nothing.
    horizon_days: int = 3650


TREND = TrendLimits()
