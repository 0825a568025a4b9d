"""A budget together with failures to survive, and with live chains that overfill what they run on."""

import pytest

from sfcd import api
from tests.planning.test_survival_from_a_state import audit_contingencies, losses
from tests.support.markets import line


def pair(routing="explicit", **chain):
    """Returns two full servers, each behind its own link. To survive either takes 8 cpu and 20 Mbps on the other."""
    servers = [{"id": name, "role": "edge", "resources": {"cpu": 8}, "expandable": True} for name in "st"]
    links = [{"from": "gateway", "to": "f", "bandwidth_mbps": 10}]
    return {
        "name": "pair",
        "network": {
            "routing": routing,
            "nodes": [{"id": "g", "role": "gateway"}, *servers],
            "links": [{"a": "g", "b": name, "bandwidth_mbps": 20} for name in "st"],
        },
        "chains": {"web": {"functions": {"f": {"resources": {"cpu": 4}}}, "links": links} | chain},
        "demand": [{"chain": "web", "gateway": "g", "count": 4}],
    }


def overfull_line():
    """Returns a scenario for two chains, and saves a state in which the first overfills its server by 3 cpu."""
    values = line(link={"prices": {"bandwidth_mbps": 0}}, count=2)
    values["network"]["nodes"][1]["resources"] = {"cpu": 4, "memory_gb": 9}
    scenario = api.load(values)
    events = [
        {"type": "arrival", "id": "c", "chain": "web", "gateway": "g"},
        {"type": "capacity", "node": "s", "resources": {"cpu": 1}},
    ]
    list(api.replay(scenario, events, save_state="state"))
    return scenario


@pytest.mark.parametrize(
    ("routing", "budget", "cost", "lost"),
    [("explicit", 0, 0, 4), ("explicit", 45, 42, 1), ("igp", 30, 28, 2), ("explicit", 99, 56, 0)],
)
def test_what_is_left_of_a_budget_protects_the_chains(routing, budget, cost, lost):
    values = pair(routing)
    advisory = api.repair(api.load(values), survive="servers", budget=budget, time_limit=10)
    audit_contingencies(values, advisory, [])
    assert (advisory["cost"], advisory["unrepairable"]) == (cost, [])
    assert [row["reason"] for row in losses(advisory) for _ in range(row["count"])] == ["over_budget"] * lost


def test_a_chain_that_no_money_saves_keeps_its_own_reason():
    values = pair()
    values["chains"]["fixed"] = {"functions": {"f": {"only": ["s"]}}}
    values["demand"].append({"chain": "fixed", "count": 1})
    advisory = api.repair(api.load(values), survive="servers", budget=0, time_limit=10)
    assert {row["chain"]: row["reason"] == "over_budget" for row in losses(advisory)} == {"web": True, "fixed": False}


def test_a_contingency_keeps_soft_separation_where_there_is_room():
    functions = {name: {"resources": {"cpu": 1}} for name in "fh"}
    links = [{"from": "gateway", "to": "f", "bandwidth_mbps": 1}, {"from": "f", "to": "h", "bandwidth_mbps": 1}]
    values = pair(functions=functions, links=links, apart=[{"functions": ["f", "h"], "soft": True}])
    values["network"]["nodes"].append({"id": "u", "role": "edge", "resources": {"cpu": 8}})
    values["network"]["links"].append({"a": "g", "b": "u", "bandwidth_mbps": 20})
    advisory = api.repair(api.load(values), survive="servers", time_limit=10)
    hosts = [placement["hosts"] for case in advisory["contingencies"] for placement in case["placements"]]
    assert hosts
    assert all(each["f"] != each["h"] for each in hosts)


def test_a_debt_that_passes_the_budget_is_named_and_what_it_keeps_out_is_over_budget():
    advisory = api.repair(overfull_line(), state="state", budget=2)
    (row,) = advisory["unrepairable"]
    assert row["reason"] == "over_budget"
    assert row["detail"].endswith("5 on top would place 1 more chain")
    assert advisory["warnings"] == ["live chains still overfill cpu on s by 3"]
    assert advisory["warnings"][0] in advisory["summary"]


def test_growth_names_the_capacity_event_that_its_purchases_need():
    growth = api.grow(overfull_line(), state="state", rate=1, periods=2)
    assert growth["summary"].endswith("needs a capacity event too: set cpu on s to 32.")
    assert not any("warnings" in period for period in growth["periods"])


def test_a_whole_plan_for_growth_can_be_applied():
    scenario = api.load(line())
    plan = api.plan(api.apply(scenario, api.grow(scenario, rate=1, periods=2)))
    assert (sum(each["count"] for each in plan["placements"]), plan["unplaced"]) == (12, [])
