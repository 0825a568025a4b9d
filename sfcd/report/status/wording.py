"""Times and lists in words."""

from collections.abc import Sequence

from sfcd.model.names import counted
from sfcd.report.sheets import moment
from sfcd.report.web.names import Words

MOST_NAMED = 5


def duration(seconds: float) -> str:
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(int(seconds // length), unit)
    return counted(max(int(seconds), 0), "second")


def when(time: float, now: float) -> str:
    """Returns a time with its age. The date is left out if it is today's."""
    stamp = moment(time).removeprefix(moment(now)[: len("2000-01-01 ")])
    return f"{stamp}, {duration(now - time)} ago"


def listed(names: Sequence[Words], count: int | None = None) -> list[Words]:
    """Returns the first names with commas between them, and how many more there are of `count` in all."""
    phrase = [words for name in names[:MOST_NAMED] for words in (Words(", "), name)][1:]
    more = (len(names) if count is None else count) - min(len(names), MOST_NAMED)
    return [*phrase, Words(f" and {more:,} more")] if more else phrase
