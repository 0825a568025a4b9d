"""Exporting and restoring a large state, beside a restart of the daemon that holds it."""

import statistics
import tempfile
import time
import uuid
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks import live
from benchmarks.daemon import roomy
from benchmarks.harness import measured
from benchmarks.tables import Baseline, Row, Table, at_most_times, seconds
from tests.services.kafka import Broker
from tests.support.daemon import Site, eventually

_ROUNDS = 3


def backup(inputs):
    chains = inputs.scaled(100_000)
    with Broker(Path(tempfile.mkdtemp(dir=inputs.scratch))) as broker:
        buses = {"Kafka": f"kafka://{broker.address}", "SQLite": f"sqlite:{inputs.scratch / 'bus.db'}"}
        return Table([row for kind, bus in buses.items() for row in _rows(inputs.scratch, kind, bus, chains)])


def _rows(folder, kind, bus, chains):
    file = folder / "state.backup"
    restarts, exports, restores = [], [], []
    with closing(Site(folder, _new_name(), bus)) as site:
        daemon = site.serve(roomy(chains), learn=False, plan_time_limit=30)
        site.send(live.arrivals(roomy(chains)))
        eventually(lambda: daemon.metric("sfcd_live_chains") == chains, 300, 1)
        for _ in range(_ROUNDS):
            exports.append(_sfcd("export", "--network", site.name, "--bus", bus, "-o", file))
            daemon.stop()
            restores.append(_sfcd("restore", file, "--network", _new_name(), "--bus", bus))
            start = time.perf_counter()
            daemon = site.launch(learn=False)
            eventually(partial(daemon.logged, "active"), pause=0.01)
            restarts.append(time.perf_counter() - start)
    assert file.read_bytes().count(b'\n["live/') == chains

    restart = Baseline("a restart", seconds(statistics.median(restarts)))
    return [
        Row(
            f"Export of {chains:,} live chains, {kind}", seconds(statistics.median(exports)), restart, at_most_times(2)
        ),
        Row("... their restore", seconds(statistics.median(restores)), restart, at_most_times(2)),
    ]


def _new_name():
    return f"b{uuid.uuid4().hex[:8]}"


def _sfcd(*arguments):
    """Returns how many seconds the whole command took."""
    return measured("-m", "sfcd", *arguments).seconds
