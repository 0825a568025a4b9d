"""The paper's three experiments (its Section VI), on stand-in networks."""

import statistics

from benchmarks import networks, workloads
from benchmarks.harness import accepted, placed, timed_replay
from benchmarks.planner import PLAN_METHODS, REPAIR_METHODS
from benchmarks.tables import Grid
from sfcd import api

_SECONDS = 20


def _plan_cells(plan, chains):
    count = placed(plan)
    total_delay = sum(placement["delay_us"] * placement["count"] for placement in plan["placements"])
    return (
        max(round(plan["seconds"], 2), 0.01),
        round(100 * count / chains),
        plan["cost"] if count else "",
        round(total_delay / count) if count else "",
        "yes" if plan["status"] == "optimal" else "",
    )


def offline(_inputs):
    rows = []
    cases = {
        "ample": (networks.metro(48, 384), None, (10, 50, 150, 300)),
        "limited": (networks.metro(8, 20), ("gw0a", "gw2a", "gw4a", "gw6a"), (7, 14, 21, 28)),
    }
    for case, (network, gateways, sizes) in cases.items():
        for chains in sizes:
            scenario = api.load(networks.scenario(case, network, chains, gateways))
            for method in PLAN_METHODS:
                plan = api.plan(scenario, method=method, time_limit=_SECONDS)
                rows.append((case, chains, method, *_plan_cells(plan, chains)))
    columns = "Servers", "Chains", "Method", "Seconds", "Placed (%)", "Cost", "Mean delay (us)", "Proven"
    return Grid(columns, rows, keys=3)


def _online_cells(scenario, events, **settings):
    # The first answer waits for the plan.
    answers = timed_replay(scenario, events, online_time_limit=10, **settings)[1:]
    arrivals = [answer for answer in answers if answer.last["type"] in ("placed", "rejected")]
    blocked = 1 - accepted(answer.last for answer in arrivals)
    missed = statistics.fmean(answer.seconds for answer in arrivals if answer.last.get("source") != "plan")
    cost = statistics.fmean(answer.last["placement"]["cost"] for answer in arrivals if "placement" in answer.last)
    return round(100 * blocked, 2), round(1000 * missed, 2), round(cost, 2)


def online(inputs):
    scenario, events = inputs.values("metro-online"), inputs.events("metro-online")
    modes = [("reserve", mode) for mode in ("none", "greedy", "ilp", "auto")] + [("lend", "auto")]
    rows = [(slots, mode, *_online_cells(scenario, events, slots=slots, online=mode)) for slots, mode in modes]
    rows.append(("no plan", "auto", *_online_cells(scenario | {"demand": []}, events, learn=False)))
    return Grid(("Slots", "Online", "Blocked (%)", "Mean ms when no slot is free", "Mean cost"), rows, keys=2)


def repair(_inputs):
    rows = []
    for case in ("abilene", "germany50", "metro"):
        for chains in (1, 10, 30, 50):
            scenario = api.load(workloads.far_too_small(case, chains))
            for method in REPAIR_METHODS:
                advisory = api.repair(scenario, method=method, time_limit=_SECONDS)
                bound = "" if advisory["bound"] is None else round(advisory["bound"], 1)
                rows.append((case, chains, method, round(advisory["seconds"], 2), round(advisory["cost"], 1), bound))
    return Grid(("Network", "Chains", "Method", "Seconds", "Price", "Bound"), rows, keys=3)
