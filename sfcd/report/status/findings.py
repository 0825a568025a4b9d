"""Answers "is anything wrong now?" with a sentence for each thing that is, the gravest first."""

import heapq
from collections.abc import Collection, Iterator, Sequence, Set
from typing import Literal, NamedTuple

from sfcd.model.elements import Element
from sfcd.model.names import counted
from sfcd.report.pacing import paced
from sfcd.report.sheets import percent
from sfcd.report.status.activity import WINDOW_MINUTES, total
from sfcd.report.status.rejections import RECENT_MINUTES, window
from sfcd.report.status.situation import Situation
from sfcd.report.status.wording import MOST_NAMED, duration, listed, when
from sfcd.report.web.names import Names, Phrase, Words, address_of, link_to, link_to_chain, nodes_first

#: A problem needs someone now. A warning may come to that, and a note is only to be known.
Level = Literal["problem", "warning", "note"]
_LEVELS = ("problem", "warning", "note")

_MOST_LISTED = 200
_MOST_LOSSES = 3
_LONGEST_ERROR = 240
#: A fault of the daemon's own is shown for so long. Its jobs are tried again at least as often.
_FAULT_SECONDS = 660
_LONG_BACKLOG = 1000
#: A scheduled plan may take this long before it counts as missed.
_REPLAN_SECONDS = 900


class Finding(NamedTuple):
    level: Level
    sentence: Phrase
    #: What the sentence has no room to name, and how many of those there are in all.
    others: Sequence[Words] = ()
    others_in_all: int = 0
    #: An error that the sentence has only the start of.
    long_error: str = ""
    #: Tells the page which finding this was before a refresh, so that what the reader has unfolded stays open.
    key: str = ""

    @property
    def text(self) -> str:
        return "".join(words.text for words in self.sentence)


def findings(situation: Situation, names: Names) -> list[Finding]:
    found = [
        *_delays(situation),
        *_down(situation, names),
        *_losses(situation, names),
        *_overfull(situation),
        *_breaches(situation),
        *_decisions(situation),
        *_faults(situation),
        *_maintenance(situation, names),
        *_plan(situation),
    ]
    return sorted(found, key=lambda finding: _LEVELS.index(finding.level))


def verdict(found: Sequence[Finding]) -> tuple[str, str]:
    """Returns the level of the whole, and its headline."""
    problems, warnings, notes = (sum(each.level == level for each in found) for level in _LEVELS)
    parts = [counted(count, noun) for count, noun in ((problems, "problem"), (warnings, "warning")) if count]
    if parts:
        return found[0].level, " and ".join(parts)
    return "well", "Nothing is wrong" + (f", with {counted(notes, 'note')}" if notes else "")


def _plainly(level: Level, text: str) -> Finding:
    return Finding(level, [Words(text)])


def _quoting(level: Level, before: str, error: str) -> Finding:
    """A long error is folded away, so that it does not push the other findings off the screen."""
    if len(error) <= _LONGEST_ERROR:
        return _plainly(level, f"{before}: {error}" if error else f"{before}.")
    start = error[:_LONGEST_ERROR].rsplit(" ", 1)[0]
    return Finding(level, [Words(f"{before}: {start} ...")], long_error=error, key=start)


def _naming(level: Level, before: Phrase | str, named: Sequence[Words], after: str = "", count: int = 0) -> Finding:
    """Returns a sentence around a list. `count` is the length of the whole list, where `named` is only its start."""
    count = count or len(named)
    start = [Words(before)] if isinstance(before, str) else before
    sentence = [*start, *listed(named, count), Words(f". {after}".rstrip())]
    return Finding(level, sentence, named[MOST_NAMED:_MOST_LISTED], max(count - MOST_NAMED, 0), key=start[0].text)


def _naming_chains(level: Level, before: Phrase | str, ids: Collection[str], after: str = "") -> Finding:
    first = heapq.nsmallest(_MOST_LISTED, paced(ids))
    return _naming(level, before, [link_to_chain(chain_id) for chain_id in first], after, len(ids))


def _links(elements: Set[Element], names: Names) -> list[Words]:
    return [link_to(domain) for domain in names.summarised(elements)]


def _delays(situation: Situation) -> Iterator[Finding]:
    process = situation.process
    if situation.is_late:
        as_of = when(situation.summary.time, process.now)
        yield _plainly("problem", f"The daemon is waiting for the bus or for one long event. This is as of {as_of}.")
    if process.lag >= _LONG_BACKLOG:
        yield _plainly("warning", f"{process.lag:,} events are waiting for an answer.")


def _down(situation: Situation, names: Names) -> Iterator[Finding]:
    if down := situation.summary.network.down:
        yield _naming("problem", "Down: ", _links(down, names))
    if cut_off := situation.summary.cut_off:
        yield _naming("problem", "Cut off by what is down: ", _links(cut_off, names))


def _losses(situation: Situation, names: Names) -> Iterator[Finding]:
    for loss, missing in situation.losses[:_MOST_LOSSES]:
        were = "was" if len(loss.ids) == 1 else "were"
        cause = [*listed(_links(loss.elements, names)), Words(" failed")] if loss.elements else None
        start = [
            Words(f"{counted(len(loss.ids), 'chain')} {were} lost when "),
            *(cause or [Words("the scenario changed")]),
            Words(f", at {when(loss.time, situation.process.now)}. "),
        ]
        if missing:
            yield _naming_chains("problem", [*start, Words("Not placed again: ")], missing)
        else:
            ending = "It was placed again." if len(loss.ids) == 1 else "All were placed again."
            yield Finding("note", [*start, Words(ending)])
    earlier = {chain_id for _, missing in situation.losses[_MOST_LOSSES:] for chain_id in paced(missing)}
    if earlier:
        yield _naming_chains("problem", "Lost earlier, and not placed again: ", earlier)


def _overfull(situation: Situation) -> Iterator[Finding]:
    rows = [situation.summary.network.rows[row] for row in situation.summary.overfull]
    if rows:
        named = [Words(str(row), address_of(row.element)) for row in rows[:_MOST_LISTED]]
        yield _naming("problem", "Overfull, and taking nothing new: ", named, count=len(rows))


def _breaches(situation: Situation) -> Iterator[Finding]:
    if ids := situation.in_breach:
        yield _naming_chains(
            "problem", "In breach of a limit, a rule or a capacity: ", ids, "A rebalance may mend that."
        )
    if not situation.is_checked:
        yield _plainly("note", "The live chains are still being checked against their limits and rules.")


def _decisions(situation: Situation) -> Iterator[Finding]:
    process = situation.process
    recent = process.activity.in_last(process.now, RECENT_MINUTES)
    lately = window(process, RECENT_MINUTES)
    if rejected := total(recent, "rejected"):
        arrivals = rejected + total(recent, "placed")
        how_many = f"{rejected:,} of {arrivals:,} ({percent(rejected, arrivals, 1)})"
        yield _plainly("warning", f"Arrivals are being rejected: {how_many} {lately}.")
    if invalid := total(recent, "invalid"):
        yield _plainly("warning", f"{counted(invalid, 'event')} could not be understood {lately}.")
    if preempted := total(process.activity.in_last(process.now, WINDOW_MINUTES), "preempted"):
        lately = window(process, WINDOW_MINUTES)
        yield _plainly("warning", f"{counted(preempted, 'chain')} gave way to others of higher priority {lately}.")


def _faults(situation: Situation) -> Iterator[Finding]:
    process = situation.process
    for alarm in process.alarms:
        yield _plainly("problem", alarm)
    for kind, fault in process.faults.items():
        at = when(fault.time, process.now)
        if kind == "reload":
            if process.is_scenario_refused:
                yield _quoting("problem", f"A reload was refused at {at}. The old scenario stays", fault.detail)
        elif process.now - fault.time < _FAULT_SECONDS:
            # This process leads, so it has reached the bus again.
            level: Level = "note" if kind == "bus" else "warning"
            message = "the bus was unavailable" if kind == "bus" else fault.message
            yield _quoting(level, f"At {at}, {message}", fault.detail)


def _maintenance(situation: Situation, names: Names) -> Iterator[Finding]:
    summary = situation.summary
    drained = summary.drained - summary.cordoned - summary.network.down
    unfinished = {element for element in drained if situation.remaining[element]}
    if unfinished:
        count = len(situation.remaining_ids)
        where = listed([link_to(element) for element in nodes_first(unfinished)])
        remain = f". {counted(count, 'chain')} {'remains' if count == 1 else 'remain'}: "
        yield _naming_chains("warning", [Words("Not yet drained: "), *where, Words(remain)], situation.remaining_ids)
    if finished := drained - unfinished:
        yield _naming("note", "Drained, with no chain left: ", _links(finished, names))
    if cordoned := summary.cordoned - summary.network.down:
        yield _naming("note", "Cordoned, and taking no new chains: ", _links(cordoned, names))


def _plan(situation: Situation) -> Iterator[Finding]:
    summary, process = situation.summary, situation.process
    if summary.plan is None:
        yield _plainly("warning", "There is no plan yet.")
        return
    age = duration(process.now - summary.plan.time)
    if 0 < process.next_replan < process.now - _REPLAN_SECONDS:
        due = when(process.next_replan, process.now)
        yield _plainly("warning", f"The plan is stale. It is {age} old, and the next was due at {due}.")
    elif summary.needs_replan:
        has_failed = "replan" in process.faults and process.faults["replan"].time > summary.plan.time
        next_one = "the next could not be made" if has_failed else "the next is being made"
        yield _plainly("warning" if has_failed else "note", f"The plan is stale. It is {age} old, and {next_one}.")
