"""Answers "are chains being rejected now, and why?"."""

from collections import Counter
from datetime import datetime
from typing import NamedTuple

from sfcd.model.names import counted
from sfcd.report.sheets import Sheet, moment, percent
from sfcd.report.status.activity import WINDOW_MINUTES, Outcome, total
from sfcd.report.status.situation import Process
from sfcd.report.status.wording import when
from sfcd.report.web.names import Names, Phrase, Words, link_to_chain

RECENT_MINUTES = 5


class Bar(NamedTuple):
    """One minute's arrivals."""

    time: str
    placed: int
    rejected: int
    #: It is False for a minute that was over before this process led.
    is_counted: bool


class Rejections(NamedTuple):
    headline: str
    #: The latest rejection of all, while arrivals are being rejected.
    example: Phrase
    sentences: list[str]
    bars: list[Bar]


def window(process: Process, minutes: int) -> str:
    """Returns the stretch of time that a count of so many minutes is really of."""
    if _is_cut_short(process, minutes):
        return f"since {moment(process.activity.since)[-len('00:00:00 UTC') :]}"
    return f"in the last {minutes} minutes"


def _is_cut_short(process: Process, minutes: int) -> bool:
    return process.activity.since // 60 > process.now // 60 - minutes


def rejections(process: Process, names: Names) -> Rejections:
    activity, now = process.activity, process.now
    recent, hour = activity.in_last(now, RECENT_MINUTES), activity.in_last(now, WINDOW_MINUTES)
    sentences = _reasons(recent)
    if not _is_cut_short(process, RECENT_MINUTES):
        sentences.append(_arrivals(hour, window(process, WINDOW_MINUTES)))
    if refused := total(hour, "refused"):
        sentences.append(f"Not counted as arrivals: {counted(refused, 'refusal')} of updates and other requests.")
    if _is_cut_short(process, WINDOW_MINUTES):
        sentences.append(f"The counts began when this process took the lead, at {when(activity.since, now)}.")
    example = _example(process, names) if total(recent, "rejected") else []
    return Rejections(_arrivals(recent, window(process, RECENT_MINUTES)), example, sentences, _bars(process))


def _example(process: Process, names: Names) -> Phrase:
    for each in process.setbacks:
        if each["type"] == "rejected" and each["id"] is not None:
            return [Words("The latest is "), link_to_chain(each["id"]), *names.in_sentence(f": {each['detail']}.")]
    return []


def _bars(process: Process) -> list[Bar]:
    first = process.activity.since // 60
    return [
        Bar(
            time=f"{minute // 60 % 24:02}:{minute % 60:02}",
            placed=total(counts, "placed"),
            rejected=total(counts, "rejected"),
            is_counted=minute >= first,
        )
        for minute, counts in process.activity.by_minute(process.now, WINDOW_MINUTES).items()
    ]


def _arrivals(counts: Counter[Outcome], lately: str) -> str:
    rejected = total(counts, "rejected")
    arrivals = rejected + total(counts, "placed")
    if not arrivals:
        return f"No arrivals {lately}."
    if not rejected:
        return f"None of {counted(arrivals, 'arrival')} rejected {lately}."
    return f"{rejected:,} of {counted(arrivals, 'arrival')} rejected ({percent(rejected, arrivals, 1)}) {lately}."


def _reasons(counts: Counter[Outcome]) -> list[str]:
    reasons = [f"{reason} ({count:,})" for (kind, reason), count in counts.most_common() if kind == "rejected"]
    return [f"By reason: {', '.join(reasons)}."] if reasons else []


def latest(process: Process) -> Sheet:
    """Returns the last setback of each of the latest ids that had one."""
    rows = [
        (
            moment(datetime.fromisoformat(each["time"]).timestamp()),
            each["id"] or "",
            each["type"],
            each.get("reason", ""),
            each.get("detail") or (f"it gave way to {each['for']}" if "for" in each else ""),
        )
        for each in process.setbacks
    ]
    columns = "Time", "ID", "Decision", "Reason", "Why"
    return Sheet("Latest rejections and losses", columns, rows, process.earlier_setbacks)
