"""The figures and tables of headroom, in words."""

import heapq
import math
from collections.abc import Sequence
from fractions import Fraction

from sfcd.engine.jobs.headroom import Outlook
from sfcd.formats.messages.headroom import detail_of
from sfcd.formats.messages.published import rfc_3339
from sfcd.formats.messages.results import left_out_documents
from sfcd.model.headroom import ClassHeadroom, Factor, Headroom
from sfcd.report import sheets, spreadsheet
from sfcd.report.sheets import Cell, Facts, Sheet

_CSV_COLUMNS = ("chain", "gateway", "egress", "count", "more", "bound", "reason", "limited_by")


def facts(headroom: Headroom) -> Facts:
    plan = headroom.plan
    if plan.standing is None:
        beside = {"Planned": sheets.plan_facts(plan)["Placed"]}
    else:
        beside = {"Live chains": sheets.plan_facts(plan)["Live chains"]}
    factor = headroom.factor
    whole = {"Whole demand": _factor(factor), "Limited by": detail_of(factor.limit)} if factor.limit else {}
    return {**beside, **whole, "Time": f"{headroom.seconds:.2f} s"}


def _factor(factor: Factor) -> str:
    fits = f"fits {sheets.figure(math.floor((factor.value or Fraction()) * 1000) / 1000)} times"
    if factor.bound is None:
        return f"{fits}, no bound"
    if factor.bound == factor.value:
        return f"{fits}, proven the most"
    return f"{fits}, and at most {sheets.figure(math.ceil(factor.bound * 1000) / 1000)}"


def tables(headroom: Headroom, most: int | None = None) -> list[Sheet]:
    """Returns the classes with the least room first, and then what has no place: at most `most` rows each."""
    shown = tightest(headroom.classes, most)
    title = "If one class alone grows"
    if len(shown) < len(headroom.classes):
        title += f": the {len(shown):,} of {len(headroom.classes):,} with least room"
    rows = [(*_cells(each), _bound(each), detail_of(each.limit)) for each in shown]
    left_out = left_out_documents(headroom.plan.unplaced)
    left_out_title = "Left out already"
    if most is not None and most < len(left_out):
        left_out_title += f": {most:,} of {len(left_out):,} classes"
    return [
        Sheet(title, ("Chain", "Gateway", "Now", "More", "At most", "Detail"), rows),
        sheets.left_out(left_out_title, left_out[:most]),
    ]


def of_daemon(outlook: Outlook, most: int) -> Sheet:
    """Returns the status page's table, with no more than `most` classes."""
    rows = []
    for each in tightest(outlook.headroom.classes, most):
        trend = outlook.trends.get(each.chain_class)
        date = rfc_3339(trend.used_up_at)[:10] if trend and trend.used_up_at is not None else ""
        rows.append((*_cells(each), date, detail_of(each.limit)))
    columns = "Chain", "Gateway", "Live", "More", "Used up by", "Detail"
    return Sheet("Least headroom", columns, rows, len(outlook.headroom.classes) - len(rows))


def tightest(classes: Sequence[ClassHeadroom], most: int | None = None) -> list[ClassHeadroom]:
    """Returns the classes in the order of how much they can grow, in proportion to what they have."""

    def growth(each: ClassHeadroom) -> float:
        return math.inf if each.more is None else each.more / max(each.present, 1)

    return heapq.nsmallest(len(classes) if most is None else most, classes, key=growth)


def as_csv(headroom: Headroom) -> str:
    """Returns a row for each class. A count that is unlimited or unknown is an empty cell."""
    rows: list[Sequence[Cell]] = []
    for each in headroom.classes:
        chain, gateway, egress = each.chain_class
        counts = ["" if count is None else count for count in (each.present, each.more, each.bound)]
        reason = each.limit.rejection.reason if each.limit else ""
        rows.append((chain.name or "", gateway or "", egress or "", *counts, reason, detail_of(each.limit)))
    return spreadsheet.of_rows(_CSV_COLUMNS, rows)


def _cells(headroom: ClassHeadroom) -> tuple[Cell, ...]:
    chain, gateway, egress = headroom.chain_class
    more = "any number" if headroom.more is None else headroom.more
    return chain.name or "", sheets.ends(gateway, egress), headroom.present, more


def _bound(headroom: ClassHeadroom) -> Cell:
    if headroom.more is None:
        return ""
    return "unknown" if headroom.bound is None else headroom.bound
