from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats.messages.results import risk_document
from sfcd.formats.text import line_batches
from sfcd.offline.risk import assess
from sfcd.report import sheets
from sfcd.report.terminal import show


def command(
    scenario: common.ScenarioPath,
    events: Annotated[
        Path | None, typer.Argument(metavar="[EVENTS]", help="One JSON a line, or - for standard input.")
    ] = None,
    state: common.StateFile = None,
    without: common.Without = None,
    room_moves: common.RoomMoves = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="For trying the failures. Default: 30.")] = None,
    as_json: common.AsJson = False,
    config: common.Config = None,
) -> None:
    """Say what each single failure would lose.

    It goes by the chains that are live in the state and after the events, or else by the plan's.

    \b
    Example:
      sfcd risk scenario.yaml --room-moves 2
    """
    settings = load_settings(config, {"room_moves": room_moves, "plan_time_limit": time_limit})
    given = common.load(scenario, settings)
    origin = common.origin(given, state, without)
    with common.working("Trying each failure"):
        if events is None:
            risk = assess(origin, None, settings)
        else:
            with common.opened(events) as stream:
                risk = assess(origin, line_batches(stream), settings)
    if as_json:
        common.emit_document(risk_document(risk))
    else:
        is_exposed = any(each.lost and each.element in given.network.server_index for each in risk.failures)
        repairing = common.repair_command(scenario, state, without, "--survive", "servers")
        advice = f"To learn what to add: {repairing}" if is_exposed else ""
        show(common.console(), f"Risk in {given.name}", sheets.risk_facts(risk), [sheets.of_risk(risk)], advice)
    if untried := risk.untried:
        common.complain(f"warning: the time ran out with {untried:,} of the failures untried; raise --time-limit")
