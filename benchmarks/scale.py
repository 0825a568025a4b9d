"""The engine on large networks and among many chains that all differ, each beside a tenth of the size."""

import statistics

from benchmarks import distinct, live, networks
from benchmarks.harness import by_type, replay_command, timed_replay
from benchmarks.tables import (
    Baseline,
    Row,
    Table,
    at_least,
    at_most,
    at_most_times,
    count,
    megabytes,
    milliseconds,
    seconds,
)
from sfcd import api

#: Ten times the work may take a little over ten times as long.
_LINEAR = at_most_times(12)
_MISPLACED = 20


def _all_placed(measure, run, wanted):
    return Row(measure, count(by_type(run.decisions())["placed"]), target=at_least(wanted))


def _warm_arrival(cities, chains):
    """The mean time of an arrival that has as many before it."""
    scenario = distinct.region(cities, 2 * chains)
    answers = timed_replay(scenario, distinct.arrivals(scenario, 2 * chains))
    return milliseconds(1000 * statistics.fmean(answer.seconds for answer in answers[chains:]))


def arrivals(inputs):
    def replay(cities, chains, are_alike=False):
        scenario = distinct.region(cities, chains)
        return replay_command(inputs, scenario, distinct.arrivals(scenario, chains, are_alike))

    chains = inputs.scaled(200)
    different, alike, many = replay(10, chains), replay(10, chains, are_alike=True), replay(10, 10 * chains)
    large_different, large_alike = replay(60, chains), replay(60, chains, are_alike=True)
    cpu = seconds(different.cpu_seconds)
    return Table(
        [
            _all_placed(f"{chains:,} different chains on 1,690 nodes: placed", different, chains),
            Row("... CPU", cpu, Baseline("all alike", seconds(alike.cpu_seconds)), at_most_times(2)),
            Row("... memory", megabytes(different.megabytes), target=at_most(600)),
            _all_placed(f"{10 * chains:,} different chains on 1,690 nodes: placed", many, 10 * chains),
            Row("... CPU", seconds(many.cpu_seconds), Baseline(f"{chains:,} chains", cpu), _LINEAR),
            Row("... memory", megabytes(many.megabytes), target=at_most(600)),
            _all_placed(f"{chains:,} chains alike on 10,140 nodes: placed", large_alike, chains),
            Row("... memory", megabytes(large_alike.megabytes), target=at_most(1500)),
            _all_placed(f"{chains:,} different chains on 10,140 nodes: placed", large_different, chains),
            Row("... memory", megabytes(large_different.megabytes), target=at_most(1500)),
            Row(
                "One more different chain on 10,140 nodes",
                _warm_arrival(60, chains),
                Baseline("on 169 nodes", _warm_arrival(1, chains)),
                at_most_times(3),
            ),
        ]
    )


def flapping(inputs):
    def replay(turns, flaps):
        return replay_command(inputs, scenario, distinct.turns(scenario, turns, flaps))

    scenario, turns = distinct.region(10), inputs.scaled(20)
    calm, flap, long = replay(turns, flaps=False), replay(turns, flaps=True), replay(10 * turns, flaps=True)
    cpu, peak = seconds(flap.cpu_seconds), megabytes(flap.megabytes)
    return Table(
        [
            _all_placed(f"{turns} turns: placed", flap, turns * distinct.CHAINS_A_TURN),
            Row("... CPU", cpu, Baseline("a steady link", seconds(calm.cpu_seconds)), at_most_times(1.5)),
            Row("... memory", peak, Baseline("a steady link", megabytes(calm.megabytes)), at_most_times(1.25)),
            _all_placed(f"{10 * turns} turns: placed", long, 10 * turns * distinct.CHAINS_A_TURN),
            Row("... CPU", seconds(long.cpu_seconds), Baseline(f"{turns} turns", cpu), _LINEAR),
            Row("... memory", megabytes(long.megabytes), Baseline(f"{turns} turns", peak), at_most_times(1.25)),
        ]
    )


def evacuation(inputs):
    rows, smaller = [], None
    for chains in (inputs.scaled(20_000), inputs.scaled(200_000)):
        failure = timed_replay(*distinct.full_server_fails(chains))[-1]
        types = by_type(failure.decisions)
        assert types["moved"] + types["lost"] == chains, types
        rows += [
            Row(f"A server with {chains:,} different chains fails: lost", count(types["lost"]), target=at_most(0)),
            Row("... time", seconds(failure.seconds), smaller, _LINEAR if smaller else None),
        ]
        smaller = Baseline(f"{chains:,} chains", seconds(failure.seconds))
    return Table(rows)


def savings(inputs):
    rows, smaller = [], None
    for chains in (inputs.scaled(600), inputs.scaled(6000)):
        rebalance = timed_replay(*distinct.few_could_save(chains, _MISPLACED))[-1]
        moves = count(rebalance.last["moves"])
        rows += [
            Row(f"{_MISPLACED} misplaced among {chains:,} dearer chains: moved", moves, target=at_least(_MISPLACED)),
            Row("... time", seconds(rebalance.seconds), smaller, _LINEAR if smaller else None),
        ]
        smaller = Baseline(f"{chains:,} chains", seconds(rebalance.seconds))
    return Table(rows)


def risk(inputs):
    rows, smaller, settings = [], None, api.Settings()
    for chains in (inputs.scaled(10_000), inputs.scaled(100_000)):
        scenario = networks.scenario("region", distinct.region(10, chains)["network"], chains)
        adoptions = live.planned(scenario)
        found = api.risk(api.load(scenario | {"demand": []}), adoptions, settings)
        failures = len(found["failures"])
        tried = sum(failure["lost"] is not None for failure in found["failures"])
        measure = f"Failures tried among {len(adoptions):,} named chains on 1,690 nodes"
        rows += [
            Row(measure, count(tried), target=at_least(failures), note=f"of {failures:,}"),
            Row("... time", seconds(found["seconds"]), smaller, at_most(settings.plan_time_limit)),
        ]
        smaller = Baseline(f"{len(adoptions):,} chains", seconds(found["seconds"]))
    return Table(rows)
