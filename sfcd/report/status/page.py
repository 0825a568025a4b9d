"""Puts the status page together, whole or as the update that an open page asks for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sfcd.formats.messages.results import summary as advice_summary
from sfcd.model.names import counted
from sfcd.model.scenario import Scenario
from sfcd.model.units import plain
from sfcd.report import documents, headroom_sheets, sheets
from sfcd.report.sheets import Facts, Sheet
from sfcd.report.status import capacity, rejections
from sfcd.report.status.findings import Finding, findings, verdict
from sfcd.report.status.situation import Situation
from sfcd.report.status.wording import when
from sfcd.report.web import html
from sfcd.report.web.marks import Marks
from sfcd.report.web.names import Words
from sfcd.report.web.tables import Table, table_of
from sfcd.report.web.topology import Topology

#: A table has no more rows than this, and says so. The API has them all.
MOST_ROWS = 50
_SCRIPTS = ("live-chains", "refresh")


class Update(NamedTuple):
    """What changes on the page: the HTML above and below the map, and the map's state."""

    above: str
    below: str
    state: dict[str, Any]
    time: float

    def document(self, topology: Topology, known_digest: str = "") -> dict[str, Any]:
        """The topology is left out if the page has it already."""
        unknown = {} if known_digest == topology.digest else {"topology": topology.document}
        return {"time": self.time, "state": self.state, "digest": topology.digest, **unknown}


def whole(name: str, topology: Topology, update: Update) -> str:
    data = update.document(topology)
    return html.page("status.html", data=data, scripts=_SCRIPTS, is_live=True, title=name, update=update)


def without_state(scenario: Scenario, topology: Topology, reasons: Sequence[str], now: float) -> Update:
    """Returns the map alone, and why there is no more to show."""
    found = [Finding("problem", [Words(reason)]) for reason in reasons]
    headline = "The network's state is not known"
    above = html.fragment("now.html", level="problem", headline=headline, findings=found, facts={}, rejections=None)
    marks = Marks(scenario.network, [0] * len(scenario.network.rows))
    return Update(above, "", marks.document(topology) | {"is_unknown": True}, now)


def of_situation(situation: Situation, topology: Topology) -> Update:
    summary, process, names = situation.summary, situation.process, topology.names

    def tables(*each: Sheet) -> list[Table]:
        return [table_of(sheet, names, MOST_ROWS) for sheet in each if sheet.rows]

    found = findings(situation, names)
    level, headline = verdict(found)
    above = html.fragment(
        "now.html",
        level=level,
        headline=headline,
        findings=found,
        facts=_facts(situation),
        rejections=rejections.rejections(process, names),
    )

    risk, advice, outlook = capacity.current_risk(situation), summary.advice, process.outlook
    below = html.fragment(
        "outlook.html",
        setbacks=tables(rejections.latest(process)),
        risk_sentences=capacity.risk_sentences(situation, risk),
        risk=tables(sheets.of_risk(risk), capacity.untried(risk)) if risk else [],
        room=tables(
            capacity.room(summary), sheets.fullest(summary.network, summary.used, MOST_ROWS), capacity.resized(summary)
        ),
        headroom=tables(headroom_sheets.of_daemon(outlook, MOST_ROWS)) if outlook else [],
        headroom_age=outlook and capacity.age(situation, outlook.time, outlook.seq),
        advice_summary=advice and names.in_sentence(advice_summary(advice.advisory)),
        advice_facts=_advice_facts(situation),
        advice=tables(*sheets.of_advisory(advice.advisory)) if advice else [],
        plan_facts=_plan_facts(situation),
        plan=tables(
            sheets.left_out("Left out of the plan", documents.unplaced(summary.targets)),
            capacity.classes(situation, MOST_ROWS),
        ),
    )

    marks = _marks(situation)
    if risk:
        capacity.mark_risk(marks, risk)
    return Update(above, below, marks.document(topology), summary.time)


def _facts(situation: Situation) -> Facts:
    summary = situation.summary
    return {
        "Live chains": f"{summary.live_chains:,}",
        "Servers in service": f"{len(summary.servers_in_service):,} of {len(summary.network.servers):,}",
        "Events waiting": f"{situation.process.lag:,}",
    }


def _advice_facts(situation: Situation) -> Facts:
    if (advice := situation.summary.advice) is None:
        return {}
    shown = {"Given at": when(advice.time, situation.process.now)}
    # A price of 0 that is "proven optimal" would sound like good news where nothing can be bought.
    if advice.advisory.additions or advice.advisory.cost:
        facts = sheets.advisory_facts(advice.advisory)
        shown |= {"Price": facts["Price"], "Quality": facts["Quality"]}
    if omitted := advice.advisory.omitted:
        shown["Too long to keep through the restart"] = ", ".join(omitted)
    return shown


def _plan_facts(situation: Situation) -> Facts:
    if (plan := situation.summary.plan) is None:
        return {}
    targets = situation.summary.targets.values()
    wanted, left_out = sum(each.wanted for each in targets), sum(each.left_out for each in targets)
    return {
        "Made at": when(plan.time, situation.process.now),
        "Planned": f"{wanted - left_out:,} of {counted(wanted, 'chain')}",
        "Quality": sheets.quality(plan.status, plain(plan.cost), None if plan.bound is None else plain(plan.bound)),
    }


def _marks(situation: Situation) -> Marks:
    summary = situation.summary
    down = summary.network.down
    marks = Marks(summary.network, summary.used)
    for element in summary.drained - down:
        also = ", overfull" if marks[element].condition == "overfull" else ""
        if element in summary.cordoned:
            marks.set_condition(element, "overfull" if also else "cordoned", f"cordoned{also}")
        elif remaining := situation.remaining[element]:
            marks.set_condition(element, "draining", f"draining, {counted(remaining, 'chain')} left{also}")
        else:
            marks.set_condition(element, "drained", "drained")
    for loss, _ in reversed(situation.losses):
        if len(loss.elements) == 1 and loss.elements <= down:
            marks.set_condition(min(loss.elements), "down", f"down, lost {counted(len(loss.ids), 'chain')}")
    for node in summary.cut_off:
        marks[node].is_cut_off = True
    if summary.advice:
        marks.advise(summary.advice.advisory.additions)
    return marks
