"""Runs the benchmarks, or the named ones, and prints their tables."""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import pages, revisions
from benchmarks.runner import BENCHMARKS, run_apart
from benchmarks.tables import side_by_side


def parse_arguments():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(BENCHMARKS))
    parser.add_argument("--docs", action="store_true", help="rewrite the tables and plots in docs/ and the README")
    parser.add_argument("--against", metavar="REV", help="run each on this commit too, and print both figures")
    parser.add_argument("--inputs", type=Path, help="a folder of scenarios that replace the generated ones by name")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the counts of chains and events")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    if not 0 < arguments.scale < math.inf:
        parser.error("--scale must be above 0")
    if arguments.inputs and not arguments.inputs.is_dir():
        parser.error(f"{arguments.inputs} is not a folder")
    if arguments.docs and (arguments.inputs or arguments.scale != 1):
        parser.error("the docs describe the generated inputs at full size, so --docs takes no --inputs or --scale")
    return arguments


def report(name, arguments, generated, earlier_tree):
    """Prints one benchmark's tables. Returns whether it ran to its end."""

    def run(tree):
        return run_apart(name, tree, generated, arguments.inputs, arguments.scale)

    print(f"\n## {name}\n", flush=True)
    start = time.monotonic()
    if (table := run(revisions.ROOT)) is None:
        return False
    print(f"{table.for_terminal()}\nIt took {time.monotonic() - start:.0f} s.", flush=True)
    if arguments.docs:
        pages.publish(name, table)
    if earlier_tree:
        if (earlier := run(earlier_tree)) is None:
            print(f"\nIt did not run to its end on {arguments.against}.", flush=True)
            return False
        print(f"\n{side_by_side(table, earlier, arguments.against)}", flush=True)
    return True


def main():
    arguments = parse_arguments()
    revisions.compile_bytecode(revisions.ROOT)
    with tempfile.TemporaryDirectory() as generated, tempfile.TemporaryDirectory() as unpacked:
        try:
            earlier_tree = arguments.against and revisions.unpack(arguments.against, Path(unpacked))
        except revisions.UnknownRevision as error:
            sys.exit(str(error))
        names = arguments.names or BENCHMARKS
        failed = [name for name in names if not report(name, arguments, Path(generated), earlier_tree)]
    if failed:
        sys.exit(f"These did not run to their end: {', '.join(failed)}")


main()
