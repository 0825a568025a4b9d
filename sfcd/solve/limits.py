"""The budgets and thresholds of the solvers, each with its reason.

None of them decides whether an answer is valid or a bound is true. They only trade time against quality. Work is
counted in steps, rounds or nodes wherever it can be, so that a run repeats on any machine.

Each class below is a frozen set of parameters, and is followed by the one instance that the solvers read.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanLimits:
    """When a plan is good enough, and the time that is kept for work after solving."""

    #: The planner stops at this proven gap, as a share of the cost. The last hundredths of a percent take the longest.
    gap: float = 2e-4
    #: However short the time limit, a result gets this many seconds more to say why it leaves chains out.
    grace_seconds: float = 0.1
    #: Verifying a result takes about this long for each class, and cannot be cut short.
    verify_seconds_per_class: float = 50e-6
    #: A method that brings no proof gets this long to show that no more chains fit.
    proof_seconds: float = 0.5


PLAN = PlanLimits()
