"""The speed of the planner, of online correction, and of the forecast."""

import json
import statistics
import time
from collections import Counter
from unittest import mock

from benchmarks import workloads
from benchmarks.harness import measured, percentile, placed, targets
from sfcd import api
from sfcd.config.settings import overridden
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.online import Corrector, Online


def planning(inputs):
    def whole(name, *flags, runs=5):
        runs = [measured("-m", "sfcd", "plan", inputs.path(name), "--json", *flags) for _ in range(runs)]
        run = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        plan = json.loads(run.output)
        return run, plan, plan["cost"] / plan["bound"] - 1

    small, ours, _ = whole("metro-300")
    large, large_plan, large_gap = whole("metro-30000")
    region, region_plan, region_gap = whole("region-3000", "--time-limit", 15, runs=1)
    allowed = 200 * ours["seconds"]
    literal = api.plan(inputs.scenario("metro-300"), method="ilp", time_limit=allowed)
    theirs = f"cost {literal['cost']:,}" if not literal["unplaced"] else f"{placed(literal)} placed"
    slower = large.seconds / small.seconds
    return targets(
        (
            "300 chains",
            f"cost {ours['cost']:,}, {ours['status']}, in {ours['seconds']:.2f} s",
            f"literal ILP: {theirs} in {allowed:.0f} s",
            "no worse in 1/200 of the time",
            (-placed(ours), ours["cost"]) <= (-placed(literal), literal["cost"]),
        ),
        ("30,000 chains: gap", f"{large_gap:.3%}", "", "0.1%", large_gap <= 0.001 and not large_plan["unplaced"]),
        (
            "... whole process",
            f"{large.seconds:.2f} s ({slower:.2f}x)",
            f"300 chains: {small.seconds:.2f} s",
            "2x",
            slower <= 2,
        ),
        ("... memory", f"{large.megabytes:.0f} MB", "", "300 MB", large.megabytes < 300),
        (
            "3,000 chains on 1,690 nodes, 15 s limit",
            f"{placed(region_plan):,} placed, gap {region_gap:.2%}, {region.seconds:.1f} s",
            "",
            "all, 1%",
            region_gap <= 0.01 and not region_plan["unplaced"],
        ),
        ("... memory", f"{region.megabytes:.0f} MB", "", "1 GB", region.megabytes < 1000),
    )


def correction(inputs):
    """Both methods get the same questions: the corrections of a replay, each with the capacity that was free."""
    asked, place = [], Corrector.place

    def timed(corrector, chain_class, free, *rest):
        start = time.perf_counter()
        answer = place(corrector, chain_class, free, *rest)
        asked.append((corrector.substrate, chain_class, list(free), answer, time.perf_counter() - start))
        return answer

    def cost(answer):
        return answer.cost if isinstance(answer, Placement) else answer.reason

    with mock.patch.object(Corrector, "place", timed):
        list(api.replay(inputs.scenario("metro-online"), inputs.events("metro-online"), overridden()))
        ours, asked = asked[:: max(1, len(asked) // 500)], []
        for substrate, chain_class, free, _, _ in ours:
            Corrector(substrate, Online.ILP).place(chain_class, free, Deadline(60))
    rows = []
    for name, share, target in (("Median", 0.5, 100), ("p99", 0.99, 10)):
        fast, slow = (percentile([run[-1] for run in runs], share) * 1000 for runs in (ours, asked))
        rows.append(
            (
                name,
                f"{fast:.2f} ms ({slow / fast:.0f}x faster)",
                f"ILP: {slow:.0f} ms",
                f"{target}x",
                slow >= target * fast,
            )
        )
    same = sum(cost(a[3]) == cost(b[3]) for a, b in zip(ours, asked, strict=True))
    return targets(*rows, ("Same cost", f"{same} of {len(ours)}", "", "all", same == len(ours)))


def dense(inputs):
    scenario, events, start = inputs.scenario("wx100"), inputs.events("wx100"), time.perf_counter()
    kinds = Counter(decision["type"] for decision in api.replay(scenario, events, overridden()))
    requests = kinds["placed"] + kinds["rejected"]
    each, accepted = (time.perf_counter() - start) * 1000 / requests, kinds["placed"] / requests
    greedy = Counter(decision["type"] for decision in api.replay(scenario, events, overridden(online="greedy")))
    return targets(
        ("Accepted", f"{accepted:.1%}", f"greedy: {greedy['placed'] / requests:.1%}", "98%", accepted >= 0.98),
        ("Mean time a request", f"{each:.1f} ms", "", "30 ms", each < 30),
    )


def week(_inputs):
    values, events = workloads.shifting_week()
    fourth_day = events[0]["time"] + 3 * workloads.DAY

    def run(learn):
        start = time.perf_counter()
        decisions = zip(events, api.replay(api.load(values), events, overridden(learn=learn)), strict=True)
        late = [d for event, d in decisions if event["type"] == "arrival" and event["time"] >= fourth_day]
        shares = (statistics.fmean(d.get("source") == source for d in late) for source in ("plan", None))
        return *shares, time.perf_counter() - start

    (served, blocked, seconds), (served_fixed, blocked_fixed, _) = run(True), run(False)
    return targets(
        (
            "Served from the plan, from day 4",
            f"{served:.1%}",
            f"learning off: {served_fixed:.1%}",
            "90%",
            served >= 0.9,
        ),
        (
            "Rejected, from day 4",
            f"{blocked:.2%}",
            f"learning off: {blocked_fixed:.2%}",
            "no more",
            blocked <= blocked_fixed,
        ),
        (f"Replaying its {len(events):,} events", f"{seconds:.1f} s", "", "seconds", seconds < 60),
    )
