import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.engine.events import Arrival, Decision, Departure, Unreadable
from sfcd.engine.policy import Policy
from sfcd.formats import limits
from sfcd.formats.messages.events import read_event
from sfcd.formats.messages.published import write_advisory, write_dead_letter, write_decision
from sfcd.formats.scenario.writer import scenario_spec
from sfcd.formats.schemas import asyncapi, json_schema
from tests.support.engine import Rig
from tests.support.examples import examples
from tests.support.mangle import mangled
from tests.support.scenarios import arrival, departure, town

EVENTS = [
    arrival("a", time="2026-01-01T00:00:00Z"),
    arrival("a"),
    arrival("c", "near"),
    arrival("b", town()["chains"]["pair"]),
    arrival("d", "near"),
    {"type": "node_down", "node": "e1"},
    {"type": "link_up", "link": ["r1", "r2"], "id": "x"},
    {"type": "sync", "live": ["a", "z"], "time": 2e9},
    {"type": "replan"},
    departure("a"),
    departure("a"),
    arrival("e"),
    {"type": "update", "id": "e", "pin": ["fw"]},
    {"type": "cordon", "nodes": ["e1"], "links": [["r1", "e1"]], "where": {"sriov": "yes"}},
    {"type": "capacity", "node": "c1", "resources": {"cpu": 8, "gpu": None}},
    {"type": "capacity", "link": ["r1", "r2"], "bandwidth_mbps": 500},
    {"type": "move", "moves": [{"id": "e", "placement": {"hosts": {"fw": "c1"}}, "from": {"hosts": {"fw": "e2"}}}]},
    {"type": "preview", "event": {"type": "drain", "nodes": ["c1"]}},
    {"type": "preview", "event": {"type": "rebalance", "max_moves": 1}},
    {"type": "sync", "live": [], "max_released": 0},
]


def read(event):
    return read_event(event if isinstance(event, bytes) else json.dumps(event).encode())


@pytest.mark.parametrize("time", [86400, "86400", "1970-01-02T00:00:00Z", "1970-01-02t01:00:00.000000000+01:00"])
def test_time_is_rfc_3339_or_unix_seconds_and_unknown_fields_are_ignored(time):
    assert read(departure("a", time=time, tenant={"x": [1]})) == Departure("a", 86400)


def functions(count):
    return {"functions": {f"f{i}": {} for i in range(count)}}


def links(count):
    return functions(20) | {"links": [{"from": f"f{i // 20}", "to": f"f{i % 20}"} for i in range(count)]}


def nested(depth):
    return b'{"type": "arrival", "id": "a", "chain": "web", "x": ' + b"[" * depth + b"]" * depth + b"}"


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda size: arrival("x" * size), limits.ID_CHARACTERS),
        (lambda size: arrival("a", functions(size)), limits.FUNCTIONS),
        (lambda size: arrival("a", links(size)), limits.CHAIN_LINKS),
        (
            lambda size: arrival("a", {"functions": {"f": {"resources": dict.fromkeys(range(size), 1)}}}),
            limits.CHAIN_RESOURCES,
        ),
        (nested, limits.EVENT_NESTING),
    ],
)
def test_each_limit_is_where_it_is_said_to_be(make, limit):
    assert isinstance(read(make(limit)), Arrival)
    assert str(limit) in read(make(limit + 1)).detail


@pytest.mark.parametrize(
    ("event", "chain_id", "words"),
    [
        (b"[]", None, "one JSON object"),
        (b'{"id": "cut", "type": "arr', "cut", "not UTF-8 JSON"),
        (b'{"type": "departure", "id": "\\ud800"}', None, "not UTF-8 JSON"),
        (b'{"type": "departure", "id": "a", "time": NaN}', "a", "must be RFC 3339"),
        ({"type": "arival", "id": "a"}, "a", "did you mean 'arrival'?"),
        ({"type": "arrival", "id": "a"}, "a", "lacks 'chain'"),
        (departure(7), "7", "must be a string"),
        (departure("a", time=1.8e12), "a", "not milliseconds"),
        (arrival("a", {"functions": {"f": {"resorces": {}}}}), "a", "did you mean 'resources'?"),
        (arrival("a", {"functions": {"f": {"only": ["x" * 200] * 2000}}}), "a", "256 KiB"),
    ],
)
def test_what_cannot_be_read_says_why(event, chain_id, words):
    answer = read(event)
    assert (type(answer), answer.id) == (Unreadable, chain_id)
    assert words in answer.detail


@settings(max_examples=examples(500))
@given(st.data())
def test_any_value_anywhere_in_an_event_gets_one_answer(data):
    event = mangled(data, data.draw(st.sampled_from(EVENTS)))
    (decision,) = Rig(town(), Policy()).tell(event)
    assert len(json.dumps(decision)) < 3000


def test_nothing_written_nears_kafkas_limit():
    unknown = ["\1" * 500 + str(i) for i in range(2000)]
    written = write_decision(Decision("applied", None, notes={"unknown": unknown}), "")
    assert len(json.loads(written)["unknown"]) + json.loads(written)["unknown_omitted"] == 2000
    letters = [
        write_dead_letter(byte * size, 0, 0, Decision("invalid", None), "")
        for byte in (b"\1", b"\xff")
        for size in (590_000, 8_000_000)
    ]
    assert max(map(len, [written, *letters])) < 1_000_000


def test_the_lists_of_one_answer_share_a_record():
    names = [f"{number:0200}" for number in range(3000)]
    written = write_decision(Decision("applied", None, notes={"nodes": names, "remaining": names}), "")
    answer = json.loads(written)
    assert len(written) < 1_000_000
    assert (answer["nodes"], len(answer["remaining"]) + answer["remaining_omitted"]) == (names, 3000)


def test_a_preview_that_is_too_long_keeps_its_first_decisions_its_answer_and_its_counts():
    ids = [f"{number:0500}" for number in range(4000)]
    decisions = [*(Decision("released", each) for each in ids), Decision("applied", None, notes={"unknown": ids})]
    written = write_decision(Decision("previewed", None, decisions=decisions), "")
    preview = json.loads(written)
    *shown, answer = preview["decisions"]
    assert len(written) < 1_000_000
    assert [decision["id"] for decision in shown] == ids[: 4000 - preview["decisions_omitted"]]
    assert len(answer["unknown"]) + answer["unknown_omitted"] == 4000
    assert preview["counts"] == {"released": 4000, "applied": 1}


def test_real_messages_keep_to_the_schemas():
    scenario = api.load(town(demand=[{"chain": "near", "gateway": "gw1", "count": 3}]))
    decisions = list(api.replay(scenario, [*EVENTS, "nonsense"]))
    assert len({decision["type"] for decision in decisions}) == 10
    advisory = json.loads(json.dumps(api.repair(scenario, method="cost-based")))
    samples = {
        "event": EVENTS,
        "decision": decisions,
        "scenario": [town(), town() | {"network": "net.yaml"}, scenario_spec(api.apply(scenario, advisory))],
        "plan": [api.plan(scenario)],
        "advisory": [advisory],
        "dead-letter": [json.loads(write_dead_letter(b"x", 0, 0, Decision("invalid", None), ""))],
    }
    document = asyncapi()
    payloads = {
        name: m["payload"] for channel in document["channels"].values() for name, m in channel["messages"].items()
    }
    for name, messages in samples.items():
        validator = jsonschema.Draft202012Validator(json_schema(name))
        for message in messages:
            validator.validate(message)
            if name in payloads:
                jsonschema.Draft7Validator(payloads[name] | {"components": document["components"]}).validate(message)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"type": "arrival"}, json_schema(name))


def test_the_dearest_advice_can_still_be_published_and_stored():
    rig = Rig(town(prices={"cpu": limits.AMOUNT}), Policy())
    for chain_id in "abc":
        rig.tell(arrival(chain_id, {"functions": {"f": {"resources": {"cpu": limits.AMOUNT}}}}))
    rig.wait(5)
    rig.restart()
    assert json.loads(write_advisory(rig.engine.advisor.advice.advisory, 0))["cost"] == pytest.approx(3e24)
