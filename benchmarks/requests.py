"""What rules and adoptions cost the engine."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import time
from pathlib import Path

from benchmarks import live, networks
from benchmarks.harness import targets
from sfcd import api
from sfcd.bus.interface import Record, Topics
from sfcd.daemon.batch import Batch
from sfcd.daemon.timekeeper import Timekeeper
from sfcd.formats.messages.events import read_event
from sfcd.offline.replay import Replay

ROOT = Path(__file__).parents[1]
#: The last release that knew no rules.
_BEFORE_RULES = "a9b3c1f"
_TIMED_REPLAY = """
import sys, time
from sfcd import api
decisions = api.replay(api.load(sys.argv[1]), open(sys.argv[2], "rb"), api.Settings(schedule="off"))
next(decisions)
start = time.process_time()
sum(1 for _ in decisions)
print(time.process_time() - start)
"""


def _lines(events):
    return [json.dumps(event).encode() for event in events]


def _engine(scenario):
    """With its plan."""
    replay = Replay(api.load(scenario), api.Settings())
    replay.answer([b"{}"])
    return replay.engine


def _roomy(chains):
    return networks.scenario("roomy", networks.metro(chains // 5, chains * 1.4, chains * 40), chains)


def _arrivals(scenario):
    rows = (row for row in scenario["demand"] for _ in range(row["count"]))
    return [
        {"type": "arrival", "id": f"c{n}", "chain": r["chain"], "gateway": r["gateway"]} for n, r in enumerate(rows)
    ]


def _against_the_release(inputs):
    """Seconds of CPU for one replay, now and then: the least of five, taken in turn."""
    archive = subprocess.run(["git", "archive", _BEFORE_RULES, "sfcd"], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(inputs.scratch / "then", filter="data")
    # Both start from one plan. Another that is as cheap can need a tenth more corrections, or fewer.
    plan = api.plan(api.load(scenario := _roomy(3000)))
    api.save(api.load(scenario | {"placements": plan["placements"]}), path := inputs.scratch / "roomy.json")
    (events := inputs.scratch / "events.jsonl").write_bytes(b"\n".join(_lines(live.traffic(scenario, 50_000))))

    def seconds(folder):
        command, env = (
            [sys.executable, "-P", "-c", _TIMED_REPLAY, path, events],
            os.environ | {"PYTHONPATH": str(folder)},
        )
        return float(subprocess.run(command, env=env, capture_output=True, check=True).stdout)

    runs = [(seconds(ROOT), seconds(inputs.scratch / "then")) for _ in range(5)]
    return [min(each) for each in zip(*runs, strict=True)]


def _median_ms(engine, events, wanted):
    took = []
    for event in map(read_event, _lines(events)):
        start = time.perf_counter()
        decisions = engine.handle(event, 0)
        if wanted(decisions):
            took.append(time.perf_counter() - start)
    return statistics.median(took) * 1000


def _corrections():
    """The same traffic with no plan, bare and with rules. Two chains share each group."""
    scenario = networks.scenario("metro", networks.metro(112, 640), 300)
    for node in scenario["network"]["nodes"]:
        node |= {"labels": {"zone": node["id"][:-1]}} if "resources" in node else {}
    events = live.traffic(scenario, 4000)
    ruled = [
        event | {"rules": {"avoid": ["core0a"], "group": {"name": f"g{n // 4}", "apart_by": "zone"}}}
        for n, event in enumerate(events)
    ]
    engines = [_engine(scenario | {"demand": []}) for _ in range(2)]
    return [
        _median_ms(e, each, lambda ds: ds[-1].type == "placed")
        for e, each in zip(engines, (ruled, events), strict=True)
    ]


def _batched(engine, lines):
    """All that the daemon does but to commit. Returns the seconds and the decisions."""
    records, decisions = [Record(0, 0, n, line) for n, line in enumerate(lines)], []
    timekeeper = Timekeeper(engine, 300)
    start = time.process_time()
    while len(decisions) < len(records):
        (batch := Batch(engine, timekeeper)).answer(records[len(decisions) : len(decisions) + 5000])
        decisions += batch.outbox(Topics(*"edals"))["d"]
    return time.process_time() - start, decisions


def _adoptions():
    scenario = _roomy(100_000)
    arrivals = _lines(_arrivals(scenario))
    placed = (json.loads(value) for _, value in _batched(_engine(scenario), arrivals)[1])
    adoptions = _lines(live.adoption(each["id"], each["placement"]) for each in placed)
    return [min(_batched(_engine(scenario), lines)[0] for _ in range(3)) for lines in (adoptions, arrivals)]


def _among(chains):
    """Full servers, each chain in a group of its own, and newcomers that must displace one or join a group."""
    scenario, small = live.crowded_metro(), {"functions": {"f": {"resources": {"cpu": 1}}}}
    servers = [node for node in scenario["network"]["nodes"] if "resources" in node][:20]
    for node in scenario["network"]["nodes"]:
        node |= {"resources": {"cpu": chains // 20 * (node in servers)}} if "resources" in node else {}
    engine = _engine(scenario | {"chains": {"small": small}, "demand": []})
    for n in range(chains):
        rules, hosts = {"priority": n % 5, "group": {"name": f"g{n}"}}, {"f": servers[n % 20]["id"]}
        event = {"type": "adopt", "id": f"c{n}", "chain": "small", "rules": rules, "placement": {"hosts": hosts}}
        engine.handle(read_event(json.dumps(event).encode()), 0)
    rules = ({"priority": 9, "group": {"name": f"g{n}"}} for n in range(150))
    newcomers = [{"type": "arrival", "id": f"n{n}", "chain": "small", "rules": each} for n, each in enumerate(rules)]
    return _median_ms(engine, newcomers, lambda decisions: decisions[0].type == "preempted")


def requests(inputs):
    def row(measure, ours, theirs, unit, baseline, most):
        figures = f"{ours:.2f} {unit} ({ours / theirs:.2f}x)", f"{baseline}: {theirs:.2f} {unit}"
        return measure, *figures, f"{most}x", ours <= most * theirs

    return targets(
        row("50,000 events with no rules", *_against_the_release(inputs), "s", "the release before rules", 1.05),
        row("A correction with `avoid` and `group`", *_corrections(), "ms", "with neither", 2),
        row("100,000 adoptions with routes", *_adoptions(), "s", "as many arrivals", 2),
        row("A preemption in a group, among 100,000", _among(100_000), _among(1000), "ms", "among 1,000", 2),
    )
