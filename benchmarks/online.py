"""Arrivals: what the plan buys, how fast a correction is, dense requests, and learning."""

import statistics
from concurrent.futures import ThreadPoolExecutor

from benchmarks import live, networks, revisions, workloads
from benchmarks.harness import accepted, percentile, replay_command, timed_replay
from benchmarks.tables import (
    Baseline,
    Row,
    Table,
    amount,
    at_least,
    at_least_times,
    at_most,
    at_most_times,
    milliseconds,
    seconds,
    share,
)

#: The release whose acceptance under overload is to be kept.
_BEST_UNDER_OVERLOAD = "a9b3c1f"
_SEEDS = range(11, 16)
_CORRECTIONS_COMPARED = 200


def _arrivals(answers):
    """Without the first, which waits for the plan."""
    return [answer for answer in answers[1:] if answer.last["type"] in ("placed", "rejected")]


def _blocked(answers):
    return share(1 - accepted(answer.last for answer in answers))


def _mean_cost(answers):
    return amount(statistics.fmean(a.last["placement"]["cost"] for a in answers if a.last["type"] == "placed"))


def _mean_time(answers):
    return milliseconds(1000 * statistics.fmean(answer.seconds for answer in answers))


def blocking(inputs):
    tight = inputs.values("metro-300-tight")
    cases = {
        "At the paper's rates": (inputs.values("metro-online"), inputs.events("metro-online")),
        "On metro-300-tight": (tight, live.traffic(tight, inputs.scaled(10_000))),
    }
    rows = []
    for name, (scenario, events) in cases.items():
        planned = _arrivals(timed_replay(scenario, events))
        unplanned = _arrivals(timed_replay(scenario | {"demand": []}, events, learn=False))
        slots_alone = _arrivals(timed_replay(scenario, events, online="none"))
        rows += [
            Row(f"{name}: blocked", _blocked(planned), Baseline("no plan", _blocked(unplanned))),
            Row(
                "... against the plan's slots alone",
                _blocked(planned),
                Baseline("no correction", _blocked(slots_alone)),
            ),
            Row("... mean cost of a chain", _mean_cost(planned), Baseline("no plan", _mean_cost(unplanned))),
            Row("... mean time of an arrival", _mean_time(planned), Baseline("no plan", _mean_time(unplanned))),
        ]
    return Table(rows)


def _asked_of_the_ilp(scenario, events, answers, positions):
    """Its answers to the events at those positions. Adoptions give it the live chains that the first replay had."""
    mirrored = []
    for position, (event, answer) in enumerate(zip(events, answers, strict=True)):
        if position in positions:
            mirrored.append(event | {"type": "query"})
        if answer.last["type"] == "placed":
            mirrored.append(live.adoption(event["id"], answer.last["placement"]) | {"time": event["time"]})
        elif answer.last["type"] == "released":
            mirrored.append(event)
    replayed = timed_replay(scenario | {"demand": []}, mirrored, online="ilp", online_time_limit=60, learn=False)
    return [answer for answer in replayed if answer.last["type"] == "quoted"]


def correction(inputs):
    def outcome(answer):
        return answer.last["placement"]["cost"] if "placement" in answer.last else answer.last["reason"]

    scenario, events = inputs.values("metro-online"), inputs.events("metro-online")
    answers = timed_replay(scenario, events)
    corrected = [
        position
        for position, event in enumerate(events)
        if event["type"] == "arrival" and answers[position].last.get("source") != "plan"
    ]
    sample = corrected[:: max(1, len(corrected) // _CORRECTIONS_COMPARED)]
    ours = [answers[position] for position in sample]
    theirs = _asked_of_the_ilp(scenario, events, answers, set(sample))
    rows = []
    for measure, quantile, most in (("Median", 0.5, 0.01), ("p99", 0.99, 0.1)):
        fast = milliseconds(1000 * percentile([answer.seconds for answer in ours], quantile))
        slow = milliseconds(1000 * percentile([answer.seconds for answer in theirs], quantile))
        rows.append(Row(measure, fast, Baseline("the ILP", slow), at_most_times(most)))
    same = sum(outcome(a) == outcome(b) for a, b in zip(ours, theirs, strict=True))
    return Table([*rows, Row("Same cost", share(same / len(ours)), target=at_least(1), note=f"of {len(ours)}")])


def dense(inputs):
    scenario, events = inputs.values("wx100"), inputs.events("wx100")
    ours = timed_replay(scenario, events)
    greedy = timed_replay(scenario, events, online="greedy")
    ours_accepted, greedy_accepted = (share(accepted(answer.last for answer in each)) for each in (ours, greedy))
    return Table(
        [
            Row("Accepted", ours_accepted, Baseline("greedy", greedy_accepted), at_least(0.98)),
            Row("Mean time a request", _mean_time(_arrivals(ours)), target=at_most(30)),
        ]
    )


def overload(inputs):
    def replays(pool, rate, tree):
        def replay(seed):
            events = networks.dense_requests(inputs.scaled(1000), seed, rate)
            return replay_command(inputs, networks.waxman(seed=seed), events, tree)

        return pool.map(replay, _SEEDS)

    def accepted_in(runs):
        return share(accepted(decision for run in runs for decision in run.decisions()))

    def cpu(runs):
        return seconds(sum(run.cpu_seconds for run in runs))

    earlier_tree = revisions.unpack(_BEST_UNDER_OVERLOAD, inputs.scratch / "earlier")
    with ThreadPoolExecutor(2) as pool:
        started = [
            replays(pool, 2 * networks.WX100_RATE, earlier_tree),
            replays(pool, 2 * networks.WX100_RATE, revisions.ROOT),
            replays(pool, networks.WX100_RATE, revisions.ROOT),
        ]
        earlier, busy, usual = map(list, started)
    rows = [
        Row(f"... seed {seed}", accepted_in([ours]), Baseline(_BEST_UNDER_OVERLOAD, accepted_in([theirs]), True))
        for seed, ours, theirs in zip(_SEEDS, busy, earlier, strict=True)
    ]
    to_keep = Baseline(_BEST_UNDER_OVERLOAD, accepted_in(earlier), is_earlier_release=True)
    return Table(
        [
            Row("Accepted at the usual rate", accepted_in(usual)),
            Row("Accepted at twice the rate", accepted_in(busy), to_keep, at_least_times(1)),
            *rows,
            Row("CPU at twice the rate", cpu(busy), Baseline("usual rate", cpu(usual)), at_most_times(3)),
        ]
    )


def _from_day_four(events, answers):
    start = events[0]["time"] + 3 * workloads.DAY
    pairs = zip(events, answers, strict=True)
    return [answer for event, answer in pairs if event["type"] == "arrival" and event["time"] >= start]


def _from_the_plan(answers):
    return share(statistics.fmean(answer.last.get("source") == "plan" for answer in answers))


def _learning(name, scenario, events, least_from_the_plan):
    every_day = timed_replay(scenario, events)
    ours = _from_day_four(events, every_day)
    fixed = _from_day_four(events, timed_replay(scenario, events, learn=False))
    off = "learning off"
    unlearnt = Baseline(off, _from_the_plan(fixed))
    return [
        Row(f"{name}: served from the plan", _from_the_plan(ours), unlearnt, least_from_the_plan),
        Row("... rejected", _blocked(ours), Baseline(off, _blocked(fixed)), at_most_times(1)),
        Row("... mean cost of a chain", _mean_cost(ours), Baseline(off, _mean_cost(fixed))),
        Row(f"... replaying its {len(events):,} events", seconds(sum(answer.seconds for answer in every_day))),
    ]


def week(inputs):
    # Longer lives at the same load make fewer events.
    roomy = workloads.shifting_week(1800 / inputs.scale)
    tight = workloads.shifting_week(3600 / inputs.scale, days=5, edge_cpu=24, core_cpu=96)
    return Table(_learning("With room to spare", *roomy, at_least(0.9)) + _learning("Nearly full", *tight, None))
