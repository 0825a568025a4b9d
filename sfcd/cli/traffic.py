import time
from itertools import islice
from typing import Annotated

import orjson
import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats.errors import BadInput
from sfcd.offline.traffic import traffic


def command(
    scenario: common.ScenarioPath,
    events: Annotated[int | None, typer.Option(min=0, max=10**15, help="Default: 1000, or no end with --live.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same events.")] = 0,
    load: Annotated[float, typer.Option(min=1e-6, max=1e6, help="Multiplies every arrival rate.")] = 1,
    prefix: Annotated[str, typer.Option(help="What ids begin with.")] = "c",
    live: Annotated[bool, typer.Option("--live", help="Start now, and print each event when its time comes.")] = False,
    config: common.Config = None,
) -> None:
    """Print Poisson arrivals and their departures.

    A row of demand with no rates keeps 70% of its slots busy with chains that live a minute.

    \b
    Example:
      sfcd traffic scenario.yaml --events 10000 --seed 7 > events.jsonl
    """
    if not prefix.isprintable():
        raise BadInput("the prefix must be printable text")
    given = common.load(scenario, load_settings(config))
    # The pace is kept by the monotonic clock, or a step of the wall clock would stall or flood the stream.
    started_at, started = time.time(), time.monotonic()
    endless = traffic(given, seed, load, started_at if live else None, prefix)
    stream = islice(endless, 1000 if events is None and not live else events)
    while batch := list(islice(stream, 1 if live else 1000)):
        if live:
            time.sleep(max(0, batch[0]["time"] - started_at - (time.monotonic() - started)))
        common.emit(map(orjson.dumps, batch))
