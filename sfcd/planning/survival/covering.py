"""Ways to make a plan's cases, and to make them cheaper, that solve one failure at a time."""

from collections import Counter
from collections.abc import Mapping

from sfcd.planning.survival.cases import Effort, ProtectedPlan
from sfcd.planning.survival.failures import Failure
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.limits.planning import SURVIVAL
from sfcd.solve.market import Purchases, payments, price_of
from sfcd.solve.problem import Counts, Score


def cover_greedily(
    protected: ProtectedPlan,
    deadline: Deadline,
    foreseen: Purchases | None = None,
    hints: Mapping[Failure, Counts] | None = None,
) -> None:
    """Gives each failure the first case that is found. It may use what is `foreseen`, and what those before it buy."""
    bought = protected.unprotected | Counter(foreseen)
    for failure in protected.hit:
        if deadline.passed:
            return
        bought |= protected.cover(failure, bought, deadline, None, (hints or {}).get(failure)).needs


def cover_in_turn(
    protected: ProtectedPlan,
    deadline: Deadline,
    seed: int,
    foreseen: Purchases | None = None,
    hints: Mapping[Failure, Counts] | None = None,
    to_beat: Score | None = None,
) -> None:
    """Repairs each failure in turn, with what is `foreseen` and what was bought for those before it.

    A case that holds within those purchases is kept. The others share the time. It stops once the purchases are
    too dear for the score `to_beat`.
    """
    bought = protected.unprotected | Counter(foreseen)
    waiting = protected.critical
    for done, failure in enumerate(waiting):
        if deadline.passed or (to_beat and Score(0, price_of(protected.market, bought)) > to_beat):
            return
        if not protected.is_covered(failure, bought):
            effort = _effort(deadline, len(waiting) - done, seed)
            bought |= protected.cover(failure, bought, deadline, effort, (hints or {}).get(failure)).needs


def trimmed(protected: ProtectedPlan, deadline: Deadline, seed: int) -> ProtectedPlan:
    """Returns the plan with no more bought, and less where later purchases have made earlier ones needless."""
    waiting = protected.critical
    for done, failure in enumerate(waiting):
        if deadline.passed:
            return protected
        bought_for_others = protected.purchases(but=[failure])
        if not protected.is_covered(failure, bought_for_others):
            protected.cover(failure, bought_for_others, deadline, _effort(deadline, len(waiting) - done, seed))

    paid = payments(protected.market, protected.purchases())
    for row in sorted(paid, key=paid.__getitem__, reverse=True):
        if deadline.passed:
            break
        protected = min(protected, _with_less_of(protected, row, deadline, seed), key=lambda each: each.score)
    return protected


def _with_less_of(protected: ProtectedPlan, row: int, deadline: Deadline, seed: int) -> ProtectedPlan:
    """Returns the plan after an attempt to do with less of a purchase that several cases need the whole of."""
    bought = protected.purchases()
    amount = bought[row]
    users = [failure for failure, case in protected.cases.items() if case.needs[row] == amount]
    if amount == protected.unprotected[row] or len(users) < 2:
        return protected

    offer = protected.market[row]
    less = amount - offer.step if offer.step > 1 else protected.purchases(but=users)[row]
    for each in offer.rows(row):
        bought[each] = less
    trial = protected.copy()
    for failure in users:
        bought |= trial.cover(failure, bought, deadline, Effort(SURVIVAL.least_case_seconds, seed)).needs
        if bought[row] >= amount or deadline.passed:
            return protected
    return trial


def _effort(deadline: Deadline, waiting: int, seed: int) -> Effort:
    """Returns a failure's share of the time. The first ones buy most, and the others often need no solver."""
    seconds = min(deadline.remaining / waiting, SURVIVAL.most_case_seconds)
    return Effort(max(seconds, SURVIVAL.least_case_seconds), seed)
