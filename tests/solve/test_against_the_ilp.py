"""On small random scenarios, the paper's ILP is the oracle."""

import math
import random
from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import hard
from sfcd import api
from sfcd.model.placement import reverified
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.units import SCALE, UNLIMITED, milli
from sfcd.offline.solving import problem_of
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.chain.nearest import near_fit
from sfcd.solve.chain.necessary import plain_shortage
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.search import search
from sfcd.solve.exact import ilp
from sfcd.solve.market import Offer, market_of
from sfcd.solve.online import Corrector
from sfcd.solve.problem import PlacementProblem
from tests.support import literal
from tests.support.audit import audit_plan
from tests.support.examples import examples
from tests.support.scenarios import random_scenario, with_domains

seeds = st.integers(0, 10**6)


def optimum(problem):
    best = literal.solve_problem(problem)
    return best.placed, best.value


@settings(max_examples=examples(200))
@given(seeds, st.booleans())
def test_the_ilp_that_the_rules_build_has_the_papers_optimum(seed, is_elastic):
    scenario = api.load(with_domains(random_scenario(seed), seed))
    problem = problem_of(scenario)
    if is_elastic:
        problem = replace(problem, costed=False, market=market_of(scenario))
    placed, value = optimum(problem)

    solution = ilp.solve(problem, NEVER)
    assert solution.is_fullest
    assert (sum(solution.counts.values()), problem.score(solution.counts).value) == (placed, value)
    assert solution.bound <= value


@settings(max_examples=examples(100))
@given(seeds, st.frozensets(st.integers(0, 1)))
def test_the_ilp_of_one_request_keeps_off_its_barred_servers(seed, barred):
    scenario = api.load(with_domains(random_scenario(seed), seed))
    network, chain_class = scenario.network, scenario.demand[0].chain_class
    barred_ids = {network.servers[index].id for index in barred}
    best = literal.solve(network, {chain_class: 1}, network.capacity, barred=barred_ids)

    problem = replace(problem_of(scenario), wanted={Request(chain_class, barred).narrowed(network): 1})
    solution = ilp.solve_all(problem, NEVER)
    costs = [placement.cost for placement in solution.counts] if solution else None
    assert costs == ([best.value] if best.placed else None)


@settings(max_examples=examples(300))
@given(seeds)
def test_one_chain_is_placed_at_the_ilps_cost_or_refused_for_the_right_reason(seed):
    scenario = api.load(random_scenario(seed))
    chain_class = scenario.demand[0].chain_class
    problem = replace(problem_of(scenario), wanted={chain_class: 1})
    placed, cost = optimum(problem)

    found = search(problem.substrate.candidates(chain_class), Pricing(problem.substrate), problem.residual)
    assert found.floor <= (cost if placed else math.inf)
    assert found.best is None or (placed and found.best.cost >= cost)

    answer = Corrector(problem.substrate).place(Request(chain_class), problem.free, Deadline(60))
    if isinstance(answer, Rejection):
        boundless = PlacementProblem(problem.substrate, problem.wanted, [UNLIMITED] * len(problem.free))
        assert not placed
        assert answer.reason is not Reason.SEARCH_LIMIT
        assert (answer.reason is Reason.NO_CAPACITY) == bool(optimum(boundless)[0])
    else:
        assert (placed, answer.cost) == (1, cost)


@settings(max_examples=examples(250))
@given(seeds)
def test_the_planner_places_as_many_and_its_bound_is_true(seed):
    scenario = api.load(values := random_scenario(seed, most_chains=6))
    placed, cost = optimum(problem_of(scenario))
    audit_plan(values, plan := api.plan(scenario))
    assert sum(placement["count"] for placement in plan["placements"]) == placed
    assert milli(plan["bound"] or 0) <= cost <= milli(plan["cost"])
    assert plan["status"] != "optimal" or milli(plan["cost"]) == cost


@settings(max_examples=examples(60))
@given(seeds, st.sampled_from(["columns", "seqbiased"]))
def test_on_tight_packings_no_capacity_is_said_only_where_no_more_fit(seed, method):
    rng = random.Random(seed)
    values = hard.bins(rng.randint(2, 4), rng.randint(1, 2), (2, 6), 10, waste=0.1, seed=seed)
    values["network"]["nodes"][0]["resources"]["cpu"] -= rng.randint(0, 2)
    most, _ = optimum(problem_of(scenario := api.load(values)))
    audit_plan(values, plan := api.plan(scenario, method=method))
    placed, reasons = sum(p["count"] for p in plan["placements"]), {row["reason"] for row in plan["unplaced"]}
    assert placed == most or reasons == {"search_limit"}
    assert method != "columns" or (placed == most and reasons <= {"no_capacity"})


@settings(max_examples=examples(150))
@given(seeds)
def test_a_shortage_is_called_plain_or_nearest_only_where_it_is(seed):
    scenario = api.load(with_domains(random_scenario(seed), seed))
    chain_class, network = scenario.demand[0].chain_class, scenario.network
    problem = replace(problem_of(scenario), wanted={chain_class: 1}, free=[free // 2 for free in network.capacity])
    market = {row: Offer(SCALE) for row in range(len(network.rows))}
    elastic = replace(problem, costed=False, market=market)
    placed, least = optimum(elastic)
    if placed:
        substrate, candidates = problem.substrate, problem.substrate.candidates(chain_class)
        assert least or not plain_shortage(candidates, substrate, problem.residual)
        placement, is_proven = near_fit(candidates, substrate, problem.residual, 2000, NEVER)
        assert reverified(network, placement) == placement
        assert not is_proven or elastic.score({placement: 1}).value == least


@settings(max_examples=examples(40))
@given(seeds, st.sampled_from(["seqsort", "seqbiased", "gwo"]))
def test_a_heuristic_is_valid_repeatable_and_claims_nothing(seed, method):
    scenario = api.load(values := random_scenario(seed))
    audit_plan(values, plan := api.plan(scenario, method=method, seed=seed))
    assert (plan["status"], plan["bound"]) == ("feasible", None)
    assert api.plan(scenario, method=method, seed=seed)["placements"] == plan["placements"]
