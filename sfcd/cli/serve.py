import asyncio
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Annotated

import structlog
import typer

from sfcd.cli import common
from sfcd.config.logs import configure_logs
from sfcd.config.settings import Settings, load_settings
from sfcd.formats.scenario.reader import ScenarioFile

#: After a signal to stop. Nothing is lost by leaving: what was not committed is done again.
_LAST_RESORT_SECONDS = 12
#: An event passes between threads several times. By default it would wait 5 ms at each for a thread that serves HTTP.
_SWITCH_SECONDS = 0.0005


def command(
    scenario: common.ScenarioPath,
    bus: common.BusUrl = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Or off. Default: 127.0.0.1:9464.")] = None,
    online: common.OnlineMode = None,
    slots: common.Slots = None,
    schedule: common.Cron = None,
    timezone: Annotated[str | None, typer.Option(help="The schedule's time zone. Default: UTC.")] = None,
    learn: common.Learn = None,
    room_moves: common.RoomMoves = None,
    nightly_moves: common.NightlyMoves = None,
    config: common.Config = None,
) -> None:
    """Run the daemon.

    SIGHUP, or a change to its files, reloads the scenario. SIGTERM stops it.

    \b
    Example:
      sfcd serve scenario.yaml --bus kafka://localhost:9092
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    flags = {"online": online, "slots": slots, "schedule": schedule, "timezone": timezone, "learn": learn}
    moves = {"room_moves": room_moves, "nightly_moves": nightly_moves}
    settings = load_settings(config, flags | moves | {"bus": bus, "http": http})
    configure_logs(settings)
    common.run(_serve(ScenarioFile(scenario, settings.target_blocking), settings))


async def _serve(file: ScenarioFile, settings: Settings) -> None:
    from sfcd.daemon.service import Service

    sys.setswitchinterval(_SWITCH_SECONDS)
    service, loop = Service(file, settings), asyncio.get_running_loop()

    def tell(action: Callable[[], None]) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(action)

    def give_up() -> None:
        structlog.get_logger().error("did not stop in time; leaving")
        os._exit(common.Exit.FAILED)

    def stop(*_: object) -> None:
        # Python drops its handlers as it exits, and a second signal would then pass for a crash.
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        timer = threading.Timer(_LAST_RESORT_SECONDS, give_up)
        timer.daemon = True
        timer.start()
        tell(service.stop)

    # Not the loop's own handlers, which would never run if the loop were stuck.
    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGHUP, lambda *_: tell(service.watcher.ask))
    await service.run()
