"""The paper's three experiments (its Section VI), on stand-in networks."""

import json
import statistics
import time

from benchmarks import networks
from benchmarks.harness import Table, placed
from sfcd import api
from sfcd.config.settings import overridden
from sfcd.offline.replay import Replay
from sfcd.planning.planners import PlanMethod
from sfcd.planning.repair import RepairMethod

_SECONDS = 20


def offline(_inputs):
    rows = []
    cases = {
        "ample": (networks.metro(48, 384), None, (10, 50, 150, 300)),
        "limited": (networks.metro(8, 20), ("gw0a", "gw2a", "gw4a", "gw6a"), (7, 14, 21, 28)),
    }
    for case, (network, gateways, sizes) in cases.items():
        for chains in sizes:
            scenario = api.load(networks.scenario(case, network, chains, gateways))
            for method in PlanMethod:
                plan = api.plan(scenario, method=method, time_limit=_SECONDS)
                count = placed(plan)
                delay = round(sum(p["delay_us"] * p["count"] for p in plan["placements"]) / count) if count else ""
                cost = plan["cost"] if count else ""
                proof = "yes" if plan["status"] == "optimal" else ""
                rows.append(
                    (
                        case,
                        chains,
                        str(method),
                        max(round(plan["seconds"], 2), 0.01),
                        round(100 * count / chains),
                        cost,
                        delay,
                        proof,
                    )
                )
    return Table(("Servers", "Chains", "Method", "Seconds", "Placed (%)", "Cost", "Mean delay (us)", "Proven"), rows)


def online(inputs):
    rows, events = [], inputs.events("metro-online")
    for slots, mode in (
        ("reserve", "none"),
        ("reserve", "greedy"),
        ("reserve", "ilp"),
        ("reserve", "auto"),
        ("lend", "auto"),
    ):
        replay = Replay(inputs.scenario("metro-online"), overridden(slots=slots, online=mode, online_time_limit=10))
        answers = []
        for event in events:
            start = time.perf_counter()
            answers.append((json.loads(replay.answer([event])[0]), time.perf_counter() - start))
        # The first answer waits for the plan.
        arrivals = [(d, seconds) for d, seconds in answers[1:] if d["type"] in ("placed", "rejected")]
        blocked = statistics.fmean(d["type"] == "rejected" for d, _ in arrivals)
        missed = statistics.fmean(seconds for d, seconds in arrivals if d.get("source") != "plan")
        cost = statistics.fmean(d["placement"]["cost"] for d, _ in arrivals if "placement" in d)
        rows.append((slots, mode, round(100 * blocked, 2), round(1000 * missed, 2), round(cost, 2)))
    return Table(("Slots", "Online", "Blocked (%)", "Mean ms when no slot is free", "Mean cost"), rows)


def repair(_inputs):
    """As in the paper, each network holds hardly a chain, and four gateways share the demand."""
    rows = []
    cases = {
        "abilene": networks.backbone("sndlib/abilene", 1, 4, 100),
        "germany50": networks.backbone("sndlib/germany50", 0, 1, 100),
        "metro": networks.metro(0, 2, 100),
    }
    for case, network in cases.items():
        for chains in (1, 10, 30, 50):
            scenario = api.load(networks.scenario(case, network, chains, networks.gateways_of(network)[:4]))
            for method in RepairMethod:
                advisory = api.repair(scenario, method=method, time_limit=_SECONDS)
                bound = "" if advisory["bound"] is None else round(advisory["bound"], 1)
                rows.append(
                    (case, chains, str(method), round(advisory["seconds"], 2), round(advisory["cost"], 1), bound)
                )
    return Table(("Network", "Chains", "Method", "Seconds", "Price", "Bound"), rows)
