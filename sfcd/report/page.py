"""One HTML page that asks nothing of the network: the map and the tables, for a plan, a repair or the daemon."""

import base64
import hashlib
import heapq
import time
from collections.abc import Mapping, Sequence, Set
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from sfcd.engine.jobs.headroom import Outlook
from sfcd.engine.jobs.risk import Risk
from sfcd.formats.messages.published import rfc_3339
from sfcd.formats.messages.results import in_order, placement_document, summary
from sfcd.model.elements import Element, describe
from sfcd.model.failures import RiskGroup
from sfcd.model.headroom import Headroom
from sfcd.model.network import Network
from sfcd.model.outcome import Addition, Advisory, Plan
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.report import documents, headroom_sheets, sheets
from sfcd.report.drawing import WIDTH, ZOOMS, draw
from sfcd.report.escaping import escaped_lines
from sfcd.report.sheets import Facts, Sheet
from sfcd.report.view import View
from sfcd.version import __version__

_MOST_PLACEMENTS = 3000
_MOST_NAMED = 5


def of_plan(scenario: Scenario, plan: Plan) -> str:
    network = scenario.network
    placements = sheets.with_live(plan)
    used, tables = sheets.use_of(network, placements), sheets.of_plan(network, plan)
    return _page(f"Plan for {scenario.name}", sheets.plan_facts(plan), [], network, used, placements, (), tables)


def of_repair(scenario: Scenario, advisory: Advisory) -> str:
    """The loads are those after the additions."""
    network = scenario.network.enlarged({row: amount for row, amount, _ in advisory.additions})
    placements = sheets.with_live(advisory)
    used = sheets.use_of(network, placements)
    tables = [*sheets.of_advisory(advisory), sheets.fullest(network, used)]
    title, facts = f"Repair for {scenario.name}", sheets.advisory_facts(advisory)
    return _page(title, facts, [summary(advisory)], network, used, placements, advisory.additions, tables)


def of_headroom(scenario: Scenario, headroom: Headroom) -> str:
    """The loads are those that the counts start from."""
    network, placements = scenario.network, sheets.with_live(headroom.plan)
    used = sheets.use_of(network, placements)
    tables = [*headroom_sheets.tables(headroom), sheets.fullest(network, used)]
    return _page(
        f"Headroom in {scenario.name}", headroom_sheets.facts(headroom), [], network, used, placements, (), tables
    )


def of_daemon(
    scenario: Scenario,
    view: View | None,
    decisions: Mapping[tuple[str, str, str], int],
    notices: list[str],
    risk: Risk | None = None,
    outlook: Outlook | None = None,
) -> str:
    if view is None:
        return _page(scenario.name, {}, notices, scenario.network, [0] * len(scenario.network.rows), {}, (), [])
    advisory = view.advice and view.advice.advisory
    facts = {"Live chains": f"{view.users.total():,}", **sheets.decision_facts(decisions)}
    facts["Plan"] = f"{sum(slots.total for slots in view.slots.values()):,} slots" if view.plan else "none yet"
    if view.plan:
        facts["Planned at"] = f"{rfc_3339(view.plan.time)[:16].replace('T', ' ')} UTC"
    classes = [
        (row["chain"], sheets.ends(row["gateway"], row.get("egress")), row["slots"], row["live"], row["forecast"])
        for row in documents.classes(view)
    ]
    tables = [
        *(sheets.of_advisory(advisory) if advisory else ()),
        _out_of_service(view),
        _resized(view),
        sheets.fullest(view.network, view.used),
        *([sheets.of_risk(risk)] if risk else ()),
        *([headroom_sheets.of_daemon(outlook)] if outlook else ()),
        sheets.decisions(decisions),
        Sheet("Classes", ("Chain", "Gateway", "Slots", "Live", "Forecast"), classes),
        sheets.left_out("Left out of the plan", documents.unplaced(view)),
    ]
    notices = [*notices, summary(advisory)] if advisory else notices
    if overfull := view.overfull:
        more = f" and {len(overfull) - _MOST_NAMED:,} more" * (len(overfull) > _MOST_NAMED)
        notices = [*notices, f"Overfull, and taking nothing new: {', '.join(map(str, overfull[:_MOST_NAMED]))}{more}."]
    if view.in_breach:
        named = ", ".join(heapq.nsmallest(_MOST_NAMED, view.in_breach))
        more = f" and {len(view.in_breach) - _MOST_NAMED:,} more" * (len(view.in_breach) > _MOST_NAMED)
        notices = [*notices, f"In breach of a limit, a rule or a capacity: {named}{more}. A rebalance may mend that."]
    if risk and risk.untried:
        untried = f"{risk.untried:,} of {len(risk.failures):,} failures"
        notices = [*notices, f"The risk is incomplete: there was no time to try {untried}. Raise plan_time_limit."]
    network, additions = view.network.with_down(view.network.down, view.drained), advisory.additions if advisory else ()
    losses = _losses_by_element(risk) if risk else {}
    return _page(
        scenario.name, facts, notices, network, view.used, view.users, additions, tables, losses, view.cordoned
    )


def _out_of_service(view: View) -> Sheet:
    states = {element: "cordoned" if element in view.cordoned else "drained" for element in view.drained}
    states |= dict.fromkeys(view.network.down, "down")
    rows = sorted((describe(element), state) for element, state in states.items())
    return Sheet("Taking no new chains", ("Element", "State"), rows)


def _resized(view: View) -> Sheet:
    rows = [
        (describe(row.get("node") or row["link"]), row["resource"], row["capacity"], row["in_scenario"] or 0)
        for row in documents.resized(view)
    ]
    return Sheet("Resized", ("Element", "Resource", "Now", "In the scenario"), rows)


def _losses_by_element(risk: Risk) -> dict[Element, int]:
    """The map marks what would lose chains by failing alone. Shared-risk groups are in the table."""
    return {each.element: each.lost for each in risk.failures if each.lost and not isinstance(each.element, RiskGroup)}


def _page(
    title: str,
    facts: Facts,
    notices: list[str],
    network: Network,
    used: Sequence[int],
    placements: Mapping[Placement, int],
    additions: Sequence[Addition],
    tables: list[Sheet],
    losses: Mapping[Element, int] | None = None,
    cordoned: Set[Element] = frozenset(),
) -> str:
    shown = {p: placements[p] for p in heapq.nlargest(_MOST_PLACEMENTS, placements, key=placements.__getitem__)}
    drawing, script = draw(network, used, additions, losses or {}, cordoned), _asset("page.js")
    return _template().render(
        title=title,
        facts=facts,
        notices=notices,
        drawing=drawing,
        width=WIDTH,
        tables=[table for table in tables if table.rows],
        placements=sheets.each_placement(shown),
        omitted=len(placements) - len(shown),
        data={
            "places": [[mark.element, *mark.points] for mark in drawing.nodes],
            "placements": list(map(placement_document, in_order(shown))),
            "zooms": ZOOMS,
        },
        figure=sheets.figure,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        footer=f"sfcd {__version__}, {rfc_3339(time.time())[:19].replace('T', ' ')} UTC",
    )


@cache
def _asset(name: str) -> str:
    return (files("sfcd.report") / "assets" / name).read_text(encoding="utf-8")


def _as_text(value: object) -> object:
    """The page's own markup is of a subclass of str, and stays as it is."""
    return escaped_lines(value) if type(value) is str else value


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, finalize=_as_text, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_asset("page.html"))
