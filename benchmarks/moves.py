"""Moving live chains, on networks that are nearly full."""

import asyncio
import json
import time
from collections import Counter
from contextlib import aclosing, closing
from typing import NamedTuple

from benchmarks import live
from benchmarks.harness import accepted, by_type, percentile, timed_replay
from benchmarks.tables import (
    Baseline,
    Figure,
    Row,
    Table,
    at_least,
    at_most,
    at_most_times,
    count,
    milliseconds,
    seconds,
    share,
)
from sfcd import api
from tests.support.bus import bus_of
from tests.support.daemon import Site

_NEARLY_FULL = "metro-300-full", "germany50-120-full"


def _after(scenario, adoptions, event, **settings):
    """The `Answer` to one more event."""
    return timed_replay(scenario, [*adoptions, event], replay_time_limit=0.01, **settings)[-1]


async def _p99(site, ids, events):
    """Of a departure every 5 ms or so, after the events."""
    bus, sent, took = bus_of(site), {}, []

    async def ask(send):
        await send([(None, json.dumps(event).encode()) for event in events])
        for chain_id in ids:
            sent[chain_id] = time.perf_counter()
            await send([(None, json.dumps({"type": "departure", "id": chain_id}).encode())])
            await asyncio.sleep(0.005)

    async with bus.sender() as send, aclosing(bus.read(site.topic("decisions"), True, from_end=True)) as batches:
        await anext(batches)
        asking = asyncio.create_task(ask(send))
        while len(took) < len(ids):
            now, answers = time.perf_counter, map(json.loads, await anext(batches))
            took += [now() - sent[answer["id"]] for answer in answers if answer["id"] in sent]
        await asking
    return milliseconds(percentile(took, 0.99) * 1000)


def _latency(inputs, scenario, adoptions):
    with closing(Site(inputs.scratch, "latency", f"sqlite:{inputs.scratch / 'latency.db'}")) as site:
        site.serve(scenario | {"demand": []}, risk_interval=0)
        site.ask(*adoptions)
        calm = asyncio.run(_p99(site, [f"calm{n}" for n in range(800)], []))
        busy = asyncio.run(_p99(site, [f"busy{n}" for n in range(800)], [{"type": "rebalance", "max_moves": 1000}]))
        assert by_type(site.read())["rebalanced"], "it outlasted the measurement"
    return Row("p99 latency during a rebalance", busy, Baseline("with none", calm), at_most_times(2))


def _fresh_cost(scenario, adoptions):
    counts = Counter((each["chain"], each["gateway"]) for each in adoptions)
    demand = [{"chain": chain, "gateway": gateway, "count": number} for (chain, gateway), number in counts.items()]
    return api.plan(api.load(scenario | {"demand": demand}), time_limit=10)["cost"]


def rebalance(inputs):
    rows, churned = [], {}
    for name in _NEARLY_FULL:
        scenario = inputs.values(name)
        adoptions = churned[name] = live.churned(scenario, inputs.scaled(10_000))
        fresh = _fresh_cost(scenario, adoptions)
        for budget, most, least_gone in (("a tenth may move", len(adoptions) // 10, 0.25), ("all may", 1000, 0.9)):
            answer = _after(scenario, adoptions, {"type": "rebalance", "max_moves": most})
            before, after = answer.last["cost_before"], answer.last["cost_after"]
            gone = share((before - after) / (before - fresh))
            note = f"from {before:,} to {after:,} in {answer.last['moves']} moves"
            rows += [
                Row(f"{name}, {budget}", gone, Baseline("a fresh plan", count(fresh)), at_least(least_gone), note),
                Row("... time", seconds(answer.seconds)),
            ]
    metro = _NEARLY_FULL[0]
    return Table([*rows, _latency(inputs, inputs.values(metro), churned[metro])])


class _Traffic(NamedTuple):
    blocked: Figure
    moves_an_arrival: Figure
    time: Figure


def _serve(scenario, events, room_moves):
    answers = timed_replay(scenario, events, room_moves=room_moves)
    decisions = [decision for answer in answers for decision in answer.decisions]
    types = by_type(decisions)
    moves = Figure(types["moved"] / (types["placed"] + types["rejected"]), "{:.3f}")
    return _Traffic(share(1 - accepted(decisions)), moves, seconds(sum(answer.seconds for answer in answers)))


def room(inputs):
    rows = []
    for name in ("metro-300-tight", "germany50-120", *_NEARLY_FULL):
        scenario = inputs.values(name)
        events = live.traffic(scenario, inputs.scaled(10_000))
        ours, without = _serve(scenario, events, room_moves=2), _serve(scenario, events, room_moves=0)
        rows += [
            Row(f"{name}: blocked", ours.blocked, Baseline("no moves", without.blocked), at_most_times(0.5)),
            Row("... moves an arrival", ours.moves_an_arrival, target=at_most(0.1)),
            Row("... time", ours.time, Baseline("no moves", without.time), at_most_times(2)),
        ]
    return Table(rows)


def _lost(answers):
    return count(sum(by_type(answer.decisions)["lost"] for answer in answers))


def failures(inputs):
    rows = []
    for name in _NEARLY_FULL:
        scenario = inputs.values(name)
        adoptions = live.planned(scenario)
        risk = api.risk(api.load(scenario), adoptions, api.Settings(replay_time_limit=0.01))
        servers = {node["id"] for node in scenario["network"]["nodes"] if "resources" in node}
        worst = [failure for failure in risk["failures"] if failure.get("node") in servers][:3]
        events = [{"type": "node_down", "node": failure["node"]} for failure in worst]
        with_room = [_after(scenario, adoptions, event, room_moves=2) for event in events]
        without = [_after(scenario, adoptions, event, room_moves=0) for event in events]

        hit = f"of {sum(failure['hit'] for failure in worst)} hit"
        no_moves = Baseline("no moves", _lost(without))
        fewer = at_most(no_moves.figure.value - 1)
        untried = sum(failure["lost"] is None for failure in risk["failures"])
        foretold = sum(_lost([answer]).value == each["lost"] for answer, each in zip(without, worst, strict=True))
        rows += [
            Row(f"{name}, the 3 worst servers fail: lost", _lost(with_room), no_moves, fewer, hit),
            Row("... the longest evacuation", seconds(max(answer.seconds for answer in with_room))),
            Row("... losses that `risk` foretold", count(foretold), target=at_least(3), note="of 3"),
            Row("... failures that it left untried", count(untried), target=at_most(0)),
            Row("... its time", seconds(risk["seconds"])),
        ]
    return Table(rows)
