"""Each modelling recipe loads as it stands in the manual, and does what its text says."""

import json
import re

import pytest
from ruamel.yaml import YAML

from sfcd import api
from tests.support.audit import audit_plan
from tests.support.generated import ROOT

PAGE = (ROOT / "docs/recipes.md").read_text()
RECIPES = {re.match(r"name: (\w+)", text)[1]: text for text in re.findall(r"```yaml\n([^`]*)```", PAGE)}


def recipe(name, count=None):
    values = YAML(typ="safe").load(RECIPES[name])
    if count is not None:
        values["demand"][0]["count"] = count
    return values


def planned(values):
    plan = api.plan(api.load(values))
    audit_plan(values, plan)
    return plan["placements"]


def chains_in(placements):
    return sum(placement["count"] for placement in placements)


def served(values, *events):
    """The decisions for an arrival of each chain of the demand, and then for the events."""
    (row,) = values["demand"]
    request = {key: row[key] for key in ("chain", "gateway", "egress") if key in row}
    arrivals = [{"type": "arrival", "id": f"c{number}", **request} for number in range(row["count"])]
    return list(api.replay(api.load(values | {"demand": []}), [*arrivals, *events]))


def types(decisions):
    return [decision["type"] for decision in decisions]


def purchase(values):
    """Returns the price, and each addition as its place, resource and amount."""
    advisory = api.repair(api.load(values))
    assert advisory["unrepairable"] == []
    additions = {
        (each.get("node") or "-".join(sorted(each["link"])), each["resource"], each["amount"])
        for each in advisory["additions"]
    }
    return advisory["cost"], additions


def test_each_section_has_a_scenario():
    assert len(RECIPES) == PAGE.count("\n## ") == PAGE.count("```yaml")


@pytest.mark.parametrize("name", sorted(RECIPES.keys() - {"candidate"}))
def test_the_whole_demand_is_planned(name):
    values = recipe(name)
    assert chains_in(planned(values)) == values["demand"][0]["count"]


def test_downloads_fill_one_direction():
    *fitting, fifth = served(recipe("asymmetric", count=5))
    assert types(fitting) == ["placed"] * 4
    assert fifth["reason"] == "no_capacity"
    assert "dc to gw" in fifth["detail"]

    shared = recipe("asymmetric")
    del shared["network"]["duplex"]
    assert types(served(shared)) == ["placed"] * 3 + ["rejected"]


def test_one_of_the_pair_keeps_off_the_bridge():
    values = recipe("pair")
    placed, lost, _ = served(values, {"type": "down", "node": "south"})
    assert "south" in placed["placement"]["hosts"].values()
    assert lost["type"] == "lost"

    del values["chains"]["voice"]["diverse"]
    (placed,) = served(values)
    assert set(placed["placement"]["hosts"].values()) == {"north", "east"}


def test_the_pair_needs_its_uplink_protected():
    values = recipe("pair")
    del values["network"]["links"][0]["protected"]
    assert served(values)[0]["reason"] == "no_diverse_routes"


def test_the_mirror_is_outside_the_customers_limit():
    values = recipe("mirror")
    chain = values["chains"]["internet"]
    assert served(values)[0]["placement"]["hosts"] == {"firewall": "near", "detector": "far"}
    for limit, answer in ((250, "placed"), (249, "rejected")):
        chain["delay_limits"][0]["max_delay_us"] = limit
        assert types(served(values)) == [answer]

    del chain["delay_limits"]
    chain["max_delay_us"] = 500
    assert served(values)[0]["reason"] == "delay_unreachable"


def test_a_bundle_grows_by_a_port():
    _, additions = purchase(recipe("bundle", count=11))
    assert additions == {("dc-gw", "bandwidth_mbps", 10_000)}


def test_a_bundle_shrinks_while_a_port_is_down():
    port_down = json.loads(re.search(r"```json\n([^`]*)```", PAGE)[1])
    eighth = {"type": "arrival", "id": "eighth", "chain": "transit", "gateway": "gw"}
    decisions = served(recipe("bundle", count=7), port_down, eighth, port_down | {"bandwidth_mbps": None}, eighth)
    assert types(decisions[7:]) == ["applied", "rejected", "applied", "placed"]


def test_chains_stay_on_the_servers_beside_their_gateway():
    values = recipe("site")
    for failed, other in (("port-1", "port-2"), ("port-2", "port-1")):
        decisions = served(values, {"type": "down", "node": failed})
        hosts = {each["id"]: each["placement"]["hosts"]["control"] for each in decisions if "placement" in each}
        assert list(hosts.values()) == [other] * 4
        assert "lost" not in types(decisions)


def test_the_sites_label_names_its_gateway_too():
    drained = served(recipe("site"), {"type": "drain", "where": {"site": "port"}})[-1]
    assert set(drained["nodes"]) == {"port", "port-gw", "port-1", "port-2"}
    assert len(drained["remaining"]) == 4


def test_a_link_is_built_only_where_that_is_cheaper():
    assert chains_in(planned(recipe("candidate"))) == 10
    assert purchase(recipe("candidate")) == (18_000, {("dc-gw", "bandwidth_mbps", 20_000)})

    old_links = {("gw-hub", "bandwidth_mbps", 10_000), ("dc-hub", "bandwidth_mbps", 10_000)}
    assert purchase(recipe("candidate", count=20)) == (10_000, old_links)

    without_it = recipe("candidate")
    without_it["network"]["links"].pop()
    assert purchase(without_it)[0] == 20_000


def test_a_network_that_routes_by_itself_is_expected_to_use_the_unbuilt_link():
    values = recipe("candidate", count=1)
    values["network"]["routing"] = "igp"
    (rejected,) = served(values)
    assert "link gw - dc" in rejected["detail"]


def test_chains_share_the_instance_and_are_lost_with_it():
    decisions = served(recipe("shared", count=6), {"type": "down", "node": "dc1"})
    assert types(decisions) == ["placed"] * 5 + ["rejected"] + ["lost"] * 5 + ["applied"]
    assert {each["placement"]["hosts"]["nat"] for each in decisions[:5]} == {"dc1"}
    assert "nat_sessions" in decisions[5]["detail"]


@pytest.mark.parametrize("server", ["dc1", "dc2"])
def test_advice_adds_a_whole_instance_on_any_server(server):
    values = recipe("shared", count=6)
    for node in values["network"]["nodes"][1:]:
        node["expandable"] = node["id"] == server
    assert purchase(values) == (2000, {(server, "nat_sessions", 100_000)})
