import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats.text import line_batches
from sfcd.offline.replay import Replay
from sfcd.report import sheets
from sfcd.report.terminal import show


def command(
    scenario: common.ScenarioPath,
    events: common.EventsPath = None,
    state: common.StateFile = None,
    without: common.Without = None,
    online: common.OnlineMode = None,
    slots: common.Slots = None,
    schedule: common.Cron = None,
    learn: common.Learn = None,
    room_moves: common.RoomMoves = None,
    nightly_moves: common.NightlyMoves = None,
    save_state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the state after the last event, as `export` would.")
    ] = None,
    config: common.Config = None,
) -> None:
    """Run the daemon's engine on a file of events.

    Decisions go to standard output, and a summary to standard error. Replans follow the events' own clock.

    \b
    Example:
      sfcd traffic scenario.yaml | sfcd replay scenario.yaml > decisions.jsonl
    """
    flags = {"online": online, "slots": slots, "schedule": schedule, "learn": learn}
    settings = load_settings(config, flags | {"room_moves": room_moves, "nightly_moves": nightly_moves})
    origin = common.origin(common.load(scenario, settings), state, without)
    replay = Replay(origin, settings, keeps_state=save_state is not None)
    start = time.monotonic()
    with common.opened(events) as stream, common.working("Replaying", not sys.stdout.isatty()) as report:
        common.emit(replay.opening)
        for lines in line_batches(stream):
            common.emit(replay.answer(lines))
            report(f"Replayed {replay.events:,} events")
    if save_state is not None:
        replay.save_state(save_state)
    facts = {"Events": f"{replay.events:,} in {time.monotonic() - start:.1f} s"}
    facts |= sheets.decision_facts(replay.decisions, replay.rejected_arrivals)
    facts |= {"Plans made": f"{replay.replans:,}", "Still live": f"{len(replay.engine.books.live):,}"}
    facts |= {"Dated too far ahead": f"{replay.postdated:,}"} if replay.postdated else {}
    show(common.console(stderr=True), "Replay", facts, [sheets.decisions(replay.decisions)])
