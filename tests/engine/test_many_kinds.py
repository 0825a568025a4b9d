"""A rebalance among more kinds of chain than its model can take at once."""

import random
from dataclasses import replace

import pytest

from sfcd.engine.policy import Policy
from sfcd.solve.limits.moves import REBALANCE
from sfcd.solve.moves import ranking, rebalance
from tests.support.engine import Rig
from tests.support.scenarios import arrival, town

PATHS = {
    ("gw1", "e1"): ["gw1", "r1", "e1"],
    ("gw1", "e2"): ["gw1", "r1", "r2", "e2"],
    ("gw1", "c1"): ["gw1", "r1", "c1"],
    ("gw2", "e1"): ["gw2", "r2", "r1", "e1"],
    ("gw2", "e2"): ["gw2", "r2", "e2"],
}


@pytest.fixture(autouse=True)
def few_commodities(monkeypatch):
    monkeypatch.setattr(rebalance, "REBALANCE", replace(REBALANCE, most_kinds=8))


def adopt(rig, chain_id, host, cpu, gateway="gw1", rules=None, **function):
    chain = {"functions": {"f": {"resources": {"cpu": cpu}, **function}}, "links": [{"from": "gateway", "to": "f"}]}
    placement = {"hosts": {"f": host}, "routes": [{"from": "gateway", "to": "f", "path": PATHS[gateway, host]}]}
    [answer] = rig.tell(arrival(chain_id, chain, gateway, type="adopt", placement=placement, rules=rules))
    assert (answer["type"], answer.get("warnings")) == ("placed", None)


def moved(rig, most):
    rig.tell({"type": "rebalance", "max_moves": most})
    return [decision["id"] for decision in rig.take_moves(rig.new_moves())[:-1]]


@pytest.mark.parametrize("held_by", [{"only": ["c1"]}, {"rules": {"avoid": ["e1", "e2"]}}])
def test_dear_chains_that_are_at_their_best_hide_none_that_could_save(held_by, monkeypatch):
    rig, sizes = Rig(town(cpu=1000, demand=[]), Policy()), random.Random(1).sample(range(500, 1500), 300)
    for number, size in enumerate(sizes):
        adopt(rig, f"dear{number}", "c1", size / 1000, **held_by)
    for number in range(20):
        adopt(rig, f"saves{number}", "e2", 1 + number / 1000)
    searches, fit = [], ranking.fit
    monkeypatch.setattr(ranking, "fit", lambda *args: searches.append(args) or fit(*args))
    assert sorted(moved(rig, 100)) == sorted(f"saves{number}" for number in range(20))
    assert len(searches) < 50


def test_scarce_moves_go_to_the_chains_furthest_above_their_best():
    rig = Rig(town(cpu=100, demand=[]), Policy())
    for number in range(30):
        adopt(rig, f"near{number}", "e2", 1 + number / 1000)
    for number in range(3):
        adopt(rig, f"far{number}", "c1", 2 + number / 1000)
    assert sorted(moved(rig, 3)) == ["far0", "far1", "far2"]


def test_chains_whose_best_place_is_full_hide_none_that_could_save():
    rig = Rig(town(cpu={"e1": 4, "e2": 4, "c1": 100}, demand=[]), Policy())
    adopt(rig, "fixed", "e1", 3, rules={"movable": False})
    adopt(rig, "saves", "e2", 1)
    for number in range(20):
        adopt(rig, f"stuck{number}", "c1", 3 + number / 1000, only=["c1", "e1"])
    assert moved(rig, 10) == ["saves"]


def test_two_chains_among_many_still_trade_places():
    rig = Rig(town(cpu={"e1": 2, "e2": 2, "c1": 100}, demand=[]), Policy())
    for number in range(20):
        adopt(rig, f"dear{number}", "c1", 1 + number / 1000, only=["c1"])
    adopt(rig, "a", "e2", 2)
    adopt(rig, "b", "e1", 2, "gw2")
    assert moved(rig, 10) in (["a", "b", "a"], ["b", "a", "b"])
