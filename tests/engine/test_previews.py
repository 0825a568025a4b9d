"""What a preview leaves behind, and what an earlier release makes of the stored state."""

import copy
import json

import pytest

from sfcd import api
from sfcd.engine.limits import REBALANCE
from sfcd.engine.policy import Policy
from sfcd.formats.messages.events import read_event
from tests.support.engine import Rig
from tests.support.scenarios import arrival, busy_town, departure, town

REBALANCE_PREVIEW = {"type": "preview", "event": {"type": "rebalance", "max_moves": 5}}
NEW_RESOURCE = {"functions": {"fw": {"resources": {"gpu": 1}}}}
EVENTS = [
    arrival("new"),
    arrival("rejected", {"functions": {"f": {"resources": {"cpu": 99}}}}),
    arrival("adopted", NEW_RESOURCE, type="adopt", placement={"hosts": {"fw": "e1"}}),
    departure("a"),
    {"type": "update", "id": "a", "chain": "pair"},
    {"type": "move", "moves": [{"id": "a", "placement": {"hosts": {"fw": "c1"}}}]},
    {"type": "down", "nodes": ["e1", "e2"]},
    {"type": "cordon", "node": "e1"},
    {"type": "capacity", "node": "e1", "resources": {"cpu": 1}},
    {"type": "capacity", "node": "e1", "resources": {"gpu": 1}},
    {"type": "sync", "live": []},
    {"type": "replan"},
]
#: The books and the catalog have caches and serial numbers, which may differ.
SHARED_PARTS = ("books", "catalog", "unknown_names", "policy", "solvers")


def values_of(part):
    """Returns an object's attributes, and theirs, as values that can be compared."""
    if type(part).__module__.startswith("sfcd.engine") and hasattr(part, "__dict__"):
        return {name: values_of(value) for name, value in vars(part).items() if name not in SHARED_PARTS}
    return copy.deepcopy(part)


def formats_in(rig):
    return {json.loads(record)["format"] for record in rig.stored.values()}


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: event["type"])
def test_a_preview_changes_no_part_of_the_engine_and_writes_only_its_seq(event):
    rig = Rig(town(), Policy())
    rig.tell(arrival("a"))
    engine = rig.engine
    before = values_of(engine), engine.catalog, engine.books, dict(engine.books.live), list(engine.books.ledger.free)
    nothing = engine.flush()

    [answer] = engine.handle(
        read_event(json.dumps({"type": "preview", "event": event | {"time": 1001}}).encode()), 1001
    )
    assert answer.decisions[-1].type not in ("invalid", "ignored")
    engine.seq -= 1
    assert engine.flush() == nothing
    assert (values_of(engine), engine.catalog, engine.books, engine.books.live, engine.books.ledger.free) == before


def test_a_preview_keeps_the_changes_that_wait_to_be_stored():
    rig = Rig(town(), Policy())
    rig.engine.handle(read_event(json.dumps(arrival("a")).encode()), rig.now)
    rig.tell({"type": "preview", "event": departure("a")})
    assert b"live/a" in rig.stored


def test_traffic_is_decided_alike_with_previews_among_it():
    scenario = api.load(busy_town())
    traffic = list(api.traffic(scenario, 60))
    previews = [{"type": "preview", "event": event} for event in EVENTS * 5]
    mixed = [event for pair in zip(traffic, previews, strict=True) for event in pair]

    def decided(events):
        decisions = api.replay(scenario, events, api.Settings(room_moves=2))
        return [decision | {"seq": 0} for decision in decisions if decision["type"] != "previewed"]

    assert decided(mixed) == decided(traffic)


def test_previews_of_a_rebalance_neither_merge_nor_crowd_out_a_real_one():
    rig = Rig(town(), Policy())
    answers = [rig.tell(REBALANCE_PREVIEW)[0] for _ in range(REBALANCE.most_waiting + 1)]
    assert [answer.get("reason") for answer in answers] == [None] * REBALANCE.most_waiting + ["too_many"]
    rig.tell({"type": "rebalance", "max_moves": 1})
    answers = [rig.take_moves([])[0]["type"] for _ in rig.engine.rebalances]
    assert answers == ["previewed"] * REBALANCE.most_waiting + ["rebalanced"]


def test_the_state_has_format_3_only_while_an_earlier_release_would_misread_it():
    rig = Rig(town(), Policy())
    rig.tell(arrival("a"))
    rig.tell({"type": "move", "time": 5, "moves": [{"id": "a", "placement": {"hosts": {"fw": "e2"}}}]})
    rig.tell({"type": "cordon", "node": "e1"})
    assert formats_in(rig) == {2}

    rig.tell({"type": "capacity", "node": "e1", "resources": {"cpu": 1}, "time": 5})
    assert formats_in(rig) == {2, 3}
    rig.tell({"type": "capacity", "node": "e1", "resources": {"cpu": None}})
    assert formats_in(rig) == {2}

    rig.tell(REBALANCE_PREVIEW)
    assert formats_in(rig) == {2, 3}
    rig.take_moves([])
    assert formats_in(rig) == {2}


@pytest.mark.parametrize(
    "more",
    [
        {"links": [{"from": "gateway", "to": "a", "return_mbps": 1}]},
        {"delay_limits": [{"along": ["gateway", "a"], "max_delay_us": 900}]},
        {"apart": [{"functions": ["a", "b"], "soft": True}]},
    ],
)
def test_a_chain_that_an_earlier_release_would_misread_is_stored_as_format_3(more):
    rig = Rig(town(), Policy())
    assert rig.tell(arrival("a", town()["chains"]["pair"] | more))[0]["type"] == "placed"
    assert formats_in(rig) == {2, 3}
    rig.tell(departure("a"))
    assert formats_in(rig) == {2}


def test_a_preview_of_a_drain_can_be_sent_as_a_move_and_undone():
    rig = Rig(town(), Policy())
    placed = [rig.tell(arrival(chain_id))[0]["placement"] for chain_id in "ab"]
    *moves, _ = rig.preview({"type": "drain", "nodes": ["e1", "e2"]})
    *moved, _ = rig.tell({"type": "move", "moves": moves})
    assert [(each["from"], each["placement"]["hosts"]) for each in moved] == [(each, {"fw": "c1"}) for each in placed]
    assert rig.tell({"type": "move", "moves": moves})[0]["reason"] == "stale"

    back = [{"id": each["id"], "placement": each["from"], "from": each["placement"]} for each in reversed(moved)]
    assert [each.get("placement") for each in rig.tell({"type": "move", "moves": back})] == [*reversed(placed), None]


def test_a_capacity_sets_both_directions_of_a_full_duplex_link():
    scenario = town()
    scenario["network"]["duplex"] = "full"
    rig = Rig(scenario, Policy())
    rig.tell({"type": "capacity", "link": ["r2", "r1"], "bandwidth_mbps": 7})
    rows = rig.engine.catalog.network.rows
    assert [rig.engine.books.ledger.free[rows.of_hop[hop]] for hop in (("r1", "r2"), ("r2", "r1"))] == [7000, 7000]
