from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats import text
from sfcd.formats.messages.growth import growth_document, growth_summary
from sfcd.formats.scenario import writer
from sfcd.formats.scenario.purchase import grown
from sfcd.offline import buying
from sfcd.report import growth_page, growth_sheets, spreadsheet
from sfcd.report.terminal import show


def command(
    scenario: common.ScenarioPath,
    periods: Annotated[int, typer.Option(metavar="N", help="How many periods to plan, such as years.")],
    rate: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Growth in each period, as 0.35 or 35%. Rows may state their own."),
    ] = None,
    state: common.StateFile = None,
    without: common.Without = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="In seconds. Default: 60.")] = None,
    apply: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the scenario as it is in the last period, as one file.")
    ] = None,
    seed: common.Seed = None,
    as_json: common.AsJson = False,
    csv: common.Csv = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a page with a map and charts.")] = None,
    config: common.Config = None,
) -> None:
    """Say what to buy, and when, as the demand grows.

    It seeks the least total price, and buys as late as that allows. A chain stays where it is once it is placed.
    Exits 3 if some demand is left out whatever is added.

    \b
    Example:
      sfcd grow scenario.yaml --rate 0.35 --periods 3 --csv purchases.csv --html growth.html
    """
    settings = load_settings(config, {"repair_time_limit": time_limit, "seed": seed})
    given = common.load(scenario, settings)
    common.warn_of_typos(given)
    start = common.origin(given, state, without).starting_point()
    with common.working(f"Planning, for up to {settings.repair_time_limit:g} s", seconds=settings.repair_time_limit):
        growth = buying.grow(start, rate, periods, settings)
    if as_json:
        common.emit_document(growth_document(growth))
    else:
        facts, tables = growth_sheets.facts(growth), growth_sheets.tables(growth)
        show(common.console(), f"Growth of {given.name}", facts, tables, growth_summary(growth))
    for share in buying.doubtful_rates(given, rate):
        common.complain(f"warning: a rate of {share:g} means {share:,.0%} a period; for less, write {share:g}%")
    if apply:
        writer.save(grown(given, growth), apply)
    if csv:
        text.write(csv, spreadsheet.of_purchases(growth.periods))
    if html:
        text.write(html, growth_page.render(start.scenario, growth))
    if any(period.unrepairable for period in growth.periods):
        raise typer.Exit(common.Exit.LEFT_OUT)
