from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats import text
from sfcd.formats.errors import BadInput
from sfcd.formats.messages.results import advisory_document, summary
from sfcd.formats.scenario import writer
from sfcd.formats.scenario.purchase import enlarged
from sfcd.offline import solving
from sfcd.planning.repair import RepairMethod
from sfcd.report import page, sheets, spreadsheet
from sfcd.report.terminal import show
from sfcd.solve.problem import by_class


def command(
    scenario: common.ScenarioPath,
    state: common.StateFile = None,
    without: common.Without = None,
    method: Annotated[RepairMethod | None, typer.Option(help="Default: elastic.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="In seconds. Default: 60.")] = None,
    apply: Annotated[Path | None, typer.Option(metavar="OUT", help="Write the enlarged scenario, as one file.")] = None,
    survive: Annotated[
        list[str] | None,
        typer.Option(
            metavar="servers|links|LABEL", help="Buy so that no one such failure loses a chain. It may be repeated."
        ),
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="PRICE", help="Pay no more than this, and place as many chains as it can.")
    ] = None,
    processes: Annotated[int, typer.Option(min=1, max=1024, help="shuffle-filter's i. Never more run than cores.")] = 8,
    shuffles: Annotated[int, typer.Option(min=1, max=1024, help="shuffle-filter's j.")] = 8,
    seed: common.Seed = None,
    as_json: common.AsJson = False,
    csv: common.Csv = None,
    html: common.Html = None,
    config: common.Config = None,
) -> None:
    """Say what capacity to add so that the demand fits.

    It first finds any valid repair, and then cheaper ones until the time limit.
    Exits 3 if some demand is left out, or with --survive, is lost in some failure.

    \b
    Example:
      sfcd repair scenario.yaml --apply bigger.yaml
      sfcd repair scenario.yaml --budget 50000 --csv purchases.csv
      sfcd repair scenario.yaml --survive servers
      sfcd repair scenario.yaml --state live.jsonl --survive site --survive duct
    """
    if survive and method not in (None, RepairMethod.ELASTIC):
        raise BadInput(f"--survive works with the elastic method only, not with {method}")
    settings = load_settings(config, {"repair_method": method, "repair_time_limit": time_limit, "seed": seed})
    given = common.load(scenario, settings)
    common.warn_of_typos(given)
    start = common.origin(given, state, without).starting_point()
    with common.working(f"Repairing, for up to {settings.repair_time_limit:g} s", seconds=settings.repair_time_limit):
        advisory = solving.repair(start, settings, processes, shuffles, survive=survive or (), budget=budget)
    if as_json:
        common.emit_document(advisory_document(advisory))
    else:
        facts = sheets.advisory_facts(advisory)
        show(common.console(), f"Repair for {given.name}", facts, sheets.of_advisory(advisory), summary(advisory))
    if apply:
        additions = {row: amount for row, amount, _ in advisory.additions}
        live = None if advisory.standing is None else by_class(advisory.standing)
        writer.save(enlarged(given, additions, advisory.placements, live), apply)
    if csv:
        text.write(csv, spreadsheet.of_purchases([advisory]))
    if html:
        text.write(html, page.of_repair(start.scenario, advisory))
    if advisory.unrepairable or advisory.losses:
        raise typer.Exit(common.Exit.LEFT_OUT)
