"""Budgets and periods on the literal ILP: every chain has its own variables, and every period its own purchases."""

from typing import NamedTuple

from ortools.linear_solver import pywraplp

from tests.support.literal import _Program, _value


def within_budget(problem, budget):
    """Returns the most chains that purchases of at most `budget` can hold, and the least price for so many."""
    program = _Program(problem.substrate.network, costed=False, barred=())
    _add_chains(program, problem.wanted)
    program.limit_capacities(problem.free, problem.market)
    program.require(program.payments, most=budget)
    best = program.optimum()
    return best.placed, best.value


class Periods(NamedTuple):
    total: int
    #: At that total, the least sum over the periods of all that has been paid by each.
    paid_by_each: int


def over_periods(problem, arrivals):
    """Returns the optimum where the chains of each period must stay for all later ones, or None if they cannot fit."""
    program = _Program(problem.substrate.network, costed=False, barred=())
    paid_by_period = []
    for wanted in arrivals:
        _add_chains(program, wanted)
        program.payments, program.is_enlarged = [], {}
        program.limit_capacities(problem.free, problem.market)
        paid_by_period.append(program.payments)
    for is_placed, _ in program.chains:
        program.require([(is_placed, 1)], least=1)

    total = _least(program, paid_by_period[-1])
    if total is None:
        return None
    program.require(paid_by_period[-1], most=total)
    return Periods(total, _least(program, [term for payments in paid_by_period for term in payments]))


def _add_chains(program, wanted):
    for chain_class, count in wanted.items():
        for _ in range(count):
            program.add_chain(chain_class)


def _least(program, terms):
    objective = program.solver.Objective()
    objective.Clear()
    for variable, weight in terms:
        objective.SetCoefficient(variable, weight)
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
    status = program.solver.Solve(parameters)
    if status == program.solver.INFEASIBLE:
        return None
    assert status == program.solver.OPTIMAL
    return sum(weight * _value(variable) for variable, weight in terms)
