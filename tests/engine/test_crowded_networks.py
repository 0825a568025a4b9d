"""Moves on a network that is nearly full, with an orchestrator that checks each one."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from benchmarks import live
from sfcd import api
from sfcd.engine.policy import Policy
from tests.support.engine import Rig
from tests.support.orchestrator import Orchestrator
from tests.support.scenarios import arrival, town

GUARANTEED = {"chain": "near", "gateway": "gw2", "count": 1, "guaranteed": 1}
SERVERS = ["e1", "e2", "c1"]


@pytest.fixture(scope="module")
def churned():
    scenario = live.crowded_backbone()
    return scenario, live.churned(scenario, events=1500)


def answers(churned, *events, **settings):
    """To each of the events, sent after the adoptions."""
    scenario, adoptions = churned
    limits = {"replay_time_limit": 0.01, "evacuation_time_limit": 600, "rebalance_time_limit": 600}
    orchestrator, found = Orchestrator(scenario), []

    def fed():
        for event in (*adoptions, *events):
            found.append([])
            yield event
            orchestrator.carry_out(event, found[-1])

    for decision in api.replay(api.load(scenario), fed(), api.Settings(**limits | settings)):
        found[-1].append(decision)
    return found[len(adoptions) :]


@pytest.mark.long
def test_a_rebalance_keeps_to_its_budget_and_more_moves_save_more(churned):
    few, many = (answers(churned, {"type": "rebalance", "max_moves": most})[0][-1] for most in (5, 1000))
    assert 0 < few["moves"] <= 5 < many["moves"]
    assert many["cost_after"] < few["cost_after"] < few["cost_before"]


@pytest.mark.long
def test_room_saves_chains_that_the_worst_failure_would_lose_as_the_risk_foretold(churned):
    scenario, adoptions = churned
    settings = api.Settings(replay_time_limit=0.01, evacuation_time_limit=600, plan_time_limit=600)
    failures = api.risk(api.load(scenario), adoptions, settings)["failures"]
    assert len(failures) == len(scenario["network"]["nodes"]) + len(scenario["network"]["links"])
    assert [each["lost"] for each in failures] == sorted((each["lost"] for each in failures), reverse=True)
    servers = {node["id"] for node in scenario["network"]["nodes"] if "resources" in node}
    worst = next(each for each in failures if each.get("node") in servers)
    without, with_room = (
        Counter(d["type"] for d in answers(churned, {"type": "node_down", "node": worst["node"]}, room_moves=moves)[0])
        for moves in (0, 2)
    )
    assert (without["lost"] + without["moved"], without["lost"]) == (worst["hit"], worst["lost"])
    assert with_room["lost"] < without["lost"]


def test_the_risk_counts_the_plan_that_the_last_event_asked_for():
    scenario = api.load(town(cpu={"e1": 2, "e2": 2, "c1": 0}, demand=[GUARANTEED]))
    adopted = arrival("a", type="adopt", placement={"hosts": {"fw": "e1"}})
    events = [{"type": "node_down", "node": "e2"}, adopted, {"type": "node_up", "node": "e2"}]
    foretold = next(each for each in api.risk(scenario, events)["failures"] if each.get("node") == "e1")
    decisions = api.replay(scenario, [*events, {"type": "node_down", "node": "e1"}])
    assert foretold["lost"] == sum(decision["type"] == "lost" for decision in decisions) == 1


@pytest.mark.long
@pytest.mark.parametrize("room_moves", [0, 2])
def test_no_chain_is_lost_that_an_arrival_right_after_the_failure_would_place(room_moves):
    losses = 0
    for seed in range(60):
        rng, requests = random.Random(seed), {}
        rig = Rig(town(cpu=6, demand=[]), Policy(room_moves=room_moves, online_time_limit=600))
        for number in range(12):
            functions = {name: {"resources": {"cpu": rng.randint(1, 3)}} for name in "ab"[: rng.randint(1, 2)]}
            chain = {"functions": functions, "apart": [list(functions)] * (len(functions) - 1)}
            rules = rng.choice([{}, *({"priority": priority} for priority in (1, 2, 3))])
            requests[f"c{number}"] = arrival(f"c{number}", chain, rules=rules | {"avoid": rng.sample(SERVERS, 1)})
            rig.tell(requests[f"c{number}"])
        decisions = rig.tell({"type": "node_down", "node": rng.choice(SERVERS)})
        for lost in (decision["id"] for decision in decisions if decision["type"] == "lost"):
            again = Rig(rig.values, replace(rig.policy, room_moves=0), rig.stored).tell(requests[lost])
            assert again[-1]["type"] == "rejected", (seed, lost, decisions, again)
            losses += 1
    assert losses > 50
