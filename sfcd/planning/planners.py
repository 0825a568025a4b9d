"""Every planner, behind one call and chosen by name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

from sfcd.model.outcome import LeftOut, Plan, Reason, Rejection
from sfcd.paper.gwo import gwo, pack_size
from sfcd.paper.seqsort import seqsort
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import has_time_to_load
from sfcd.solve.backends.worker import Worker, WorkerOverran
from sfcd.solve.demand.greedy import survey
from sfcd.solve.demand.left_out import left_out
from sfcd.solve.demand.optimise import fewest_left_out, optimise
from sfcd.solve.demand.sequential import seqbiased
from sfcd.solve.exact import ilp
from sfcd.solve.limits import PLAN
from sfcd.solve.problem import Counts, Outcome, Problem


class PlanMethod(StrEnum):
    COLUMNS = "columns"
    ILP = "ilp"
    SEQSORT = "seqsort"
    SEQBIASED = "seqbiased"
    GWO = "gwo"


@dataclass(frozen=True)
class _Job:
    problem: Problem
    deadline: Deadline
    seed: int = 0
    start: Counts = field(default_factory=dict)


def _literal(job: _Job) -> Outcome:
    """In a process of its own: on a large model, a solver's presolve can run far past its time limit."""
    seconds = job.deadline.remaining
    with Worker() as worker:
        try:
            return worker.call(seconds + 0.1, ilp.solve, job.problem, job.deadline.share(0.9), "sat")
        except WorkerOverran:
            return Outcome({})


_PLANNERS: dict[PlanMethod, Callable[[_Job], Outcome]] = {
    PlanMethod.COLUMNS: lambda job: optimise(job.problem, job.start, job.deadline, PLAN.gap, job.seed),
    PlanMethod.ILP: _literal,
    PlanMethod.SEQSORT: lambda job: seqsort(job.problem, job.deadline),
    PlanMethod.SEQBIASED: lambda job: seqbiased(job.problem, job.deadline),
    PlanMethod.GWO: lambda job: gwo(job.problem, job.deadline, job.seed),
}
#: For the methods that have variables for every single chain.
_VARIABLES = {PlanMethod.ILP: ilp.variables, PlanMethod.GWO: pack_size}


def plan(problem: Problem, method: PlanMethod, deadline: Deadline, seed: int = 0, start: Counts | None = None) -> Plan:
    """`start` is any earlier plan. The column planner keeps what still holds of it, unless it finds better."""
    if (size := _VARIABLES[method](problem) if method in _VARIABLES else 0) > ilp.MOST_VARIABLES:
        detail = f"{method} would need {size:,} variables, over the limit of {ilp.MOST_VARIABLES:,}; use columns"
        rejection = Rejection(Reason.SEARCH_LIMIT, detail)
        return Plan(method, {}, tuple(LeftOut(c, count, rejection) for c, count in problem.wanted.items()))
    job = _Job(problem, solving_time(problem, deadline), seed, problem.salvaged(start or {}))
    outcome = _PLANNERS[method](job)
    counts = problem.salvaged(outcome.counts)
    if counts != outcome.counts:
        raise AssertionError(f"the {method} planner made a plan that fails verification")
    if method is not PlanMethod.COLUMNS and not outcome.is_fullest:
        outcome = outcome._replace(is_fullest=_is_fullest(problem, counts, job.deadline.share(1, PLAN.proof_seconds)))
    unplaced = left_out(problem, outcome, deadline.moved(PLAN.grace_seconds))
    return Plan(method, counts, unplaced, outcome.bound, outcome.is_fullest or not unplaced, deadline.elapsed)


def solving_time(problem: Problem, deadline: Deadline) -> Deadline:
    """What is left once time is set aside to verify the result and to explain it."""
    return deadline.moved(-min(PLAN.verify_seconds_per_class * len(problem.wanted), deadline.remaining / 2)).share(0.96)


def _is_fullest(problem: Problem, counts: Counts, deadline: Deadline) -> bool:
    """A quick proof that no more fit, for the methods that bring none."""
    if not problem.left_out(counts):
        return True
    alone = survey(problem, deadline)
    left = alone.problem.left_out(counts).total()
    return not left or (has_time_to_load(deadline) and fewest_left_out(alone, counts, deadline, left) >= left)
