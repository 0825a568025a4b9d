"""Moves on a network that is nearly full, with an orchestrator that checks each one."""

from collections import Counter

import pytest

from benchmarks import live
from sfcd import api
from tests.support.orchestrator import Orchestrator


@pytest.fixture(scope="module")
def churned():
    scenario = live.crowded_backbone()
    return scenario, live.churned(scenario, events=600)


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


def test_a_rebalance_keeps_to_its_budget_and_more_moves_save_more(churned):
    few, many = (answers(churned, {"type": "rebalance", "max_moves": most})[0][-1] for most in (5, 1000))
    assert 0 < few["moves"] <= 5 < many["moves"]
    assert many["cost_after"] < few["cost_after"] < few["cost_before"]


def test_room_saves_chains_that_a_failure_would_lose_and_the_risk_knows_both(churned):
    scenario, adoptions = churned
    busiest = Counter(host for event in adoptions for host in event["placement"]["hosts"].values()).most_common(1)[0][0]
    lost = []
    for moves in (0, 2):
        (decisions,) = answers(churned, {"type": "node_down", "node": busiest}, room_moves=moves)
        lost.append(sum(decision["type"] == "lost" for decision in decisions))
    assert lost[1] < lost[0]
    settings = api.Settings(replay_time_limit=0.01, evacuation_time_limit=600, plan_time_limit=600)
    failures = api.risk(api.load(scenario), adoptions, settings)["failures"]
    assert len(failures) == len(scenario["network"]["nodes"]) + len(scenario["network"]["links"])
    assert [each["lost"] for each in failures] == sorted((each["lost"] for each in failures), reverse=True)
    assert next(each["lost"] for each in failures if each.get("node") == busiest) == lost[0]
