"""Plans, repairs, risks and replays that start from a stored state, or without some element."""

import json
from collections import Counter
from pathlib import Path

import pytest

from sfcd import api
from sfcd.engine.policy import Policy
from sfcd.formats import backup
from sfcd.formats.scenario.writer import scenario_spec
from tests.support.daemon import eventually, sfcd
from tests.support.engine import Rig
from tests.support.scenarios import adoption, arrival, demand_of, departure, diamond, saved_state, town

INLINE = {"functions": {"f": {"resources": {"cpu": 3}}}, "links": [{"from": "gateway", "to": "f", "bandwidth_mbps": 1}]}


def hosts(result):
    """Returns how many functions the placements put on each server."""
    return Counter(host for p in result["placements"] for host in list(p["hosts"].values()) * p["count"])


def bought(advisory):
    return {each.get("node") or tuple(each["link"]): each["amount"] for each in advisory["additions"]}


def test_live_chains_stay_and_count_toward_their_own_class_only():
    values = town(demand=demand_of(web=4))
    state = saved_state(values, [adoption("w", "c1"), adoption("i", "e1", INLINE, function="f")])
    plan = api.plan(api.load(values), state=state)
    assert (hosts(plan), plan["unplaced"]) == ({"e2": 2, "c1": 1}, [])
    assert sum(row["count"] for row in plan["live"]) == 2
    assert "live" not in api.plan(api.load(values))


def test_a_live_chain_counts_toward_its_type_after_that_was_redefined():
    state = saved_state(town(), [adoption("w", "c1")])
    smaller = town(chains={"web": INLINE}, demand=demand_of(web=2))
    assert hosts(api.plan(api.load(smaller), state=state)) == {"e1": 1}


def test_what_is_down_or_drained_takes_nothing_new_and_keeps_what_it_has():
    values = town(demand=demand_of(web=2, near=1))
    events = [adoption("n", "e1", "near"), {"type": "drain", "node": "e1"}, {"type": "node_down", "node": "e2"}]
    assert hosts(api.plan(api.load(values), state=saved_state(values, events))) == {"c1": 2}


def test_the_chains_on_what_is_taken_away_are_placed_again_under_their_ids_and_rules():
    values = town(demand=demand_of(web=1))
    events = [adoption("w", "e1", rules={"avoid": ["e2"]}), adoption("n", "e1", "near"), adoption("stays", "e2")]
    plan = api.plan(api.load(values), state=saved_state(values, events), without="e1")
    assert [(p["id"], p["hosts"]) for p in plan["placements"]] == [("w", {"fw": "c1"})]
    assert [(row["id"], row["reason"]) for row in plan["unplaced"]] == [("n", "delay_unreachable")]


def test_members_of_a_group_that_are_displaced_together_stay_apart():
    values = town(cpu=8, zones={"e1": "a", "e2": "a"}, demand=[])
    values["network"]["nodes"].append({"id": "c2", "role": "core", "resources": {"cpu": 0}})
    values["network"]["links"].append({"a": "c1", "b": "c2", "bandwidth_mbps": 100})
    events = [adoption(host, host, rules={"group": {"name": "pair"}}) for host in ("e1", "e2")]
    advisory = api.repair(api.load(values), state=saved_state(values, events), without="zone=a")
    assert (hosts(advisory), bought(advisory), advisory["bound"]) == ({"c1": 1, "c2": 1}, {"c2": 2}, None)


def test_chains_whose_server_or_gateway_the_scenario_has_lost_are_placed_again_or_left_out():
    state = saved_state(town(), [adoption("w", "e1"), adoption("far", "c1", gateway="gw2")])
    plan = api.plan(api.load(town(without=["e1", "gw2"])), state=state)
    assert ([p["id"] for p in plan["placements"]], [row["id"] for row in plan["unplaced"]]) == (["w"], ["far"])


def test_without_needs_no_state():
    scenario = api.load(town(demand=demand_of(web=5)))
    assert api.repair(scenario)["cost"] == 0
    advisory = api.repair(scenario, without=["r1,e1"])
    assert (advisory["cost"], "e1" in hosts(advisory)) == (2, False)
    assert "e1" not in [failure.get("node") for failure in api.risk(scenario, without="e1")["failures"]]
    with pytest.raises(api.BadInput, match="no node 'e9'"):
        api.plan(scenario, without="e9")


def test_a_repair_buys_what_live_chains_overfill():
    values = town(demand=demand_of(web=4))
    state = saved_state(values, [adoption(f"w{i}", "e1", rules={"movable": False}) for i in range(3)])
    advisory = api.repair(api.load(values), state=state)
    assert (bought(advisory), advisory["status"], advisory["moves_instead"]) == ({"e1": 2}, "optimal", None)


@pytest.mark.parametrize(
    ("near", "cost", "saying"), [(2, 4, "2 chains, and buy nothing"), (3, 6, "2 chains, and pay 2")]
)
def test_a_repair_says_when_moves_would_make_it_cheaper(near, cost, saying):
    """Only e1 is near enough, and two chains that could be anywhere fill it."""
    values = town(demand=demand_of(near=near))
    advisory = api.repair(api.load(values), state=saved_state(values, [adoption("a", "e1"), adoption("b", "e1")]))
    assert (advisory["cost"], f"Or move {saying}." in advisory["summary"]) == (cost, True)


def contested():
    """Returns a scenario in which chains that arrive one by one take the only place that later ones could have."""
    return town(cpu={"e1": 4, "e2": 2, "c1": 2}, demand=demand_of(web=3, near=2))


@pytest.mark.parametrize("has_learnt", [False, True])
def test_a_daemon_that_holds_the_state_accepts_every_chain_that_was_bought_for(has_learnt):
    """One that has learnt from traffic forecasts none of them."""
    values = contested()
    daemon = Rig(values, Policy())
    for event in (adoption("w", "e2"), arrival("p", "pair"), departure("p")):
        daemon.tell(event)
    if has_learnt:
        daemon.now += 10 * 86_400
        daemon.tell(arrival("q", "pair"))
        daemon.tell(departure("q"))
    backup.save(backup.taken_now("town", daemon.stored), Path("state"))

    advisory = api.repair(api.load(values), state="state")
    assert advisory["cost"] == 2
    assert daemon.reload(json.loads(json.dumps(scenario_spec(api.apply(api.load(values), advisory))))) == []
    daemon.replan()
    further = [p["chain"] for p in advisory["placements"] for _ in range(p["count"])]
    answers = [daemon.tell(arrival(f"new{i}", chain))[-1] for i, chain in enumerate(sorted(further, reverse=True))]
    assert [(answer["type"], answer.get("source")) for answer in answers] == [("placed", "plan")] * 4


def test_the_proof_reaches_a_daemon_whose_network_routes_round_an_outage():
    values = diamond(routing="igp")
    daemon = Rig(values, Policy())
    daemon.tell({"type": "link_down", "link": ["gw1", "r1"]})
    backup.save(backup.taken_now(values["name"], daemon.stored), Path("state"))
    advisory = api.repair(api.load(values), state="state")
    daemon.reload(json.loads(json.dumps(scenario_spec(api.apply(api.load(values), advisory)))))
    snapshot = daemon.engine.snapshot(0)
    problem = snapshot.remaining_problem(snapshot.demand)
    assert advisory["cost"] > 0
    assert problem.wanted and not problem.left_out(snapshot.best_start(problem, Counter()))


def test_what_is_resized_stays_so_and_an_addition_to_it_says_what_to_set():
    values = town(demand=demand_of(near=2))
    events = [{"type": "capacity", "node": "e1", "resources": {"cpu": 3}}]
    events.append({"type": "capacity", "link": ["r1", "e1"], "bandwidth_mbps": 15})
    advisory = api.repair(api.load(values), state=saved_state(values, events))
    assert [(each["amount"], each["set_to"]) for each in advisory["additions"]] == [(5, 20), (1, 4)]
    assert "cpu on e1 to 4" in advisory["summary"]


def test_a_replay_from_a_state_goes_on_as_the_whole_one_does():
    scenario = api.load(town(demand=demand_of(web=4)))
    events = list(api.traffic(scenario, 60))
    first = list(api.replay(scenario, events[:20], save_state="a"))
    second = list(api.replay(scenario, events[20:40], state="a", save_state="b"))
    assert first + second + list(api.replay(scenario, events[40:], state="b")) == list(api.replay(scenario, events))


def test_a_replay_first_moves_the_chains_on_what_is_taken_away():
    state = saved_state(town(), [adoption("w", "e1")])
    moved, placed = api.replay(api.load(town()), [arrival("x")], state=state, without="e1")
    assert (moved["type"], moved["seq"], placed["seq"]) == ("moved", 2, 3)
    assert "e1" not in (moved["placement"]["hosts"]["fw"], placed["placement"]["hosts"]["fw"])


def test_the_risk_of_a_state_is_that_of_its_live_chains():
    values = town(demand=demand_of(web=6))
    worst, *_ = api.risk(api.load(values), state=saved_state(values, [adoption("n", "e1", "near")]))["failures"]
    assert (worst["hit"], worst["lost"]) == (1, 1)


@pytest.mark.long
def test_the_commands_carry_a_purchase_from_a_state_to_its_arrivals():
    Path("town.json").write_text(json.dumps(contested()))
    sfcd("replay", "town.json", "--save-state", "state", stdin=json.dumps(adoption("w", "e2")).encode())
    assert (
        "--state state --without c1"
        in sfcd("plan", "town.json", "--state", "state", "--without", "c1", expect=3).stdout
    )
    assert (
        "Live chains"
        in sfcd("repair", "town.json", "--state", "state", "--apply", "bigger.json", "--html", "r.html").stdout
    )
    events = [arrival("w1"), arrival("w2"), arrival("n1", "near"), arrival("n2", "near")]
    lines = "\n".join(map(json.dumps, events)).encode()
    decisions = sfcd("replay", "bigger.json", "--state", "state", stdin=lines).stdout.splitlines()
    assert [json.loads(line)["type"] for line in decisions] == ["placed"] * 4
    saved_state(contested(), [{"type": "capacity", "node": "e1", "resources": {"cpu": 3}}], "resized")
    Path("advisory.json").write_text(json.dumps(api.repair(api.load("town.json"), state="resized")))
    said = sfcd("apply", "town.json", "advisory.json", "-o", "bigger.json").stderr
    assert '{"type":"capacity","node":"e1","resources":{"cpu":' in said
    assert "is not a backup" in sfcd("risk", "town.json", "--state", "town.json", expect=2).stderr


@pytest.mark.long
def test_a_running_daemon_accepts_what_was_bought_from_its_export(sqlite_site):
    daemon = sqlite_site.serve(contested())
    sqlite_site.ask(adoption("w", "e2"))
    sfcd("export", "--network", sqlite_site.name, "--bus", sqlite_site.bus, "-o", "state")
    scenario = api.load(contested())
    bigger = api.apply(scenario, api.repair(scenario, state="state"))
    sqlite_site.write(json.loads(json.dumps(scenario_spec(bigger))))
    eventually(lambda: daemon.metric("sfcd_plan_slots") == 5)
    answers = sqlite_site.ask(arrival("w1"), arrival("w2"), arrival("n1", "near"), arrival("n2", "near"))
    assert [answer["type"] for answer in answers] == ["placed"] * 4
