"""A plan or a repair for a scenario's own demand, from an empty network or beside live chains."""

from sfcd.config.settings import Settings
from sfcd.model.outcome import Advisory, Plan
from sfcd.model.scenario import Scenario
from sfcd.planning import planners
from sfcd.planning.live_repair import repair_from
from sfcd.planning.repair import Options
from sfcd.planning.starting_point import StartingPoint
from sfcd.planning.survival import rounds
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.market import market_of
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
    start: StartingPoint, settings: Settings, processes: int = 8, shuffles: int = 8, survive: bool = False
) -> Advisory:
    """To `survive` any one server's failure, the method is always the elastic one."""
    deadline = Deadline(settings.repair_time_limit)
    if survive:
        scenario = start.scenario
        return rounds.survive(start.problem(), market_of(scenario), settings.seed, deadline, scenario.placements)
    return repair_from(start, Options(settings.repair_method, settings.seed, processes, shuffles), deadline)
