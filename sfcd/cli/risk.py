from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.engine.jobs.risk import Risk
from sfcd.formats.messages.results import risk_document
from sfcd.formats.text import line_batches
from sfcd.model.failures import RiskGroup
from sfcd.model.network import Network
from sfcd.offline.risk import assess
from sfcd.report import sheets
from sfcd.report.terminal import show


def command(
    scenario: common.ScenarioPath,
    events: Annotated[
        Path | None, typer.Argument(metavar="EVENTS", help="One JSON a line, or - for standard input.")
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Fail all that shares a value of this label at once. It may be repeated."),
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
      sfcd risk scenario.yaml --state live.jsonl --by site --by duct
    """
    settings = load_settings(config, {"room_moves": room_moves, "plan_time_limit": time_limit})
    given = common.load(scenario, settings)
    origin = common.origin(given, state, without)
    with common.working("Trying each failure"):
        if events is None:
            risk = assess(origin, None, settings, by or ())
        else:
            with common.opened(events) as stream:
                risk = assess(origin, line_batches(stream), settings, by or ())
    if as_json:
        common.emit_document(risk_document(risk))
    else:
        flags = [word for kind in _exposed_to(risk, given.network) for word in ("--survive", kind)]
        advice = f"To learn what to add: {common.repair_command(scenario, state, without, *flags)}" if flags else ""
        show(common.console(), f"Risk in {given.name}", sheets.risk_facts(risk), [sheets.of_risk(risk)], advice)
    if untried := risk.untried:
        common.complain(f"warning: the time ran out with {untried:,} of the failures untried; raise --time-limit")


def _exposed_to(risk: Risk, network: Network) -> list[str]:
    """Returns the values of `--survive` that stand for the failures of servers and groups that lose chains."""
    losing = [failure.element for failure in risk.failures if failure.lost]
    labels = sorted({domain.label for domain in losing if isinstance(domain, RiskGroup)})
    return ["servers", *labels] if any(domain in network.server_index for domain in losing) else labels
