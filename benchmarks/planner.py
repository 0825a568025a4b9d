"""The planner and repair on hard inputs: tight packings, traffic matrices, overload, failures and time limits."""

import json
import time
from collections import Counter
from dataclasses import replace
from itertools import product

from benchmarks.harness import measured, placed, targets
from sfcd import api
from sfcd.config.settings import overridden
from sfcd.model.outcome import MONEY_SCALE
from sfcd.offline import solving
from sfcd.planning.planners import PlanMethod
from sfcd.planning.repair import RepairMethod, market_of
from sfcd.planning.survival.cases import ProtectedPlan, outages
from sfcd.solve.backends.deadline import NEVER


def _whole(inputs, name, seconds, *flags, command="plan"):
    """In a process of its own, so that loading the solver counts."""
    run = measured("-m", "sfcd", command, inputs.path(name), "--json", "--time-limit", seconds, *flags)
    return json.loads(run.output), run


def _gap(plan):
    return plan["cost"] / plan["bound"] - 1


def _figures(plan):
    left = sum(row["count"] for row in plan["unplaced"])
    return f"{f'{left:,} left out' if left else 'all'} at {plan['cost']:,}, bound {plan['bound']:,}"


def packing(inputs):
    rows = []
    for name in ("pack-120", "pack-1000", "pack-3d-250", "pack-3d-500", "metro-300-snug"):
        scenario = inputs.scenario(name)
        chains, quick, full = scenario.wanted().total(), *(placed(_whole(inputs, name, s)[0]) for s in (1, 10))
        theirs = placed(api.plan(scenario, method="seqbiased"))
        status = api.repair(scenario, time_limit=10)["status"]
        rows.append(
            (
                f"{name}, {chains:,} chains",
                f"{quick:,} in 1 s, {full:,} in 10 s; repair `{status}`",
                f"SeqBiased: {theirs:,}",
                "99%, all; `not_needed`",
                quick >= max(theirs, 0.99 * chains) and full == chains and status == "not_needed",
            )
        )
    tight, _ = _whole(inputs, "metro-300-tight", 10)
    is_met = _gap(tight) <= 0.01 and not tight["unplaced"]
    return targets(*rows, ("metro-300-tight, 10 s", _figures(tight), "", "all, gap 1%", is_met))


def matrices(inputs):
    (brain, run), (germany, _) = _whole(inputs, "snd-brain", 30), _whole(inputs, "snd-germany50", 10)
    baseline = measured("-m", "benchmarks.highs", inputs.path("snd-brain"))
    highs = json.loads(baseline.output)
    half, _ = _whole(inputs, "snd-brain", highs["seconds"] / 2)
    found = "no plan" if highs["cost"] is None else f"{highs['cost']:,.0f}"
    return targets(
        ("brain, 30 s", _figures(brain), "", "all, gap 0.02%", _gap(brain) <= 2e-4 and not brain["unplaced"]),
        ("... memory", f"{run.megabytes:.0f} MB", f"HiGHS: {baseline.megabytes:.0f} MB", "450 MB", run.megabytes < 450),
        (
            "... in half of HiGHS's time",
            f"{half['cost']:,} in {half['seconds']:.1f} s",
            f"HiGHS: {found} in {highs['seconds']:.1f} s",
            "as good",
            not half["unplaced"] and half["cost"] <= (highs["cost"] or half["cost"]),
        ),
        ("germany50, 10 s", _figures(germany), "", "all, gap 0.2%", _gap(germany) <= 2e-3 and not germany["unplaced"]),
    )


def classes(inputs):
    (small, little), (large, much) = (_whole(inputs, name, 120) for name in ("matrix-14000", "matrix-140000"))
    slower, larger = large["seconds"] / small["seconds"], much.megabytes / little.megabytes
    return targets(
        ("143,110 classes", _figures(large), f"14,311: {_figures(small)}", "all, a bound", not large["unplaced"]),
        ("... solving", f"{large['seconds']:.1f} s ({slower:.1f}x)", f"{small['seconds']:.1f} s", "12x", slower <= 12),
        ("... memory", f"{much.megabytes:,.0f} MB ({larger:.1f}x)", f"{little.megabytes:.0f} MB", "10x", larger <= 10),
    )


def overload(inputs):
    def run(name):
        scenario, events, start = inputs.scenario("wx100"), inputs.events(name), time.perf_counter()
        kinds = Counter(decision["type"] for decision in api.replay(scenario, events, overridden()))
        return kinds["placed"] / (kinds["placed"] + kinds["rejected"]), time.perf_counter() - start

    (usual, brief), (accepted, long) = run("wx100"), run("wx100-busy")
    return targets(
        ("Accepted at twice the rate", f"{accepted:.1%}", f"usual rate: {usual:.1%}", "81%", accepted >= 0.81),
        ("Time", f"{long:.1f} s ({long / brief:.2f}x)", f"usual rate: {brief:.1f} s", "3x", long <= 3 * brief),
    )


def survival(inputs):
    rows = []
    for name in ("metro-300-tight", "germany50-120"):
        scenario, settings = inputs.scenario(name), overridden(repair_time_limit=60)
        problem = replace(solving.problem_of(scenario), costed=False, market=market_of(scenario))
        plan = solving.repair(scenario, overridden(repair_time_limit=10)).placements
        in_turn = ProtectedPlan(problem, outages(problem.substrate), plan)
        for server in in_turn.hit:
            in_turn.cover(server, in_turn.purchases(), NEVER, seed=0)
        advisory = solving.repair(scenario, settings, survive=True)
        lost = sum(row.chains for case in advisory.losses for row in case.unrepairable)
        rows.append(
            (
                name,
                f"price {advisory.cost / MONEY_SCALE:,.1f}, {lost} lost, in {advisory.seconds:.0f} s",
                f"each failure in turn: {in_turn.score.value / MONEY_SCALE:,.1f}, {in_turn.score.excess} lost",
                "cheaper, none lost",
                advisory.cost < in_turn.score.value and not lost,
            )
        )
    return targets(*rows)


def limits(inputs):
    """Each row is the worst overrun of a method, over inputs that keep it busy and limits of 1 and 3 s."""
    rows, runs = [], list(product(("metro-300-over", "region-3000", "snd-brain"), (1, 3)))
    for command, methods in (("plan", PlanMethod), ("repair", RepairMethod)):
        for method in methods:
            late = max(
                _whole(inputs, name, t, "--method", method, command=command)[0]["seconds"] - t for name, t in runs
            )
            rows.append((f"{command} `{method}`", f"{late:+.2f} s", "", "+0.3 s", late <= 0.3))
    return targets(*rows)
