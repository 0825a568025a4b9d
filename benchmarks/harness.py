"""What the benchmarks share: their inputs, their tables, and measured processes."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import hard, networks, workloads
from sfcd import api

_SCENARIOS = {
    "metro-300": lambda: networks.scenario("metro", networks.metro(48, 384), 300),
    "metro-30000": lambda: networks.scenario("metro", networks.metro(4800, 38_400, 10**6), 30_000),
    "region-3000": lambda: networks.scenario("region", networks.metro(56, 384, cities=10), 3000),
    "metro-online": workloads.table_three,
    "wx100": networks.waxman,
    "pack-120": lambda: hard.bins(48),
    "pack-1000": lambda: hard.bins(400),
    "pack-3d-250": lambda: hard.vectors(62),
    "pack-3d-500": lambda: hard.vectors(125),
    "metro-300-snug": lambda: hard.snug(300),
    "metro-300-tight": lambda: networks.scenario("metro", networks.metro(52, 250), 300),
    "metro-300-over": lambda: networks.scenario("metro", networks.metro(36, 200), 300),
    "germany50-120": lambda: networks.scenario("germany50", networks.backbone("sndlib/germany50", 20, 64, 400), 120),
    "snd-brain": lambda: hard.sndlib_matrix("brain", 10**5),
    "snd-germany50": lambda: hard.sndlib_matrix("germany50"),
    "matrix-14000": lambda: hard.traffic_matrix(hard.access_network(16, 490), 14_311),
    "matrix-140000": lambda: hard.traffic_matrix(hard.access_network(16, 490), 143_110),
}
_EVENTS = {
    "metro-online": lambda scenario: api.traffic(scenario, 10_000),
    "wx100": lambda _: networks.dense_requests(1000),
    "wx100-busy": lambda _: networks.dense_requests(1000, rate=0.28),
}


class Table(NamedTuple):
    columns: tuple[str, ...]
    rows: list[tuple]

    def markdown(self):
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def targets(*rows):
    """Each row is a measure, its figure, its baseline, its target, and whether that is met."""
    columns = "Measure", "sfcd", "Baseline", "Target", "Met"
    return Table(columns, [(*row[:-1], "yes" if row[-1] else "**no**") for row in rows])


class Inputs:
    """Generated, unless a folder of the user's has NAME.json or NAME.events.jsonl."""

    def __init__(self, scratch, given=None):
        self.scratch, self._given = scratch, given or scratch

    def path(self, name):
        if (self._given / f"{name}.json").exists():
            return self._given / f"{name}.json"
        if not (path := self.scratch / f"{name}.json").exists():
            api.save(api.load(_SCENARIOS[name]()), path)
        return path

    def scenario(self, name):
        return api.load(self.path(name))

    def events(self, name):
        if (path := self._given / f"{name}.events.jsonl").exists():
            return path.read_bytes().splitlines()
        return [json.dumps(event).encode() for event in _EVENTS[name](self.scenario(name.removesuffix("-busy")))]


class Run(NamedTuple):
    output: bytes
    seconds: float
    megabytes: float


def measured(*arguments):
    """A whole Python process, with its peak memory."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE) as process:
        peak, output = 0.0, b""
        os.set_blocking(process.stdout.fileno(), False)
        while process.poll() is None:
            # rusage would count the parent's memory at the fork.
            peak, output = max(peak, memory(process.pid, "VmHWM")), output + (process.stdout.read() or b"")
            time.sleep(0.005)
        return Run(output + (process.stdout.read() or b""), time.perf_counter() - start, peak)


def memory(pid, kind="VmRSS"):
    """In MB. Linux only."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(kind))


def placed(result):
    return sum(placement["count"] for placement in result["placements"])


def percentile(values, share):
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]
