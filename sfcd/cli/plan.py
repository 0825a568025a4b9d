from collections import Counter
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats import text
from sfcd.formats.messages.results import plan_document
from sfcd.model.chain import ChainClass
from sfcd.model.rejection import Reason
from sfcd.offline import solving
from sfcd.planning.planners import PlanMethod
from sfcd.report import page, sheets
from sfcd.report.terminal import show
from sfcd.solve.problem import by_class


def command(
    scenario: common.ScenarioPath,
    state: common.StateFile = None,
    without: common.Without = None,
    method: Annotated[PlanMethod | None, typer.Option(help="Default: columns.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="In seconds. Default: 30.")] = None,
    seed: common.Seed = None,
    placements: Annotated[bool, typer.Option("--placements", help="Also list every placement.")] = False,
    as_json: common.AsJson = False,
    html: common.Html = None,
    config: common.Config = None,
) -> None:
    """Place the scenario's demand, offline.

    As many chains as can be placed, then at the least cost. Exits 3 if some are left out.

    \b
    Example:
      sfcd plan scenario.yaml --time-limit 10 --html plan.html
      sfcd plan scenario.yaml --state live.jsonl --without site=Berlin
    """
    settings = load_settings(config, {"plan_method": method, "plan_time_limit": time_limit, "seed": seed})
    given = common.load(scenario, settings)
    common.warn_of_typos(given)
    start = common.origin(given, state, without).starting_point()
    with common.working(f"Planning, for up to {settings.plan_time_limit:g} s", seconds=settings.plan_time_limit):
        plan = solving.plan(start, settings)
    if as_json:
        common.emit_document(plan_document(plan))
    else:
        tables = [
            *sheets.of_plan(start.scenario.network, plan),
            *([sheets.each_placement(plan.placements)] if placements else []),
        ]
        is_short = any(row.rejection.reason in (Reason.NO_CAPACITY, Reason.SEARCH_LIMIT) for row in plan.unplaced)
        advice = f"To learn what to add: {common.repair_command(scenario, state, without)}" if is_short else ""
        show(common.console(), f"Plan for {given.name}", sheets.plan_facts(plan), tables, advice)
    guaranteed = Counter[ChainClass]()
    for row in given.demand:
        guaranteed[row.chain_class] += row.guaranteed
    if start.unmet(guaranteed) - by_class(plan.placements):
        common.complain("warning: this plan leaves out guaranteed chains; the daemon's would place them before others")
    if html:
        text.write(html, page.of_plan(start.scenario, plan))
    if plan.unplaced:
        raise typer.Exit(common.Exit.LEFT_OUT)
