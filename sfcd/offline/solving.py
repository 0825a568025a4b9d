"""A plan or a repair for a scenario's own demand, on an empty network."""

from sfcd.config.settings import Settings
from sfcd.model.outcome import Advisory, Plan
from sfcd.model.scenario import Scenario
from sfcd.planning import planners
from sfcd.planning import repair as repairing
from sfcd.planning.survival import rounds
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.problem import PlacementProblem


def problem_of(scenario: Scenario) -> PlacementProblem:
    return PlacementProblem(Substrate(scenario.network), scenario.wanted(), scenario.network.capacity)


def plan(scenario: Scenario, settings: Settings) -> Plan:
    deadline = Deadline(settings.plan_time_limit)
    return planners.plan(problem_of(scenario), settings.plan_method, deadline, settings.seed, scenario.placements)


def repair(
    scenario: Scenario, settings: Settings, processes: int = 8, shuffles: int = 8, survive: bool = False
) -> Advisory:
    """To `survive` any one server's failure, the method is always the elastic one."""
    deadline, problem, market = (
        Deadline(settings.repair_time_limit),
        problem_of(scenario),
        repairing.market_of(scenario),
    )
    if survive:
        return rounds.survive(problem, market, settings.seed, deadline, scenario.placements)
    options = repairing.Options(settings.repair_method, settings.seed, processes, shuffles)
    return repairing.repair(problem, market, options, deadline, scenario.placements)
