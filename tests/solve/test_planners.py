import itertools
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

from benchmarks import hard, networks
from sfcd import api
from sfcd.model.ledger import Ledger
from sfcd.offline.solving import problem_of
from sfcd.planning.planners import PlanMethod
from sfcd.solve.backends import deadline
from sfcd.solve.chain.first_fit import nearest_fit
from sfcd.solve.demand.sequential import seqbiased
from tests.support.audit import audit_plan
from tests.support.scenarios import town


def placed(plan):
    return sum(placement["count"] for placement in plan["placements"])


@pytest.mark.parametrize("method", PlanMethod)
def test_what_fits_is_planned_and_the_rest_is_left_out_with_its_reason(method):
    chains = {
        "far": town()["chains"]["near"] | {"functions": {"fw": {"only": ["c1"]}}},
        "odd": {"functions": {"fw": {"requires": {"fpga": "yes"}}}},
    }
    demand = [{"chain": chain, "gateway": "gw1", "count": 3} for chain in ("near", "far", "odd")]
    values = town(chains=chains, demand=demand)
    audit_plan(values, plan := api.plan(api.load(values), method=method))
    assert {row["chain"]: (row["count"], row["reason"]) for row in plan["unplaced"]} == {
        "near": (1, "no_capacity"),
        "far": (3, "delay_unreachable"),
        "odd": (3, "no_eligible_server"),
    }


@pytest.mark.parametrize("method", PlanMethod)
def test_no_demand_is_an_empty_plan(method):
    plan = api.plan(api.load(town(demand=[])), method=method)
    assert (plan["cost"], plan["placements"], plan["unplaced"]) == (0, [], [])


@pytest.mark.parametrize("method", PlanMethod)
def test_with_no_time_the_plan_is_still_valid(method):
    values = networks.scenario("m", networks.metro(), 300)
    audit_plan(values, plan := api.plan(api.load(values), method=method, time_limit=0.001))
    assert {row["reason"] for row in plan["unplaced"]} <= {"search_limit"}


@pytest.mark.parametrize(("chains", "scale"), [(28, 1), (300, 1), (30_000, 100)])
def test_a_metro_is_planned_whole_and_near_its_bound(chains, scale):
    values = networks.scenario("m", networks.metro(56 * scale, 384 * scale, 10_000 * scale), chains)
    audit_plan(values, plan := api.plan(api.load(values)))
    assert placed(plan) == chains
    assert plan["cost"] <= plan["bound"] * 1.001


def test_amounts_are_exact_to_a_thousandth():
    tenth = {"functions": {"f": {"resources": {"cpu": 0.1}, "only": ["e1"]}}}
    for cpu, fit in ((0.3, 3), (0.299, 2)):
        values = town(cpu=cpu, chains={"tenth": tenth}, demand=[{"chain": "tenth", "count": 5}])
        assert placed(api.plan(api.load(values))) == fit


@pytest.mark.parametrize("method", ["ilp", "gwo"])
def test_a_method_with_variables_for_every_chain_refuses_millions(method):
    scenario = api.load(town(demand=[{"chain": "web", "gateway": "gw1", "count": 10**7}]))
    assert "use columns" in api.plan(scenario, method=method)["unplaced"][0]["detail"]


@pytest.mark.parametrize("values", [hard.bins(40), hard.vectors(20)], ids=["one resource", "three"])
def test_what_only_just_fits_is_placed_whole_and_needs_no_repair(values):
    scenario = api.load(values)
    assert api.plan(scenario, method="seqbiased")["unplaced"]
    audit_plan(values, plan := api.plan(scenario))
    assert (plan["status"], plan["unplaced"]) == ("optimal", [])
    assert api.repair(scenario)["status"] == "not_needed"


@pytest.mark.parametrize("ticks", [10, 60, 100, 150, 300, 600])
def test_at_any_limit_it_places_no_fewer_than_seqbiased_and_claims_no_shortage(monkeypatch, ticks):
    """The clock moves on at each look, so the work stops at the same point on any machine."""
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=itertools.count(0, 0.1).__next__))
    scenario = api.load(values := hard.vectors(20))
    baseline, plan = (api.plan(scenario, method=method, time_limit=ticks / 10) for method in ("seqbiased", "columns"))
    audit_plan(values, plan)
    assert placed(plan) >= placed(baseline) > 0
    assert {row["reason"] for row in plan["unplaced"] + baseline["unplaced"]} == {"search_limit"}


def test_seqbiased_places_a_batch_as_it_would_one_chain_at_a_time():
    values = networks.scenario("m", networks.metro(40, 100), 200, ["gw0a", "gw3b"])
    problem = problem_of(api.load(values))
    for chain_class, count in problem.wanted.items():
        alone, ledger, singly = replace(problem, wanted={chain_class: count}), Ledger(problem.free), Counter()
        while singly.total() < count and (placement := nearest_fit(problem.substrate, chain_class, ledger.free)):
            ledger.take(problem.usage(placement))
            singly[placement] += 1
        assert seqbiased(alone, deadline.NEVER).counts == singly


def test_the_shortage_named_is_that_of_functions_spread_out():
    crowd = {"functions": {f"f{i}": {"resources": {"cpu": 3}} for i in range(4)}}
    (row,) = api.plan(api.load(town(chains={"crowd": crowd}, demand=[{"chain": "crowd", "count": 1}])))["unplaced"]
    assert row["reason"] == "no_capacity"
    assert "the best fit found is short of 2 cpu on" in row["detail"]
