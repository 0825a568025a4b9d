"""Surviving links and shared risks beside live chains, with every contingency audited by none of sfcd's code."""

import random
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.offline.origin import origin_of
from sfcd.planning.survival.cases import ProtectedPlan
from sfcd.planning.survival.failures import Failures
from sfcd.planning.survival.pricing import generate_columns
from sfcd.planning.survival.program import SurvivalProgram
from sfcd.planning.survival.purchasing import cheapest_purchases
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.market import market_of
from tests.support.as_built import FEATURES, as_built
from tests.support.audit import Audit, audit_additions, crossed_by
from tests.support.examples import examples
from tests.support.scenarios import adoption, demand_of, diamond, ducted_town, saved_state, town


def failed_in(values, case):
    """Returns the ids of the nodes, and the sorted ends of the links, that a contingency is for."""
    if "where" not in case:
        return {case.get("node") or tuple(sorted(case["link"]))}
    ((label, value),) = case["where"].items()
    failed = set()
    for element in (*values["network"]["nodes"], *values["network"]["links"]):
        stated = element.get("labels", {}).get(label)
        if value in (stated if isinstance(stated, list) else [stated]):
            failed.add(element.get("id") or tuple(sorted((element["a"], element["b"]))))
    return failed


def is_hit(placement, failed):
    return not failed.isdisjoint(set(placement["hosts"].values()).union(*map(crossed_by, placement["routes"])))


def classes(entries):
    counts = Counter()
    for entry in entries:
        counts[entry["chain"], entry["gateway"], entry.get("egress")] += entry["count"]
    return counts


def audit_contingencies(values, advisory, live):
    """Each must fit beside the chains that stay, and answer for exactly those that are hit."""
    audit = Audit(values)
    audit_additions(audit, advisory["additions"], {})
    running = [(placement, audit.footprint(placement)) for placement in (*live, *advisory["placements"])]
    for placement, takes in running:
        audit.take(takes, placement["count"])
    for case in advisory["contingencies"]:
        room, failed = audit.room.copy(), failed_in(values, case)
        hit = [(placement, takes) for placement, takes in running if is_hit(placement, failed)]
        answers = case["placements"] + case["unrepairable"]
        assert classes(answers) == classes(placement for placement, _ in hit)
        assert sorted(each["id"] for each in answers if "id" in each) == sorted(p["id"] for p, _ in hit if "id" in p)
        audit.route_around(failed)
        for placement, takes in hit:
            audit.take(takes, -placement["count"])
        for placement in case["placements"]:
            assert not is_hit(placement, failed)
            audit.take(audit.footprint(placement), placement["count"])
        audit.room = room


def survived(values, events, survive, time_limit=60):
    """Returns the audited advisory from the state after these events."""
    scenario = api.load(values)
    decisions = api.replay(scenario, events, save_state="state")
    live = [each["placement"] | {"id": each["id"], "count": 1} for each in decisions if each["type"] == "placed"]
    advisory = api.repair(scenario, state="state", survive=survive, time_limit=time_limit)
    audit_contingencies(values, advisory, live)
    return advisory


def bought(advisory):
    return {each.get("node") or tuple(each["link"]): each["amount"] for each in advisory["additions"]}


def losses(advisory):
    return [row for case in advisory["contingencies"] for row in case["unrepairable"]]


@settings(max_examples=examples(15))
@given(st.integers(0, 10**6))
def test_every_case_holds_on_networks_as_they_are_built(seed):
    rng = random.Random(seed)
    values = as_built(seed, rng.sample(sorted(FEATURES), 3))
    values["steps"] = rng.choice([{}, {"cpu": 3, "bandwidth_mbps": 4}])
    for element in (*values["network"]["nodes"], *values["network"]["links"]):
        element["labels"] = element.get("labels", {}) | {"region": rng.choice("uvwxyz")}
        resource = "cpu" if "resources" in element else "bandwidth_mbps" if "a" in element else None
        if resource and element.get("expandable", True):
            element["expansion"] = rng.choice([{}, {"fixed_price": 5}, {"limits": {resource: 4}}])
    rows = [row for row in values["demand"] for _ in range(row["count"])]
    events = [
        {"type": "arrival", "id": f"c{number}"}
        | {key: row[key] for key in ("chain", "gateway", "egress") if key in row}
        for number, row in enumerate(rng.sample(rows, rng.randint(0, len(rows))))
    ]
    advisory = survived(values, events, ["servers", "links", "region"], time_limit=3)
    assert advisory["cost"] >= (advisory["bound"] or 0)


def test_a_site_needs_what_no_one_server_does():
    values, live = ducted_town(demand=[]), [adoption("a", "e1"), adoption("b", "e1"), adoption("c", "e2")]
    assert survived(values, live, "servers")["status"] == "not_needed"
    advisory = survived(values, live, "zone")
    assert (bought(advisory), advisory["status"]) == ({"c1": 2}, "optimal")
    assert [case["where"] for case in advisory["contingencies"]] == [{"zone": "core"}, {"zone": "edge"}]
    assert "No one zone's failure loses" in advisory["summary"]


def test_a_chain_behind_the_only_link_of_its_gateway_is_listed_and_the_rest_is_protected():
    advisory = survived(town(cpu={"e2": 0, "c1": 0}, demand=[]), [adoption("a", "e1")], "links")
    (case,) = (case for case in advisory["contingencies"] if case["unrepairable"])
    assert (case["link"], case["unrepairable"][0]["id"], advisory["cost"]) == (("gw1", "r1"), "a", 2)
    assert "gw1" in case["unrepairable"][0]["detail"]


def test_failures_share_one_purchase_where_each_alone_would_buy_a_cheaper_one():
    """Each edge server's chain has a cheap refuge that only it may use, and both may use the dear one."""
    values = town(cpu={"e1": 2, "e2": 2, "c1": 0}, demand=[], steps={"cpu": 8})
    for number in "12":
        refuge = {"id": f"x{number}", "role": "edge", "expansion": {"prices": {"cpu": 0.75}}}
        values["network"]["nodes"].append(refuge)
        values["network"]["links"].append({"a": "r1", "b": refuge["id"], "bandwidth_mbps": 100})
        function = {"resources": {"cpu": 2}, "only": [f"e{number}", refuge["id"], "c1"]}
        values["chains"][f"at{number}"] = {"functions": {"fw": function}}
    advisory = survived(values, [adoption("a", "e1", "at1"), adoption("b", "e2", "at2")], "servers")
    assert (bought(advisory), losses(advisory)) == ({"c1": 8}, [])


def test_a_live_chain_keeps_its_own_rules_in_every_case():
    group = {"group": {"name": "pair"}}
    events = [adoption("a", "e1", rules=group), adoption("b", "e2", rules=group | {"avoid": ["c1"]})]
    advisory = survived(town(cpu={"c1": 0}, demand=[]), events, "servers")
    assert (bought(advisory), [row["id"] for row in losses(advisory)]) == ({"c1": 2}, ["b"])


def test_under_igp_the_traffic_that_the_network_reroutes_is_bought_for():
    """The return traffic is split over two paths of 100 Mbps, and either must take all 180 when the other fails."""
    advisory = survived(diamond(routing="igp"), [], "links")
    assert (list(bought(advisory).values()), losses(advisory)) == ([80] * 4, [])


def test_what_is_down_fails_no_more_and_what_is_drained_still_can():
    values = town(demand=demand_of(near=1))
    events = [adoption("n", "e1", "near"), {"type": "drain", "node": "e1"}, {"type": "node_down", "node": "e2"}]
    advisory = api.repair(api.load(values), state=saved_state(values, events), survive="servers")
    assert [(case["node"], len(case["unrepairable"])) for case in advisory["contingencies"]] == [("e1", 1), ("c1", 0)]


def test_a_displaced_chain_is_protected_in_its_new_place():
    values = town(cpu={"c1": 0}, demand=[])
    state = saved_state(values, [adoption("a", "e1")])
    advisory = api.repair(api.load(values), state=state, without="e1", survive="servers")
    moves = [(case["node"], p["id"], p["hosts"]) for case in advisory["contingencies"] for p in case["placements"]]
    assert (moves, bought(advisory)) == ([("e2", "a", {"fw": "c1"})], {"c1": 2})


def test_nothing_is_bought_where_live_chains_overfill_by_more_than_can_be_added():
    values = town(cpu={"e1": 1, "c1": 8}, demand=[])
    values["network"]["nodes"][4]["expansion"] = {"limits": {"cpu": 1}}
    state = saved_state(values, [adoption("a", "e1"), adoption("b", "e1")])
    assert api.repair(api.load(values), state=state, survive="servers")["status"] == "not_needed"


def test_no_solver_is_asked_to_beat_a_price_of_nothing(capfd):
    values = town(cpu={"c1": 0, "e2": 0}, demand=[], prices={"cpu": 0})
    state = saved_state(values, [adoption("a", "e1")])
    start = origin_of(api.load(values), Path(state)).starting_point()
    protected = ProtectedPlan(start, market_of(start.scenario), Failures(start.substrate, ["e1"]), {})
    program = SurvivalProgram(protected, {}, protected.critical)
    assert generate_columns(program, 5, NEVER)
    assert cheapest_purchases(program, -1, (), NEVER) is None
    assert capfd.readouterr().err == ""


def test_an_unknown_kind_of_failure_is_refused():
    with pytest.raises(api.BadInput, match="did you mean 'servers'"):
        api.repair(api.load(town()), survive="server")
