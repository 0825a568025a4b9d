"""The list of benchmarks. Each runs in a process of its own, so that none inherits another's caches or memory."""

import gc
import importlib
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import revisions
from benchmarks.inputs import Inputs

_BY_MODULE = {
    "planner": ("planning", "ilp", "packing", "matrices", "highs", "classes", "limits"),
    "purchases": ("steps", "budget", "growth"),
    "survival": ("survival", "shared_risks"),
    "headroom": ("headroom",),
    "online": ("blocking", "correction", "dense", "overload", "week"),
    "requests": ("requests",),
    "built": ("carrier", "reroute"),
    "moves": ("rebalance", "room", "failures"),
    "maintenance": ("maintenance",),
    "scale": ("arrivals", "flapping", "evacuation", "savings", "risk"),
    "crowd": ("crowd",),
    "daemon": ("kafka", "restart", "outage", "endurance"),
    "backups": ("backup",),
    "grant": ("grant",),
    "clients": ("client", "chains"),
    "kubernetes": ("kubernetes", "large_cluster"),
    "status_page": ("page",),
    "paper": ("offline", "online", "repair"),
}
#: Each is a function of that name in its module. It takes the `Inputs`, and returns a `Table` or a `Grid`.
BENCHMARKS = {name: module for module, names in _BY_MODULE.items() for name in names}


def run_apart(name, tree, generated, given, scale):
    """The benchmark's table, for the sfcd in `tree`. None if it failed, and its error is then on standard error."""
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs(Path(scratch), generated, given and given.resolve(), scale)
        result = Path(scratch) / "table.pickle"
        command = [sys.executable, "-m", __name__, name, result]
        done = subprocess.run(command, input=pickle.dumps(inputs), cwd=scratch, env=revisions.environment(tree))
        return None if done.returncode else pickle.loads(result.read_bytes())


def _run_here(name, result):
    # As sfcd's own commands set it.
    gc.set_threshold(100_000, 20, 20)
    benchmark = getattr(importlib.import_module(f"benchmarks.{BENCHMARKS[name]}"), name)
    table = benchmark(pickle.load(sys.stdin.buffer))
    Path(result).write_bytes(pickle.dumps(table))


if __name__ == "__main__":
    _run_here(*sys.argv[1:])
