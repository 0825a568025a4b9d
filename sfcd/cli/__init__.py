"""The command line. Each command is one thin file."""

import logging
import os
import sys
from importlib import import_module
from itertools import chain
from keyword import iskeyword
from types import ModuleType
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from sfcd.bus.interface import BusError
from sfcd.cli.common import Exit, complain
from sfcd.formats.causes import cause_of
from sfcd.formats.errors import BadInput
from sfcd.formats.state import UnreadableState
from sfcd.solve.backends.worker import WorkerFailed, collect_garbage_less_often
from sfcd.version import __version__

#: The commands by job, as the help lists them. Each is the function `command` in the module of its name.
_JOBS = {
    "Get started": [
        "init",
        "demo",
        "import",
        "import-chain",
        "check",
        "schema",
    ],
    "Plan capacity, offline": [
        "plan",
        "repair",
        "grow",
        "apply",
        "risk",
        "headroom",
        "traffic",
        "replay",
    ],
    "Run the daemon and its adapters": [
        "serve",
        "grant",
        "kube",
    ],
    "Look at a running network": [
        "status",
        "chains",
        "why",
        "read",
    ],
    "Change a running network": [
        "drain",
        "undrain",
        "rebalance",
        "send",
    ],
    "Back up": [
        "export",
        "restore",
    ],
}


class _CommandsByJob(TyperGroup):
    # Typer's releases differ in where the types of these arguments come from.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in _JOBS.items():
            rows = [(name.ljust(width), self.commands[name].get_short_help_str(formatter.width)) for name in names]
            with formatter.section(job):
                formatter.write_dl(rows)


def _module_of(command: str) -> ModuleType:
    name = command.replace("-", "_")
    return import_module(f"{__name__}.{name}_" if iskeyword(name) else f"{__name__}.{name}")


app = typer.Typer(
    cls=_CommandsByJob,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _name in chain.from_iterable(_JOBS.values()):
    app.command(_name)(_module_of(_name).command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"sfcd {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Places service function chains: planned offline, corrected online, exactly once.

    \b
    Example:
      sfcd init mynet && sfcd plan mynet/scenario.yaml

    Exit status: 0 done, 1 failed while running, 2 bad input, 3 done in part, as when demand is left out.
    """


def main() -> None:
    collect_garbage_less_often()
    # A Kafka client that has closed can still log, and with no handler Python would print that.
    logging.getLogger("aiokafka").addHandler(logging.NullHandler())
    try:
        app(prog_name="sfcd")
    except BadInput as error:
        for fault in error.faults:
            complain(str(fault) if fault.file else f"sfcd: {fault}")
        sys.exit(Exit.BAD_INPUT)
    except (BusError, UnreadableState, WorkerFailed, OSError) as error:
        complain(f"sfcd: {cause_of(error)}")
        _drop_standard_output()
        sys.exit(Exit.FAILED)


def _drop_standard_output() -> None:
    """What it could not take must not fail again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
