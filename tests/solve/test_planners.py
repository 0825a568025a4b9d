import pytest

from benchmarks import networks
from sfcd import api
from sfcd.solve.planners import PlanMethod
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
