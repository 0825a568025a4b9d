"""The headroom of each class and the factor of the whole demand, from a starting point and within one time limit.

Every question first gets a greedy answer, and then a relaxation. Some of the time that is left goes to those whose gap
is still open.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from sfcd.model.chain import ChainClass
from sfcd.model.headroom import ClassHeadroom, Headroom
from sfcd.model.outcome import Plan
from sfcd.planning import planners
from sfcd.planning.headroom.largest import LargestMultiple
from sfcd.planning.headroom.questions import Question
from sfcd.planning.headroom.room import Room
from sfcd.planning.starting_point import StartingPoint, name_of
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.limits.headroom import HEADROOM
from sfcd.solve.problem import Counts, PlacementProblem, by_class

T = TypeVar("T")


def headroom(start: StartingPoint, classes: Sequence[ChainClass], deadline: Deadline, seed: int = 0) -> Headroom:
    """Returns how many more of each class fit beside the live chains, or else beside a plan, and the factor."""
    problem = start.problem({} if start.is_from_state else None)
    plan = _planned(problem, start.known_placements(problem), deadline, seed)
    room = Room(start.substrate, list(problem.after(plan.placements).free))
    plan = start.reported_plan(plan)
    demand = start.scenario.wanted()
    present = _counted_toward(by_class(start.standing) + by_class(plan.placements), [*demand, *classes])

    if start.is_from_state:
        whole = Question(room, _merged(demand), present)
        known: Counts = {}
    else:
        # Nothing runs yet, so a larger demand may be planned afresh.
        whole = Question(Room(start.substrate, start.free), demand)
        known = plan.placements
    alone = {chain_class: Question(room, {chain_class: 1}) for chain_class in classes}

    whole.open(known, deadline.share(HEADROOM.factor_time_share))
    _in_turn(list(alone.values()), lambda question, share: question.open({}, share), deadline)
    _relax([whole], deadline.share(HEADROOM.factor_time_share))
    _relax(alone.values(), deadline)
    # Those that were cut short get the time that the others did not need.
    _relax([whole, *alone.values()], deadline)
    searches = [question.search for question in (whole, *alone.values()) if question.search]
    _close_gaps(searches, deadline.share(HEADROOM.closing_time_share))

    explaining = Deadline(deadline.remaining + HEADROOM.grace_seconds)
    answers = []
    for chain_class, question in alone.items():
        more, bound, limit, placements = question.answer(explaining)
        whole_more, whole_bound = (None if factor is None else int(factor) for factor in (more, bound))
        answers.append(ClassHeadroom(chain_class, present[chain_class], whole_more, whole_bound, limit, placements))
    return Headroom(tuple(answers), whole.answer(explaining), plan, deadline.elapsed)


def _planned(problem: PlacementProblem, known: Counts, deadline: Deadline, seed: int) -> Plan:
    """Returns a quick plan, or a slower one if the quick one leaves out chains that may fit."""
    for share in HEADROOM.plan_time_shares:
        plan = planners.plan(problem, planners.PlanMethod.COLUMNS, deadline.share(share), seed, known)
        if plan.is_fullest:
            break
        known = plan.placements
    return plan


def _merged(demand: Mapping[ChainClass, int]) -> Counter[ChainClass]:
    """Returns the demand with one class for all that differ only in an unused gateway or egress.

    The same live chains would otherwise count toward each of them.
    """
    firsts: dict[tuple[str | None, ...], ChainClass] = {}
    merged = Counter[ChainClass]()
    for chain_class, count in demand.items():
        merged[firsts.setdefault(name_of(chain_class), chain_class)] += count
    return merged


def _counted_toward(chains: Mapping[ChainClass, int], classes: Iterable[ChainClass]) -> dict[ChainClass, int]:
    """Returns how many of the chains each class has. A chain counts by its name, even if its type was redefined."""
    by_name = Counter[tuple[str | None, ...]]()
    for chain_class, count in chains.items():
        by_name[name_of(chain_class)] += count
    return {chain_class: by_name[name_of(chain_class)] for chain_class in classes}


def _relax(questions: Iterable[Question], deadline: Deadline) -> None:
    """A relaxation that was cut short goes on from its columns when this is called again."""
    searches = [question.search for question in questions if question.search and question.needs_relaxing]
    _in_turn(searches, LargestMultiple.relax, deadline)


def _close_gaps(searches: Sequence[LargestMultiple], deadline: Deadline) -> None:
    def still_open() -> list[LargestMultiple]:
        return [search for search in searches if not search.is_good_enough]

    def settle(search: LargestMultiple, share: Deadline) -> None:
        search.settle(share.share(1, HEADROOM.settling_seconds))

    _in_turn(still_open(), LargestMultiple.dive, deadline.share(HEADROOM.diving_time_share))
    _in_turn(still_open(), settle, deadline)


def _in_turn(tasks: Sequence[T], work: Callable[[T, Deadline], None], deadline: Deadline) -> None:
    """Gives each task a share of the time. What one does not use goes to the later ones."""
    for done, task in enumerate(tasks):
        later = len(tasks) - done - 1
        work(task, deadline.share(HEADROOM.even_shares / (HEADROOM.even_shares + later)))
