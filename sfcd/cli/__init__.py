"""The command line. Each command is one thin file."""

import logging
import os
import sys
from typing import Annotated

import typer

from sfcd.bus.interface import BusError
from sfcd.cli import (
    apply,
    check,
    demo,
    export,
    grant,
    import_,
    import_chain,
    init,
    plan,
    read,
    repair,
    replay,
    restore,
    risk,
    schema,
    send,
    serve,
    traffic,
)
from sfcd.cli.common import Exit, complain
from sfcd.formats.causes import cause_of
from sfcd.formats.errors import BadInput
from sfcd.formats.state import UnreadableState
from sfcd.solve.backends.worker import WorkerFailed, collect_garbage_less_often
from sfcd.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _module in (
    serve,
    grant,
    demo,
    send,
    read,
    export,
    restore,
    traffic,
    replay,
    risk,
    plan,
    repair,
    apply,
    check,
    schema,
    init,
    import_,
    import_chain,
):
    app.command(_module.__name__.rpartition(".")[2].rstrip("_").replace("_", "-"))(_module.command)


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

    Exit status: 0 done, 1 failed while running, 2 bad input, 3 some demand is left out.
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
        # What standard output could not take must not fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(Exit.FAILED)
