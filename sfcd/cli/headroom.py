from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats import text
from sfcd.formats.messages.headroom import headroom_document
from sfcd.model.names import counted
from sfcd.model.rejection import Reason
from sfcd.offline.headroom import headroom_of
from sfcd.report import headroom_sheets, page
from sfcd.report.terminal import show

#: The terminal shows no more classes than this. The other forms have them all.
_MOST_SHOWN = 50


def command(
    scenario: common.ScenarioPath,
    chain: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this chain. It may be repeated.")
    ] = None,
    gateway: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only at this gateway. It may be repeated.")
    ] = None,
    state: common.StateFile = None,
    without: common.Without = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="In seconds. Default: 30.")] = None,
    seed: common.Seed = None,
    placements: Annotated[
        bool, typer.Option("--placements", help="With --json, also give the placements behind each figure.")
    ] = False,
    as_json: common.AsJson = False,
    csv: common.Csv = None,
    html: common.Html = None,
    config: common.Config = None,
) -> None:
    """Say how many more chains fit, and what runs out first.

    It counts for each class as if it alone grew, beside the state's chains or else the plan's. It also gives the most
    by which the whole demand can be multiplied. Exits 3 if some chains have no place even before anything grows.

    \b
    Example:
      sfcd headroom scenario.yaml --state live.jsonl
      sfcd headroom scenario.yaml --chain web --gateway gw1 --without site=Berlin
    """
    if placements and not as_json:
        raise typer.BadParameter("--placements needs --json")
    settings = load_settings(config, {"headroom_time_limit": time_limit, "seed": seed})
    given = common.load(scenario, settings)
    common.warn_of_typos(given)
    start = common.origin(given, state, without).starting_point()
    seconds = settings.headroom_time_limit
    with common.working(f"Counting, for up to {seconds:g} s", seconds=seconds):
        headroom = headroom_of(start, settings, chain or (), gateway or ())
    if as_json:
        common.emit_document(headroom_document(headroom, placements))
    else:
        is_short = any(row.rejection.reason is Reason.NO_CAPACITY for row in headroom.plan.unplaced)
        advice = f"To learn what to add: {common.repair_command(scenario, state, without)}" if is_short else ""
        tables = headroom_sheets.tables(headroom, _MOST_SHOWN)
        show(common.console(), f"Headroom in {given.name}", headroom_sheets.facts(headroom), tables, advice)
    if unfinished := sum(each.is_unfinished for each in headroom.classes):
        common.complain(f"warning: more may fit of {counted(unfinished, 'class')}; raise --time-limit, or name fewer")
    if csv:
        text.write(csv, headroom_sheets.as_csv(headroom))
    if html:
        text.write(html, page.of_headroom(start.scenario, headroom))
    if headroom.plan.unplaced:
        raise typer.Exit(common.Exit.LEFT_OUT)
