from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.client import backups
from sfcd.config.settings import load_settings
from sfcd.formats import backup as files
from sfcd.model.names import counted


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="From export, or replay --save-state. - is standard input.")
    ],
    network: common.NetworkName,
    bus: common.BusUrl = None,
    config: common.Config = None,
) -> None:
    """Put a backup on a bus that has no state for the network.

    It stores all of the file or none of it. Start the daemon afterwards: it answers only the events that are sent
    after the restore.

    \b
    Example:
      sfcd restore starter.backup --network starter --bus kafka://localhost:9092
    """
    settings = load_settings(config, {"bus": bus})
    name = "standard input" if str(file) == "-" else str(file)
    with common.opened(file) as stream, common.working("Restoring"):
        summary = common.run(backups.restore(settings, network, files.read(stream, name), name))
    for warning in summary["warnings"]:
        common.complain(f"warning: {warning}")
    chains = counted(summary["live_chains"], "live chain")
    common.complain(f"restored {chains}, as of decision {summary['seq']} and {summary['time']}")
