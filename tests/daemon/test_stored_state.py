"""What earlier releases stored."""

import asyncio
import json
import sqlite3
from contextlib import closing

import pytest
from aiokafka import AIOKafkaProducer

from sfcd.engine.policy import Policy
from sfcd.formats.state import UnreadableState, read_state, write_state
from tests.support.bus import create_topic
from tests.support.engine import Rig
from tests.support.generated import ROOT
from tests.support.scenarios import arrival, departure

FIXTURES = ROOT / "tests/fixtures"


def format_1(site=None):
    """Puts it on the site's bus, and returns its state records."""
    script = (FIXTURES / "format-1.sql").read_text().replace("sfcd.town.", f"sfcd.{site.name if site else 'town'}.")
    with closing(sqlite3.connect("bus.db")) as db:
        db.executescript(script)
        state, events = (
            dict(db.execute("SELECT key, value FROM state")),
            db.execute("SELECT value FROM records").fetchall(),
        )

    async def onto_kafka(broker):
        position = {
            "format": 1,
            "topic": site.topic("events"),
            "partitions": {"0": {"next": len(events), "landmark": [0, 1]}},
        }
        await create_topic(broker, site.topic("state"), cleanup_policy="compact")
        await create_topic(broker, site.topic("events"), retention_ms=-1)
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            for (value,) in events:
                await producer.send_and_wait(site.topic("events"), value, timestamp_ms=1)
            for key, value in (state | {b"position": json.dumps(position).encode()}).items():
                await producer.send_and_wait(site.topic("state"), value, key)

    if site and site.bus.startswith("kafka"):
        asyncio.run(onto_kafka(site.bus.removeprefix("kafka://")))
    return state


def test_format_1_opens_whole(site):
    format_1(site)
    site.path = FIXTURES / "format-1.json"
    topics = {f"{kind}_topic": site.topic(kind) for kind in ("events", "decisions", "state")}
    daemon = site.serve(schedule="off", learn=False, advice_quiet=3600, **topics)
    assert not daemon.logged("plan adopted")
    assert daemon.api("status")["down"] == [["c1", "r2"], "c1"]
    assert {
        chain["id"]: (chain["source"], chain["placement"]["hosts"]) for chain in daemon.api("chains")["chains"]
    } == {
        "slot": ("plan", {"fw": "e1"}),
        "beyond": ("online", {"fw": "e1"}),
        "inline": ("online", {"x": "e2", "y": "e1"}),
    }
    assert {"node": "e2", "resource": "cpu", "capacity": 4, "used": 0.5, "held": 2} in daemon.api("use")["capacities"]
    assert [(row["slots"], row["arrivals"]) for row in daemon.api("forecast")["classes"] if row["planned"]] == [
        (2, 1),
        (1, 2),
    ]
    assert daemon.api("advisories")["advisories"][0]["cost"] == 8.5
    released, placed = site.ask(departure("slot"), arrival("new"))
    assert (released["type"], released["seq"], placed["source"]) == ("released", 11, "plan")


def test_every_record_keeps_its_key():
    """Or a later release would fail to delete it."""
    stored = format_1()
    assert dict(write_state(read_state(stored))).keys() == stored.keys()


@pytest.mark.parametrize(
    ("lost", "words"), [(b"head", "lost its head"), (b"placement/", "damaged at the record 'live/")]
)
def test_state_with_records_missing_is_refused(lost, words):
    with pytest.raises(UnreadableState, match=words):
        read_state({key: value for key, value in format_1().items() if not key.startswith(lost)})


def test_format_2_opens_whole_and_keeps_its_keys():
    """The fixture is the state's records, for the scenario of format 1. Never edit it."""
    lines = (FIXTURES / "format-2.jsonl").read_text().splitlines()
    stored = {key.encode(): value.encode() for key, value in map(json.loads, lines)}
    assert dict(write_state(read_state(stored))).keys() == stored.keys()
    rig = Rig(json.loads((FIXTURES / "format-1.json").read_text()), Policy(), stored)
    rules = {"avoid": ["e2"], "group": {"name": "g", "apart_by": "sriov"}, "priority": 2, "movable": False}
    assert rig.tell(arrival("ruled", rules=rules))[0]["repeat"]
    through = rig.engine.books.live["through"]
    assert (through.source, through.placement.chain_class.egress) == ("adopted", "gw2")
    late = arrival("gone", time=5), departure("ruled", time=5), {"type": "undrain", "node": "c1", "time": 5}
    assert [rig.tell(event)[0]["reason"] for event in late] == ["stale"] * 3
    assert rig.tell({"type": "update", "id": "bare", "chain": "pair"})[0]["placement"]["gateway"] == "gw2"
    assert (rig.engine.catalog.drained, rig.take_moves([])[0]["id"]) == ({"c1"}, "waits")


def test_format_3_opens_whole_and_keeps_its_keys():
    """The fixture is the state's records, for the scenario of format 1. Never edit it."""
    lines = (FIXTURES / "format-3.jsonl").read_text().splitlines()
    stored = {key.encode(): value.encode() for key, value in map(json.loads, lines)}
    assert dict(write_state(read_state(stored))).keys() == stored.keys()
    rig = Rig(json.loads((FIXTURES / "format-1.json").read_text()), Policy(), stored)
    assert rig.engine.catalog.cordoned == {"c1"}
    assert rig.engine.catalog.capacities == {"e2": {"cpu": 9000}, ("r1", "r2"): {"bandwidth_mbps": 500_000}}
    assert rig.engine.books.live["returns"].placement.chain_class.chain.links[0].return_bandwidth == 30_000
    move = {"type": "move", "moves": [{"id": "moved", "placement": {"hosts": {"fw": "e1"}}}]}
    late = move, {"type": "capacity", "node": "e2", "resources": {"cpu": None}}
    assert [rig.tell(event | {"time": 5})[0]["reason"] for event in late] == ["stale"] * 2
    [answer] = rig.take_moves([])
    assert (answer["type"], answer["id"], answer["ref"]) == ("previewed", "waits", "mine")
