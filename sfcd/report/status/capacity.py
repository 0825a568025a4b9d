"""Answers "what would hurt most, and how much room is left?"."""

import heapq
from collections import Counter

from sfcd.engine.jobs.risk import Failure, Risk
from sfcd.engine.state.stored import ClassName, Target
from sfcd.model.elements import describe
from sfcd.model.failures import RiskGroup, describe_domain, elements_in
from sfcd.model.names import counted
from sfcd.model.units import plain
from sfcd.report import documents, sheets
from sfcd.report.pacing import paced
from sfcd.report.sheets import Cell, Sheet
from sfcd.report.status.situation import Situation, Summary
from sfcd.report.status.wording import when
from sfcd.report.web.marks import Marks


def current_risk(situation: Situation) -> Risk | None:
    """Returns the latest assessment, without what has gone down since."""
    if (assessment := situation.process.assessment) is None:
        return None
    down = situation.summary.network.down
    failures = [each for each in paced(assessment.risk.failures) if not elements_in(each.element) <= down]
    return assessment.risk._replace(failures=failures)


def risk_sentences(situation: Situation, risk: Risk | None) -> list[str]:
    """The first is the headline."""
    assessment = situation.process.assessment
    if risk is None or assessment is None:
        return ["The risk is not known yet.", "Its first assessment has not ended."]
    not_tried = risk.untried
    tried = len(risk.failures) - not_tried
    losing = sum(bool(each.lost) for each in risk.failures)
    sentences = [f"Of {counted(tried, 'failure')} tried, {f'{losing:,}' if losing else 'none'} would lose chains."]
    if not_tried:
        headline = f"The risk is incomplete: there was no time to try {not_tried:,} of {len(risk.failures):,} failures."
        sentences = [headline, *sentences, "Raise plan_time_limit to try them all."]
    if unsure := sum(each.is_unsure for each in risk.failures):
        sentences.append(f"For {counted(unsure, 'failure')} the loss is only an estimate.")
    sentences.append(f"Assessed at {age(situation, assessment.time, assessment.seq)}")
    if situation.summary.network.down:
        sentences.append("What is already down is left out.")
    return sentences


def untried(risk: Risk) -> Sheet:
    """Any of the chains that such a failure hits may be lost."""
    rows = [(describe_domain(each.element), each.hit) for each in paced(risk.failures) if each.lost is None]
    return Sheet("Not tried", ("What fails", "Chains at stake"), rows)


def age(situation: Situation, time: float, seq: int) -> str:
    """Returns when a result was made, and how much has happened since."""
    since = situation.summary.seq - seq
    changes = counted(since, "decision") if since > 0 else "No decision"
    return f"{when(time, situation.process.now)}. {changes} came after it."


def mark_risk(marks: Marks, risk: Risk) -> None:
    """The map marks what would lose chains by failing alone. Shared-risk groups are in the table."""
    for failure in paced(risk.failures):
        if failure.hit and not isinstance(failure.element, RiskGroup):
            marks[failure.element].risk = _consequence(failure)
            marks[failure.element].is_at_risk = bool(failure.lost)


def _consequence(failure: Failure) -> str:
    if failure.lost is None:
        return f"its failure was not tried, and would hit {counted(failure.hit, 'chain')}"
    lost = counted(failure.lost, "chain") if failure.lost else "no chain"
    degraded = f", and degrade {failure.degraded:,}" if failure.degraded else ""
    return f"its failure would lose {lost}{degraded}"


def room(summary: Summary) -> Sheet:
    """Returns what is free of each resource, on the servers that take new chains."""
    network = summary.network
    sizes, free = Counter[str](), Counter[str]()
    for server in paced(summary.servers_in_service):
        for resource, row in network.rows.by_server[server].items():
            sizes[resource] += network.capacity[row]
            free[resource] += max(network.capacity[row] - summary.used[row], 0)
    cells: list[tuple[Cell, ...]] = [
        (resource, plain(free[resource]), plain(size), sheets.percent(free[resource], size))
        for resource, size in sizes.items()
        if size
    ]
    return Sheet("Free on servers in service", ("Resource", "Free", "Capacity", "Share free"), cells)


def resized(summary: Summary) -> Sheet:
    rows = [
        (describe(row.get("node") or row["link"]), row["resource"], row["capacity"], row["in_scenario"] or 0)
        for row in documents.resized(summary.scenario, summary.capacities)
    ]
    return Sheet("Resized", ("Where", "Resource", "Now", "In the scenario"), rows)


def classes(situation: Situation, most: int) -> Sheet:
    """Returns the classes with the most live chains. Inline chains are counted together at each gateway."""
    live, targets = situation.live_by_class, situation.summary.targets

    def row(name: ClassName) -> tuple[str, str, int, int]:
        chain, gateway, egress = name
        target = targets.get(name, Target(0))
        return chain or "(inline)", sheets.ends(gateway, egress), live.get(name, 0), target.wanted - target.left_out

    names = [*targets, *(name for name in paced(live) if name not in targets)]
    rows = heapq.nsmallest(most, map(row, paced(names)), key=lambda row: (-row[2], row[0], row[1]))
    return Sheet("Classes", ("Chain", "Gateway", "Live", "Planned"), rows, len(names) - len(rows))
