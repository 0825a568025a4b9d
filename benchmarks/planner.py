"""The planner and repair: speed, tight packings, traffic matrices and time limits."""

import json
import math
from itertools import product

from benchmarks.harness import measured, placed
from benchmarks.tables import (
    Baseline,
    Figure,
    Row,
    Table,
    amount,
    at_least,
    at_most,
    at_most_times,
    count,
    megabytes,
    seconds,
)
from sfcd import api

PLAN_METHODS = "columns", "ilp", "seqsort", "seqbiased", "gwo"
REPAIR_METHODS = "elastic", "cost-based", "shuffle-filter"
_ILP_SECONDS = 60


def _command(inputs, name, time_limit, *flags, command="plan"):
    """Its document and its `Run`. It has a process of its own, so that loading the solver counts."""
    run = measured("-m", "sfcd", command, inputs.path(name), "--json", "--time-limit", time_limit, *flags)
    return json.loads(run.output), run


def _left_out(plan):
    return sum(row["count"] for row in plan["unplaced"])


def _quality(measure, plan, most_gap=None):
    """Rows for the cost, its gap to the bound, and what is left out."""
    gap = plan["cost"] / plan["bound"] - 1 if plan["bound"] else math.inf
    return [
        Row(f"{measure}: cost", count(plan["cost"]), note=plan["status"]),
        Row("... above its bound", Figure(gap, "{:.3%}"), target=None if most_gap is None else at_most(most_gap)),
        Row("... left out", count(_left_out(plan)), target=at_most(0)),
    ]


def planning(inputs):
    def median_of_three(name):
        runs = [_command(inputs, name, 30) for _ in range(3)]
        return sorted(runs, key=lambda each: each[1].seconds)[1]

    small, small_run = median_of_three("metro-300")
    large, large_run = median_of_three("metro-30000")
    region, region_run = _command(inputs, "region-3000", 15)
    repair, _ = _command(inputs, "metro-50-repair", 10, command="repair")
    small_process = Baseline("300 chains", seconds(small_run.seconds))
    return Table(
        [
            *_quality("300 chains", small, most_gap=0),
            Row("... solving", seconds(small["seconds"])),
            *_quality("30,000 chains", large, most_gap=0.001),
            Row("... whole process", seconds(large_run.seconds), small_process, at_most_times(2)),
            Row("... memory", megabytes(large_run.megabytes), target=at_most(300)),
            *_quality("3,000 chains on 1,690 nodes, 15 s limit", region, most_gap=0.01),
            Row("... whole process", seconds(region_run.seconds)),
            Row("... memory", megabytes(region_run.megabytes), target=at_most(1000)),
            Row("A repair for 50 chains, 10 s limit: price", amount(repair["cost"]), note=repair["status"]),
        ]
    )


def ilp(inputs):
    """Both have the same limit. Where the ILP runs into it, its time says nothing of how long it would need."""
    ours, _ = _command(inputs, "metro-300", _ILP_SECONDS)
    literal, _ = _command(inputs, "metro-300", _ILP_SECONDS, "--method", "ilp")
    if literal["status"] == "optimal":
        ending = f"optimal in {seconds(literal['seconds'])}"
    else:
        ending = f"stopped at its limit of {_ILP_SECONDS} s"
    note = f"{ours['status']}, {placed(ours)} placed, in {seconds(ours['seconds'])}"
    if placed(literal) == placed(ours):
        baseline, target = Baseline(f"the paper's ILP, {ending}", count(literal["cost"])), at_most_times(1)
    else:
        # The cost of fewer chains is no yardstick.
        baseline, target = Baseline(f"chains placed by the paper's ILP, {ending}", count(placed(literal))), None
    return Table([Row("Cost of 300 chains", count(ours["cost"]), baseline, target, note)])


def packing(inputs):
    rows = []
    for name in ("pack-120", "pack-1000", "pack-3d-250", "pack-3d-500", "metro-300-snug"):
        quick, _ = _command(inputs, name, 1)
        full, _ = _command(inputs, name, 10)
        chains = placed(full) + _left_out(full)
        theirs = placed(api.plan(inputs.scenario(name), method="seqbiased"))
        repair = api.repair(inputs.scenario(name), time_limit=10)
        rows += [
            Row(
                f"{name}, {chains:,} chains: placed in 1 s",
                count(placed(quick)),
                Baseline("SeqBiased", count(theirs)),
                at_least(max(theirs, 0.99 * chains)),
            ),
            Row("... in 10 s", count(placed(full)), target=at_least(chains)),
            Row("... additions that a repair asks for", count(len(repair["additions"])), target=at_most(0)),
        ]
    tight, _ = _command(inputs, "metro-300-tight", 10)
    return Table([*rows, *_quality("metro-300-tight, 10 s limit", tight, most_gap=0.01)])


def matrices(inputs):
    brain, run = _command(inputs, "snd-brain", 30)
    germany, _ = _command(inputs, "snd-germany50", 10)
    return Table(
        [
            *_quality("brain, 30 s limit", brain, most_gap=0.0002),
            Row("... solving", seconds(brain["seconds"])),
            Row("... memory", megabytes(run.megabytes), target=at_most(450)),
            *_quality("germany50, 10 s limit", germany, most_gap=0.002),
        ]
    )


def highs(inputs):
    their_run = measured("-m", "benchmarks.highs", inputs.path("snd-brain"))
    theirs = json.loads(their_run.output)
    ours, run = _command(inputs, "snd-brain", theirs["seconds"] / 2)
    their_cost = Baseline("HiGHS", count(theirs["cost"] or math.inf))
    return Table(
        [
            Row("brain: cost", count(ours["cost"]), their_cost, at_most_times(1)),
            Row("... left out", count(_left_out(ours)), target=at_most(0)),
            Row("... solving", seconds(ours["seconds"]), Baseline("HiGHS", seconds(theirs["seconds"]))),
            Row("... memory", megabytes(run.megabytes), Baseline("HiGHS", megabytes(their_run.megabytes))),
        ]
    )


def classes(inputs):
    small, small_run = _command(inputs, "matrix-14000", 120)
    large, large_run = _command(inputs, "matrix-140000", 120)
    small_time = Baseline("14,311 classes", seconds(small["seconds"]))
    small_memory = Baseline("14,311 classes", megabytes(small_run.megabytes))
    return Table(
        [
            *_quality("143,110 classes", large),
            Row("... solving", seconds(large["seconds"]), small_time, at_most_times(12)),
            Row("... memory", megabytes(large_run.megabytes), small_memory, at_most_times(10)),
        ]
    )


def limits(inputs):
    """Each row is the worst overrun of a method, over inputs that keep it busy."""
    rows = []
    for command, methods in (("plan", PLAN_METHODS), ("repair", REPAIR_METHODS)):
        for method in methods:
            overruns = []
            for name, limit in product(("metro-300-over", "region-3000", "snd-brain"), (1, 3)):
                result, _ = _command(inputs, name, limit, "--method", method, command=command)
                overruns.append(result["seconds"] - limit)
            rows.append(Row(f"{command} `{method}`", Figure(max(overruns), "{:+.2f} s"), target=at_most(0.3)))
    return Table(rows)
