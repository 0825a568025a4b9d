"""What rules and adoptions cost the engine."""

import json
import statistics

from benchmarks import live, networks, revisions
from benchmarks.harness import measured, timed_replay
from benchmarks.tables import Baseline, Row, Table, at_most_times, milliseconds, seconds
from sfcd import api

#: The last release that knew no rules.
_BEFORE_RULES = "a9b3c1f"
_SERVERS = 20
#: Prints the CPU that a replay takes after its first answer, which waits for the plan.
_TIMED_REPLAY = """
import sys, time
from sfcd import api
decisions = api.replay(api.load(sys.argv[1]), open(sys.argv[2], "rb"), api.Settings(schedule="off"))
next(decisions)
start = time.process_time()
sum(1 for _ in decisions)
print(time.process_time() - start)
"""


def _roomy(chains):
    return networks.scenario("roomy", networks.metro(chains // 5, chains * 1.4, chains * 40), chains)


def _median(answers):
    return milliseconds(1000 * statistics.median(answer.seconds for answer in answers))


def beside_earlier_release(inputs, revision, words):
    """The least CPU of three replays of plain traffic on each release, taken in turn. `words` describe the events."""
    earlier_tree = revisions.unpack(revision, inputs.scratch / "earlier")
    scenario = _roomy(3000)
    events = live.traffic(scenario, inputs.scaled(50_000))
    # Both start from one plan. Another that is as cheap can need a tenth more corrections, or fewer.
    scenario["placements"] = api.plan(api.load(scenario))["placements"]
    files = inputs.scratch / "roomy.json", inputs.scratch / "events.jsonl"
    files[0].write_text(json.dumps(scenario))
    files[1].write_text("\n".join(map(json.dumps, events)))
    ours, theirs = [], []
    for _ in range(3):
        ours.append(float(measured("-c", _TIMED_REPLAY, *files).output))
        theirs.append(float(measured("-c", _TIMED_REPLAY, *files, tree=earlier_tree).output))
    baseline = Baseline(revision, seconds(min(theirs)), is_earlier_release=True)
    return Row(f"{len(events):,} events {words}", seconds(min(ours)), baseline, at_most_times(1.05))


def _corrections(inputs):
    """The same traffic with no plan, bare and with rules. About two chains share each group."""

    def median_placement(events):
        answers = timed_replay(scenario | {"demand": []}, events)
        return _median(answer for answer in answers if answer.last["type"] == "placed")

    scenario = networks.scenario("metro", networks.metro(112, 640), 300)
    for node in scenario["network"]["nodes"]:
        if "resources" in node:
            node["labels"] = {"zone": node["id"][:-1]}
    bare = live.traffic(scenario, inputs.scaled(4000))
    ruled = [
        event | {"rules": {"avoid": ["core0a"], "group": {"name": f"g{number // 4}", "apart_by": "zone"}}}
        for number, event in enumerate(bare)
    ]
    baseline = Baseline("with neither", median_placement(bare))
    return Row("A correction with `avoid` and `group`", median_placement(ruled), baseline, at_most_times(2))


def _adoptions(inputs):
    def time_after_the_plan(answers):
        return seconds(sum(answer.seconds for answer in answers[1:]))

    scenario = _roomy(inputs.scaled(100_000))
    arrived = timed_replay(scenario, live.arrivals(scenario))
    baseline = Baseline("as many arrivals", time_after_the_plan(arrived))
    adoptions = [live.adoption(answer.last["id"], answer.last["placement"]) for answer in arrived]
    del arrived
    adopted = time_after_the_plan(timed_replay(scenario, adoptions))
    return Row(f"{len(adoptions):,} adoptions with routes", adopted, baseline, at_most_times(2))


def _preemption(chains):
    """The servers are full, each chain has a group of its own, and newcomers join a group and displace a chain."""
    scenario = live.crowded_metro()
    servers = [node for node in scenario["network"]["nodes"] if "resources" in node]
    for number, server in enumerate(servers):
        server["resources"] = {"cpu": chains // _SERVERS if number < _SERVERS else 0}
    scenario |= {"chains": {"small": {"functions": {"f": {"resources": {"cpu": 1}}}}}, "demand": []}
    events = []
    for number in range(chains):
        rules = {"priority": number % 5, "group": {"name": f"g{number}"}}
        placement = {"hosts": {"f": servers[number % _SERVERS]["id"]}}
        events.append({"type": "adopt", "id": f"c{number}", "chain": "small", "rules": rules, "placement": placement})
    for number in range(150):
        rules = {"priority": 9, "group": {"name": f"g{number}"}}
        events.append({"type": "arrival", "id": f"n{number}", "chain": "small", "rules": rules})
    return _median(answer for answer in timed_replay(scenario, events) if answer.decisions[0]["type"] == "preempted")


def requests(inputs):
    many = inputs.scaled(100_000)
    among_few = Baseline("among 1,000", _preemption(1000))
    preemption = Row(f"A preemption in a group, among {many:,}", _preemption(many), among_few, at_most_times(2))
    no_rules = beside_earlier_release(inputs, _BEFORE_RULES, "with no rules")
    return Table([no_rules, _corrections(inputs), _adoptions(inputs), preemption])
