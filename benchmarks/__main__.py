"""Runs the benchmarks, or the named ones, and prints their tables."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import daemon, grant, moves, paper, planner, requests, solvers
from benchmarks.harness import Inputs
from benchmarks.pages import publish
from sfcd.solve.backends.worker import calm_the_collector

BENCHMARKS = {
    run.__name__: run
    for run in (
        *(solvers.planning, solvers.correction, solvers.dense, solvers.week),
        *(planner.packing, planner.matrices, planner.classes, planner.overload, planner.survival, planner.limits),
        *(requests.requests, moves.rebalance, moves.room, moves.failures),
        *(daemon.kafka, daemon.restart, daemon.outage, daemon.endurance, grant.grant),
        *(paper.offline, paper.online, paper.repair),
    )
}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(BENCHMARKS))
    parser.add_argument("--docs", action="store_true", help="rewrite the tables and plots in docs/")
    parser.add_argument("--inputs", type=Path, help="a folder of scenarios that replace the generated ones by name")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    calm_the_collector()
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            table = BENCHMARKS[name](Inputs(Path(scratch), arguments.inputs))
        print(f"\n## {name}\n\n{table.markdown()}", flush=True)
        if arguments.docs:
            publish(name, table)


main()
