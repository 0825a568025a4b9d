import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import networks
from sfcd import api
from tests.support.audit import audit_advisory
from tests.support.daemon import sfcd
from tests.support.examples import examples
from tests.support.scenarios import random_scenario, town, with_domains


def touches(placement, node):
    return node in placement["hosts"].values() or any(node in route["path"] for route in placement["routes"])


def survived(values, time_limit=60):
    """The advisory, once each failure is audited as an advisory of its own, and how many chains they lose."""
    advisory = api.repair(api.load(values), time_limit=time_limit, survive="servers")
    audit_advisory(values, advisory)
    cases = advisory["contingencies"]
    assert [case["node"] for case in cases] == [server.id for server in api.load(values).network.servers]
    for case in cases:
        assert not any(touches(placement, case["node"]) for placement in case["placements"])
        staying = [placement for placement in advisory["placements"] if not touches(placement, case["node"])]
        after = {
            "placements": staying + case["placements"],
            "unrepairable": advisory["unrepairable"] + case["unrepairable"],
        }
        audit_advisory(values, advisory | after)
    return advisory, sum(row["count"] for case in cases for row in case["unrepairable"])


@settings(max_examples=examples(25))
@given(st.integers(0, 10**6))
def test_every_case_holds_and_no_fewer_are_placed_than_by_a_plain_repair(seed):
    advisory, _ = survived(values := with_domains(random_scenario(seed), seed))
    plain = api.repair(api.load(values))
    assert sum(p["count"] for p in advisory["placements"]) == sum(p["count"] for p in plain["placements"])
    assert advisory["cost"] >= (plain["bound"] or 0)


@pytest.mark.parametrize(("count", "cost"), [(4, 0), (5, 4), (6, 6)])
def test_it_buys_the_least_that_leaves_room_on_any_two_servers(count, cost):
    """Each of three servers holds two chains. For five, two must grow to three; for six, all must."""
    advisory, lost = survived(town(demand=[{"chain": "web", "gateway": "gw1", "count": count}]))
    assert (advisory["cost"], lost) == (cost, 0)


def test_a_chain_with_one_possible_host_is_lost_with_its_reason():
    advisory, lost = survived(town(demand=[{"chain": "near", "gateway": "gw1", "count": 1}]))
    (row,) = advisory["contingencies"][0]["unrepairable"]
    assert (lost, row["reason"], advisory["additions"]) == (1, "delay_unreachable", [])


def test_a_failure_also_hits_the_chains_that_cross_the_server():
    values = networks.scenario("abilene", networks.backbone("sndlib/abilene", 16, 40, 1000), 6)
    advisory, _ = survived(values, time_limit=2)
    crossing = [
        case
        for case in advisory["contingencies"]
        for placement in advisory["placements"]
        if touches(placement, case["node"]) and case["node"] not in placement["hosts"].values()
    ]
    assert crossing and all(case["placements"] or case["unrepairable"] for case in crossing)


def test_with_no_time_each_server_still_has_a_true_case():
    survived(networks.scenario("m", networks.metro(), 100), time_limit=0.001)


@pytest.mark.long
def test_the_command_applies_what_survives_and_exits_3_on_a_loss():
    Path("full.json").write_text(json.dumps(town(demand=[{"chain": "web", "gateway": "gw1", "count": 6}])))
    assert "The worst failures" in sfcd("repair", "full.json", "--survive", "servers", "--apply", "bigger.json").stdout
    assert api.repair(api.load("bigger.json"), survive="servers")["status"] == "not_needed"
    sfcd("repair", "full.json", "--survive", "servers", "--method", "cost-based", expect=2)
    Path("tied.json").write_text(json.dumps(town(demand=[{"chain": "near", "gateway": "gw1", "count": 1}])))
    advisory = json.loads(sfcd("repair", "tied.json", "--survive", "servers", "--json", expect=3).stdout)
    assert (advisory["status"], "if e1 fails" in advisory["summary"]) == ("feasible", True)
