"""The daemon in ordinary life."""

import asyncio
import base64
import json
import os
import signal
import subprocess
import time
from contextlib import aclosing

import pytest

from sfcd import api
from sfcd.formats import limits
from tests.support.audit import audit_decisions
from tests.support.daemon import eventually, jsonl, sfcd
from tests.support.scenarios import arrival, busy_town, departure, town, whole_lives


def types(decisions):
    return [decision["type"] for decision in decisions]


def test_ten_thousand_events_across_a_restart_with_kcat_at_both_ends(kafka_site, kafka, tool):
    site, events = kafka_site, whole_lives(busy_town(), 10_000)
    kcat = [tool("kcat"), "-b", kafka, "-X", "isolation.level=read_committed", "-t"]

    def produce(part):
        lines = "".join(f"{event['id']}\t{json.dumps(event)}\n" for event in part)
        subprocess.run([*kcat, site.topic("events"), "-P", "-K\t", "-z", "zstd"], input=lines.encode(), check=True)

    def consume():
        lines = subprocess.check_output([*kcat, site.topic("decisions"), "-C", "-e", "-q"]).splitlines()
        return len(lines) >= len(events) and list(map(json.loads, lines))

    first = site.serve(busy_town())
    produce(events[:6000])
    site.await_messages(1)
    first.stop()
    produce(events[6000:])
    site.serve()
    decisions = eventually(consume)
    assert audit_decisions(busy_town(), events, decisions) == set()
    assert {d.get("source") or d["type"] for d in decisions} == {"plan", "online", "rejected", "released", "ignored"}


def test_a_restart_restores_chains_plan_and_failures(site):
    daemon = site.serve(town())
    placed, _ = site.ask(arrival("a"), {"type": "node_down", "node": "e2"})
    eventually(lambda: daemon.metric("sfcd_replans_total") == 2)
    plan = daemon.api("plan")
    daemon.stop()
    daemon = site.serve()
    assert (daemon.api("plan"), daemon.api("status")["down"]) == (plan, ["e2"])
    again, released = site.ask(arrival("a"), departure("a"))
    assert (again["placement"], again["repeat"], again["seq"]) == (placed["placement"], True, 3)
    assert released["type"] == "released"


def test_unreadable_events_go_to_dead_letters_and_stop_nothing(site):
    site.serve(town())
    huge = json.dumps(arrival("huge", pad="x" * limits.EVENT_BYTES)).encode()
    bad = [b"\xff\xfe", b'{"type": "arrival", "id": "x"}', b"[" * 100_000, huge]
    answers = site.ask(*bad, arrival("good"))
    assert [(a["type"], a["id"]) for a in answers] == [
        *(("invalid", chain_id) for chain_id in (None, "x", None, "huge")),
        ("placed", "good"),
    ]
    letters = site.await_messages(4, "dead-letters")
    assert [letter["detail"] for letter in letters] == [answer["detail"] for answer in answers[:4]]
    assert (base64.b64decode(letters[0]["record"]), letters[1]["record"].encode()) == tuple(bad[:2])
    assert (letters[3]["truncated"], letters[3]["bytes"]) == (True, len(huge))


def test_send_and_read_from_the_command_line(site):
    site.serve(town())
    where = "--network", site.name, "--bus", site.bus
    sfcd("send", *where, stdin=jsonl([arrival("a"), b"", b"nonsense"]))
    site.await_messages(2)
    assert types(map(json.loads, sfcd("read", "decisions", *where).stdout.splitlines())) == ["placed", "invalid"]
    assert json.loads(sfcd("read", "dead-letters", *where).stdout)["record"] == "nonsense"


@pytest.mark.long
def test_a_run_that_was_missed_happens_at_start(sqlite_site):
    daemon = sqlite_site.serve(town(), schedule="off")
    made = daemon.metric("sfcd_plan_timestamp_seconds")
    daemon.stop()
    # Once a year, in the second after the plan was made. It has passed before the next process is up.
    due = time.gmtime(made + 1)
    time.sleep(1)
    daemon = sqlite_site.serve(schedule=f"{due.tm_sec} {due.tm_min} {due.tm_hour} {due.tm_mday} {due.tm_mon} *")
    eventually(lambda: daemon.metric("sfcd_plan_timestamp_seconds") > made)
    eventually(lambda: daemon.metric("sfcd_plan_due_timestamp_seconds") > made + 300 * 86400)


def test_events_flow_during_a_replan_and_a_failed_one_keeps_the_old_plan(sqlite_site):
    daemon = sqlite_site.serve(town())
    plan = daemon.api("plan")
    (solver,) = eventually(lambda: len(daemon.solvers()) == 1 and daemon.solvers())
    sqlite_site.send([{"type": "replan"}])
    ((planner, _),) = eventually(lambda: set(daemon.solvers()) - {solver}, pause=0)
    os.kill(planner, signal.SIGSTOP)
    sqlite_site.await_messages(1)
    assert sqlite_site.ask(arrival("a"))[0]["source"] == "plan"
    os.kill(planner, signal.SIGKILL)
    assert "died" in eventually(lambda: daemon.logged("replan failed"))[0]["error"]
    assert daemon.api("plan") == plan
    assert daemon.metric("sfcd_faults_total", kind="replan") == 1
    eventually(lambda: daemon.api("plan")["time"] > plan["time"])


def test_overload_then_advice_then_the_same_load_fits(site):
    advice = {"advice_interval": 0.5, "advice_quiet": 2}
    daemon, load = site.serve(town(steps={"cpu": 4}), **advice), [arrival(f"c{i}") for i in range(10)]
    assert types(site.ask(*load)).count("rejected") == 4
    (advisory,) = site.await_messages(1, "advisories")
    assert (advisory["status"], advisory["cost"]) == ("optimal", 8)
    assert (daemon.metric("sfcd_advice_open"), daemon.metric("sfcd_advice_amount", resource="cpu")) == (1, 8)
    assert daemon.api("advisories")["advisories"][0]["additions"] == advisory["additions"]
    daemon.stop()

    where = "--network", site.name, "--bus", site.bus
    sfcd("apply", site.path, "-", "-o", site.path, stdin=sfcd("read", "advisories", *where).stdout.encode())
    daemon = site.serve(**advice)
    site.ask(*(departure(event["id"]) for event in load))
    assert set(types(site.ask(*load))) == {"placed"}
    assert [a["status"] for a in site.await_messages(2, "advisories")] == ["optimal", "not_needed"]
    assert daemon.metric("sfcd_advice_open") == 0


def test_a_plan_that_leaves_demand_out_is_advised_on(sqlite_site):
    sqlite_site.serve(town(demand=[{"chain": "near", "gateway": "gw2", "count": 3}]), plan_method="seqsort")
    (advisory,) = sqlite_site.await_messages(1, "advisories")
    assert advisory["additions"] == [{"node": "e2", "resource": "cpu", "amount": 2, "cost": 2}]


async def test_the_daemon_runs_inside_a_program():
    api.save(api.load(town()), "town.yaml")
    settings = api.Settings(http="off")
    serving = asyncio.create_task(api.serve("town.yaml", settings))
    assert await api.send("town", [arrival("a")], settings) == 1
    async with aclosing(api.read("town", settings=settings, follow=True)) as decisions, asyncio.timeout(60):
        assert (await anext(decisions))["source"] == "plan"
    serving.cancel()
    await asyncio.wait([serving])
    assert serving.cancelled()
