"""The planner of large traffic matrices, held to the literal ILP on small ones."""

import random
from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import hard
from sfcd import api
from sfcd.offline.solving import problem_of
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.demand.matrix.flows import is_a_matrix
from sfcd.solve.demand.matrix.planner import route_matrix
from sfcd.solve.market import market_of
from tests.support import literal
from tests.support.audit import audit_plan
from tests.support.examples import examples
from tests.support.scenarios import random_scenario


def small_matrix(seed):
    rng, values = random.Random(seed), random_scenario(seed)
    servers = [node["id"] for node in values["network"]["nodes"] if "resources" in node]

    def flow():
        functions = {
            name: {"only": [rng.choice(servers)], "resources": {"cpu": rng.choice([0, 0, 1])}, "delay_us": 1}
            for name in "st"
        }
        source, target = rng.sample(["s", "t", "gateway"], 2)
        link = {"from": source, "to": target, "bandwidth_mbps": rng.randint(0, 5)}
        link["max_delay_us"] = rng.choice([None, None, 8])
        return {"functions": functions, "links": [link], "max_delay_us": rng.choice([None, None, 14])}

    chains = {f"d{i}": flow() for i in range(rng.randint(1, 5))}
    demand = [{"chain": name, "gateway": "g0", "count": rng.randint(1, 2)} for name in chains]
    return values | {"chains": chains, "demand": demand}


@settings(max_examples=examples(100))
@given(st.integers(0, 10**6), st.booleans())
def test_its_plans_hold_and_its_proofs_are_true(seed, is_a_repair):
    problem = problem_of(scenario := api.load(small_matrix(seed)))
    if is_a_repair:
        problem = replace(problem, costed=False, market=market_of(scenario))
    assert is_a_matrix(problem)
    best, solution = literal.solve_problem(problem), route_matrix(problem, {}, NEVER, 0, seed)
    left_out = problem.chains - best.placed
    score = problem.score(solution.counts)
    assert problem.salvaged(solution.counts) == solution.counts
    assert solution.fewest_left_out <= left_out <= score.excess
    assert not solution.is_fullest or score.excess == left_out
    assert solution.bound <= best.value


def test_a_matrix_on_links_that_bind_is_placed_whole_and_near_its_bound():
    values = hard.traffic_matrix(hard.access_network(7, 30), 1000)
    scenario = api.load(values)
    assert api.plan(scenario, method="seqbiased")["unplaced"]
    audit_plan(values, plan := api.plan(scenario))
    assert not plan["unplaced"]
    assert plan["cost"] <= plan["bound"] * 1.005
