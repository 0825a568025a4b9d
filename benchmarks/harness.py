"""Measures sfcd from outside: as a process, or event by event through `sfcd.api`."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from benchmarks import revisions
from sfcd import api

#: A process is stopped at this size, before it can take the machine with it.
MOST_MEGABYTES = 6000
#: sfcd exits with 3 for a valid result that leaves something out.
_GOOD_STATUSES = 0, 3


class Run(NamedTuple):
    output: bytes
    seconds: float
    cpu_seconds: float
    megabytes: float

    def decisions(self):
        return [json.loads(line) for line in self.output.splitlines()]


def measured(*arguments, tree=revisions.ROOT):
    """Runs Python with these arguments on the sfcd in `tree`."""
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=output, stderr=errors, env=revisions.environment(tree)) as process:
            cpu_seconds, peak = _watch(process)
        seconds = time.perf_counter() - start
        if process.returncode not in _GOOD_STATUSES:
            errors.seek(0)
            raise RuntimeError(
                f"{command} exited with {process.returncode} at {peak:,.0f} MB: {errors.read().decode()}"
            )
        output.seek(0)
        return Run(output.read(), seconds, cpu_seconds, peak)


def _watch(process):
    """Waits for its end. Returns its seconds of CPU, and its peak memory in MB."""
    peak = 0
    while True:
        # The peak that wait4 reports would count the parent's memory at the fork.
        peak = max(peak, memory(process.pid, "VmHWM"))
        ended, status, usage = os.wait4(process.pid, os.WNOHANG)
        if ended:
            process.returncode = os.waitstatus_to_exitcode(status)
            return usage.ru_utime + usage.ru_stime, peak
        if peak > MOST_MEGABYTES:
            os.kill(process.pid, signal.SIGKILL)
        time.sleep(0.01)


def memory(pid, kind="VmRSS"):
    """In MB. Linux only."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(kind))


def replay_command(inputs, scenario, events, tree=revisions.ROOT):
    """A whole `sfcd replay`, with the default settings."""
    folder = Path(tempfile.mkdtemp(dir=inputs.scratch))
    (folder / "scenario.json").write_text(json.dumps(scenario))
    (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    return measured("-m", "sfcd", "replay", folder / "scenario.json", folder / "events.jsonl", tree=tree)


class Answer(NamedTuple):
    """All that one event brought about."""

    decisions: list[dict]
    seconds: float

    @property
    def last(self):
        """The answer to the event itself, which follows any moves."""
        return self.decisions[-1]


def timed_replay(scenario, events, **settings):
    """An `Answer` for each event. Its time includes reading the event and writing its decisions."""
    lines = [json.dumps(event).encode() for event in events]
    answers, decisions = [], []

    def feed():
        for line in lines:
            start = time.perf_counter()
            yield line
            # A replay asks for the next event only when it has answered this one.
            answers.append(Answer(decisions.copy(), time.perf_counter() - start))
            decisions.clear()

    for decision in api.replay(api.load(scenario), feed(), api.Settings(**settings)):
        decisions.append(decision)
    return answers


def by_type(decisions):
    return Counter(decision["type"] for decision in decisions)


def accepted(decisions):
    """The share of the arrivals among them that were placed."""
    types = by_type(decisions)
    return types["placed"] / (types["placed"] + types["rejected"])


def placed(result):
    return sum(placement["count"] for placement in result["placements"])


def percentile(values, share):
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]
