import asyncio
import signal
from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.logs import configure_logs
from sfcd.config.settings import Settings, load_settings
from sfcd.formats.scenario.reader import ScenarioFile


def command(
    scenario: common.ScenarioPath,
    packages: Annotated[Path, typer.Option(metavar="DIR", help="A folder of VNF packages: CSAR zips, or folders.")],
    bus: common.BusUrl = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:9465.")] = None,
    vnfm: Annotated[
        str | None, typer.Option(metavar="URL", help="The VNF manager's LCM API, to learn how operations end.")
    ] = None,
    config: common.Config = None,
) -> None:
    """Answer a VNF manager's ETSI SOL003 grant requests, by asking the daemon.

    Without credentials in its settings, it listens on loopback only. SIGTERM stops it.

    \b
    Example:
      sfcd grant scenario.yaml --packages packages --vnfm http://127.0.0.1:9890/vnflcm/v2
    """
    # It notices a changed scenario by itself, and must survive the signal that tells the daemon.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    settings = load_settings(config, {"bus": bus, "grant_http": http, "vnfm_url": vnfm})
    configure_logs(settings)
    common.run(_serve(ScenarioFile(scenario, settings.target_blocking), packages, settings))


async def _serve(file: ScenarioFile, packages: Path, settings: Settings) -> None:
    from sfcd.adapters.etsi.service import serve

    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await serve(file, packages, settings, stop)
