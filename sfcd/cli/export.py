from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.client import backups
from sfcd.config.settings import load_settings
from sfcd.formats import backup as files
from sfcd.model.names import counted


def command(
    network: common.NetworkName,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="Compressed if it ends in .gz. - is standard output."),
    ],
    bus: common.BusUrl = None,
    config: common.Config = None,
) -> None:
    """Write a network's stored state to a file.

    The file holds the state as of one commit. A daemon that is running is not disturbed.

    \b
    Example:
      sfcd export --network starter -o starter.backup
    """
    settings = load_settings(config, {"bus": bus})
    with common.working("Exporting"):
        backup, summary = common.run(backups.export(settings, network))
    if str(output) == "-":
        common.emit_exactly(files.encode(backup))
    else:
        files.save(backup, output)
    common.complain(f"exported {counted(summary['live_chains'], 'live chain')}, as of decision {summary['seq']}")
