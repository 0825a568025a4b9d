"""Every planner, behind one call and chosen by name."""

from enum import StrEnum
from functools import partial

from sfcd.model.outcome import LeftOut, Plan
from sfcd.model.rejection import Reason, Rejection
from sfcd.paper.gwo import gwo, pack_size
from sfcd.paper.seqsort import seqsort
from sfcd.planning.preferences import unkept_in, with_preferences
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.backends.worker import Worker, WorkerOverran
from sfcd.solve.demand.left_out import left_out
from sfcd.solve.demand.planner import fewest_left_out, optimise
from sfcd.solve.demand.presolve import presolve
from sfcd.solve.demand.sequential import seqbiased
from sfcd.solve.exact import ilp
from sfcd.solve.limits.demand import PLAN
from sfcd.solve.problem import Counts, PlacementProblem, Solution


class PlanMethod(StrEnum):
    COLUMNS = "columns"
    ILP = "ilp"
    SEQSORT = "seqsort"
    SEQBIASED = "seqbiased"
    GWO = "gwo"


#: How many variables a method needs, for those that have some for every single chain.
_VARIABLES = {PlanMethod.ILP: ilp.variables, PlanMethod.GWO: pack_size}


def plan(
    problem: PlacementProblem, method: PlanMethod, deadline: Deadline, seed: int = 0, start: Counts | None = None
) -> Plan:
    """Returns a verified plan, with a reason for each chain that it leaves out.

    `start` is any earlier plan. The method `columns` keeps what still holds of it, unless it finds better.
    """
    if refusal := _too_large(problem, method):
        unplaced = (LeftOut(chain_class, count, refusal) for chain_class, count in problem.wanted.items())
        return Plan(method, {}, tuple(unplaced))
    solving = solving_time(problem, deadline)
    solution = with_preferences(partial(_solve, method, seed), problem, start or {}, solving)
    counts = problem.salvaged(solution.counts)
    if counts != solution.counts:
        raise AssertionError(f"the {method} planner made a plan that fails verification")
    if method is not PlanMethod.COLUMNS and not solution.is_fullest:
        solution = solution._replace(is_fullest=_is_fullest(problem, counts, solving.share(1, PLAN.proof_seconds)))
    explained = left_out(problem, solution, deadline.moved(PLAN.grace_seconds))
    is_fullest = solution.is_fullest or not explained
    warnings = unkept_in(problem, counts)
    return Plan(method, counts, explained, solution.bound, is_fullest, deadline.elapsed, warnings=warnings)


def solving_time(problem: PlacementProblem, deadline: Deadline) -> Deadline:
    """Returns the deadline for solving, once time is set aside to verify the result and to explain it."""
    verifying = min(PLAN.verify_seconds_per_class * len(problem.wanted), deadline.remaining / 2)
    return deadline.moved(-verifying).share(PLAN.solving_time_share)


def _too_large(problem: PlacementProblem, method: PlanMethod) -> Rejection | None:
    size = _VARIABLES[method](problem) if method in _VARIABLES else 0
    if size <= ilp.MOST_VARIABLES:
        return None
    detail = f"{method} would need {size:,} variables, over the limit of {ilp.MOST_VARIABLES:,}; use columns"
    return Rejection(Reason.SEARCH_LIMIT, detail)


def _solve(method: PlanMethod, seed: int, problem: PlacementProblem, start: Counts, deadline: Deadline) -> Solution:
    match method:
        case PlanMethod.COLUMNS:
            return optimise(problem, problem.salvaged(start), deadline, PLAN.gap, seed)
        case PlanMethod.ILP:
            return _literal_ilp(problem, deadline)
        case PlanMethod.SEQSORT:
            return seqsort(problem, deadline)
        case PlanMethod.SEQBIASED:
            return seqbiased(problem, deadline)
        case PlanMethod.GWO:
            return gwo(problem, deadline, seed)


def _literal_ilp(problem: PlacementProblem, deadline: Deadline) -> Solution:
    """Solves in a process of its own, since on a large model a solver's presolve can run far past its time limit."""
    seconds = deadline.remaining + PLAN.grace_seconds
    with Worker() as worker:
        try:
            return worker.call(seconds, ilp.solve, problem, deadline.share(PLAN.ilp_time_share), "sat")
        except WorkerOverran:
            return Solution({})


def _is_fullest(problem: PlacementProblem, counts: Counts, deadline: Deadline) -> bool:
    """Returns whether a quick look proves that no more chains fit. It is for the methods that bring no proof."""
    if not problem.left_out(counts):
        return True
    presolved = presolve(problem, deadline)
    missing = presolved.problem.left_out(counts).total()
    if not missing:
        return True
    return has_time_to_load(deadline) and fewest_left_out(presolved, counts, deadline, enough=missing) >= missing
