"""A plan or a repair for a scenario's own demand, from an empty network or beside live chains."""

from collections.abc import Sequence

from sfcd.config.settings import Settings
from sfcd.formats.errors import BadInput
from sfcd.model.failures import labels_in
from sfcd.model.names import hint, quoted
from sfcd.model.outcome import Advisory, Plan
from sfcd.model.scenario import Scenario
from sfcd.offline.buying import checked_budget
from sfcd.planning import planners
from sfcd.planning.live_repair import repair_from
from sfcd.planning.repair import Options
from sfcd.planning.starting_point import StartingPoint
from sfcd.planning.survival import rounds
from sfcd.planning.survival.failures import LINKS, SERVERS
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.problem import PlacementProblem


def problem_of(scenario: Scenario) -> PlacementProblem:
    """Returns the problem of placing the whole demand on the empty network."""
    return StartingPoint(scenario).problem()


def plan(start: StartingPoint, settings: Settings) -> Plan:
    deadline = Deadline(settings.plan_time_limit)
    problem = start.problem()
    found = planners.plan(problem, settings.plan_method, deadline, settings.seed, start.known_placements(problem))
    return start.reported_plan(found)


def repair(
    start: StartingPoint,
    settings: Settings,
    processes: int = 8,
    shuffles: int = 8,
    survive: Sequence[str] = (),
    budget: float | None = None,
) -> Advisory:
    """To `survive` kinds of failure, the method is always the elastic one. Raises BadInput for an unknown kind."""
    deadline = Deadline(settings.repair_time_limit)
    most = checked_budget(budget, settings.repair_method)
    if survive:
        known = {SERVERS, LINKS, *labels_in(start.scenario.network)}
        for kind in survive:
            if kind not in known:
                raise BadInput(f"{quoted(kind)} is not servers, links or a label that anything has{hint(kind, known)}")
        return rounds.survive(start, survive, settings.seed, deadline, most)
    return repair_from(start, Options(settings.repair_method, settings.seed, processes, shuffles), deadline, most)
