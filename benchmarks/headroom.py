"""The headroom of every class of a national carrier, beside asking the planner about each class."""

import time

from benchmarks import live, networks
from benchmarks.tables import Baseline, Row, Table, at_least_times, at_most, count, seconds, share
from sfcd import api

#: The baseline asks the planner for so many more chains of one class. No class has room for as many.
_PLENTY = 2000
_SECONDS_A_CLASS = 1


def _saved_state(scenario, name):
    for _ in api.replay(api.load(scenario), live.planned(scenario), save_state=name):
        pass
    return name


def _timed(scenario, **options):
    start = time.monotonic()
    found = api.headroom(api.load(scenario), **options)
    return found["classes"], time.monotonic() - start


def _widest_gap(classes):
    """A class with no bound has a gap of 100%."""
    if any(each["bound"] is None for each in classes):
        return 1
    return max((each["bound"] - each["more"]) / (each["bound"] or 1) for each in classes)


def _by_planning_each(scenario, state):
    """How many more fit of all the classes, each planned alone, and how long that takes."""
    start, more = time.monotonic(), 0
    for row in scenario["demand"]:
        alone = api.load(scenario | {"demand": [row | {"count": row["count"] + _PLENTY}]})
        more += sum(each["count"] for each in api.plan(alone, state=state, time_limit=_SECONDS_A_CLASS)["placements"])
    return more, time.monotonic() - start


def headroom(inputs):
    scenario = inputs.values("carrier")
    state = _saved_state(scenario, "carrier.state")
    classes, took = _timed(scenario, state=state)
    their_more, their_time = _by_planning_each(scenario, state)
    more, planner = sum(each["more"] for each in classes), "planning each class"
    rows = [
        Row(
            f"{len(classes)} classes, beside live chains",
            seconds(took),
            Baseline(planner, seconds(their_time)),
            at_most(10),
        ),
        Row("... more chains, in all", count(more), Baseline(planner, count(their_more)), at_least_times(0.98)),
        Row("... widest gap to a bound", share(_widest_gap(classes))),
    ]
    for words, values, limit in (
        ("beside a plan", scenario, 10),
        ("beside a plan, under igp", networks.carrier(routing="igp"), 10),
        ("beside a plan", _with_ten_times_the_classes(scenario), 100),
    ):
        classes, took = _timed(values, time_limit=3 * limit)
        rows += [
            Row(f"{len(classes)} classes, {words}", seconds(took), target=at_most(limit)),
            Row("... widest gap to a bound", share(_widest_gap(classes))),
        ]
    return Table(rows)


def _with_ten_times_the_classes(scenario):
    """Each chain comes in ten sizes of bandwidth, which share its demand."""
    chains, demand = {}, []
    for size in range(10):
        for name, chain in scenario["chains"].items():
            links = [link | {"bandwidth_mbps": link["bandwidth_mbps"] * (20 - size) / 20} for link in chain["links"]]
            chains[f"{name}-{size}"] = chain | {"links": links}
        for row in scenario["demand"]:
            demand.append(row | {"chain": f"{row['chain']}-{size}", "count": (row["count"] + size) // 10})
    return scenario | {"chains": chains, "demand": demand}
