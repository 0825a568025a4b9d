"""Moving live chains, on networks that are nearly full."""

import asyncio
import json
import time
from collections import Counter
from contextlib import aclosing

from benchmarks import live
from benchmarks.harness import percentile, targets
from sfcd import api
from sfcd.offline.replay import Replay
from tests.support.bus import bus_of
from tests.support.daemon import Site

_NETWORKS = {"metro": live.crowded_metro, "germany50": live.crowded_backbone}


def _after(scenario, adoptions, event, **settings):
    """The decisions about one more event, and the seconds that they took."""
    replay = Replay(api.load(scenario), api.Settings(replay_time_limit=0.01, **settings))
    replay.answer(json.dumps(each).encode() for each in adoptions)
    start = time.perf_counter()
    return list(map(json.loads, replay.answer([json.dumps(event).encode()]))), time.perf_counter() - start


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
    return percentile(took, 0.99) * 1000


def _latencies(inputs, scenario, adoptions):
    site = Site(inputs.scratch, "latency", f"sqlite:{inputs.scratch / 'latency.db'}")
    try:
        site.serve(scenario | {"demand": []}, risk_interval=0)
        site.ask(*adoptions)
        starts = [], [{"type": "rebalance", "max_moves": 1000}]
        calm, busy = (asyncio.run(_p99(site, [f"x{len(s)}-{n}" for n in range(800)], s)) for s in starts)
        assert any(decision["type"] == "rebalanced" for decision in site.read()), "it outlasted the measurement"
        return busy, calm
    finally:
        site.close()


def rebalance(inputs):
    rows = []
    for name, make in _NETWORKS.items():
        adoptions = live.churned(scenario := make())
        counts = Counter((each["chain"], each["gateway"]) for each in adoptions)
        demand = [{"chain": chain, "gateway": gateway, "count": count} for (chain, gateway), count in counts.items()]
        fresh = api.plan(api.load(scenario | {"demand": demand}), time_limit=10)["cost"]
        for most, share in ((len(adoptions) // 10, 0.25), (1000, 0.9)):
            (*_, end), seconds = _after(scenario, adoptions, {"type": "rebalance", "max_moves": most})
            gone = (end["cost_before"] - end["cost_after"]) / (end["cost_before"] - fresh)
            figure = f"{end['cost_before']} to {end['cost_after']} in {end['moves']} moves, {seconds:.1f} s: {gone:.0%}"
            rows.append(
                (f"{name}, up to {most:,} moves", figure, f"a fresh plan: {fresh}", f"{share:.0%}", gone >= share)
            )
        if name == "metro":
            busy, calm = _latencies(inputs, scenario, adoptions)
    figures = f"{busy:.1f} ms ({busy / calm:.2f}x)", f"with none: {calm:.1f} ms"
    return targets(*rows, ("p99 latency during a rebalance", *figures, "2x", busy <= 2 * calm))


def room(inputs):
    rows = []
    scenarios = {name: json.loads(inputs.path(name).read_text()) for name in ("metro-300-tight", "germany50-120")}
    for name, scenario in (scenarios | {f"nearly full {name}": make() for name, make in _NETWORKS.items()}).items():
        events, runs = live.traffic(scenario, 10_000), []
        for moves in (2, 0):
            start, settings = time.perf_counter(), api.Settings(room_moves=moves)
            counts = Counter(decision["type"] for decision in api.replay(api.load(scenario), events, settings))
            arrivals = counts["placed"] + counts["rejected"]
            runs.append((counts["rejected"] / arrivals, counts["moved"] / arrivals, time.perf_counter() - start))
        (blocked, moved, seconds), (without, _, base) = runs
        rows += [
            (f"{name}: blocked", f"{blocked:.2%}", f"no moves: {without:.2%}", "half", blocked <= without / 2),
            ("... moves an arrival", f"{moved:.3f}", "", "0.1", moved <= 0.1),
            (
                "... time",
                f"{seconds:.1f} s ({seconds / base:.2f}x)",
                f"no moves: {base:.1f} s",
                "2x",
                seconds <= 2 * base,
            ),
        ]
    return targets(*rows)


def failures(_inputs):
    rows = []
    for name, make in _NETWORKS.items():
        adoptions = live.planned(scenario := make())
        risk = api.risk(api.load(scenario), adoptions, api.Settings(replay_time_limit=0.01))
        servers = {node["id"] for node in scenario["network"]["nodes"] if "resources" in node}
        worst = [each for each in risk["failures"] if each.get("node") in servers][:3]
        lost, longest = {}, 0
        for moves in (0, 2):
            runs = [
                _after(scenario, adoptions, {"type": "node_down", "node": f["node"]}, room_moves=moves) for f in worst
            ]
            lost[moves] = [sum(decision["type"] == "lost" for decision in decisions) for decisions, _ in runs]
            longest = max(longest, *(seconds for _, seconds in runs))
        tried, agrees = sum(f["lost"] is not None for f in risk["failures"]), lost[0] == [f["lost"] for f in worst]
        figure = f"{sum(lost[2])} lost of {sum(f['hit'] for f in worst)} hit, in {longest:.1f} s at most"
        rows += [
            (
                f"{name}: the 3 worst servers fail",
                figure,
                f"no moves: {sum(lost[0])} lost",
                "fewer",
                sum(lost[2]) < sum(lost[0]),
            ),
            (
                "... `risk`",
                f"{tried} of {len(risk['failures'])} failures in {risk['seconds']:.1f} s",
                "",
                "all in 30 s, and as those 3 went",
                agrees and tried == len(risk["failures"]),
            ),
        ]
    return targets(*rows)
