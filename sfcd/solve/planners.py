"""Every planner, behind one call and chosen by name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

from sfcd.model.outcome import LeftOut, Plan, Reason, Rejection
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.worker import Worker, WorkerOverran
from sfcd.solve.baselines import ilp
from sfcd.solve.baselines.gwo import gwo, pack_size
from sfcd.solve.baselines.sequential import seqbiased, seqsort
from sfcd.solve.demand.left_out import left_out
from sfcd.solve.demand.optimise import optimise
from sfcd.solve.problem import Counts, Outcome, Problem

#: The column planner stops at a proven gap this small.
TOLERANCE = 2e-4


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
            return worker.call(seconds + 0.5, ilp.solve, job.problem, job.deadline.share(0.95), "sat")
        except WorkerOverran:
            return Outcome({})


_PLANNERS: dict[PlanMethod, Callable[[_Job], Outcome]] = {
    PlanMethod.COLUMNS: lambda job: optimise(job.problem, job.start, job.deadline, TOLERANCE, job.seed),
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
    job = _Job(problem, deadline.share(0.95), seed, problem.salvaged(start or {}))
    outcome = _PLANNERS[method](job)
    counts = problem.salvaged(outcome.counts)
    if counts != outcome.counts:
        raise AssertionError(f"the {method} planner made a plan that fails verification")
    unplaced = left_out(problem, outcome, Deadline(max(deadline.remaining, 0.2)))
    return Plan(method, counts, unplaced, outcome.bound, outcome.is_fullest or not unplaced, deadline.elapsed)
