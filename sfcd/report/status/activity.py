"""What a leader has decided lately: counts by the minute, and the chains that were lost."""

from collections import Counter, deque
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from sfcd.model.elements import Element, link_key

WINDOW_MINUTES = 60
_MOST_LOSSES = 200
_FAILURES = ("down", "node_down", "link_down")

#: What happened, and any reason for it. An arrival is `placed` or `rejected`, another request is `refused`, an event
#: is `invalid`, or a chain is `preempted`.
Outcome: TypeAlias = tuple[str, str]


class Loss(NamedTuple):
    """The chains that one failure or one reload left with no place."""

    time: float
    ids: list[str]
    #: What failed. It is empty after a reload.
    elements: frozenset[Element]
    #: Those of the ids that have been placed since, whether or not they are still live.
    placed_again: set[str]


class Losses:
    """Finds the latest losses in a stream of decisions."""

    def __init__(self) -> None:
        self.latest = deque[Loss]()
        #: The loss whose event has not had its answer yet.
        self._open: Loss | None = None
        #: By the id of each chain that has not been placed again, the loss that it is in.
        self._missing: dict[str, Loss] = {}

    @property
    def has_missing(self) -> bool:
        return bool(self._missing)

    def add(self, time: float, kind: str, chain_id: str | None, fields: Mapping[str, Any]) -> None:
        """Takes a decision. Those of one event all have the same time, and its answer is the last."""
        if kind == "placed":
            self.note_placed(chain_id)
        if self._open and self._open.time != time:
            self._open = None
        if kind == "lost" and chain_id is not None:
            self._open = self._open or self._new_loss(time)
            self._open.ids.append(chain_id)
            self._missing[chain_id] = self._open
        elif self._open and kind not in ("moved", "preempted"):
            if fields.get("event") in _FAILURES:
                links = (link_key(*ends) for ends in fields.get("links", ()))
                self.latest[-1] = self._open._replace(elements=frozenset([*fields.get("nodes", ()), *links]))
            self._open = None

    def note_placed(self, chain_id: str | None) -> None:
        if chain_id is not None and (loss := self._missing.pop(chain_id, None)):
            loss.placed_again.add(chain_id)

    def _new_loss(self, time: float) -> Loss:
        if len(self.latest) == _MOST_LOSSES:
            oldest = self.latest.popleft()
            for chain_id in set(oldest.ids) - oldest.placed_again:
                self._missing.pop(chain_id, None)
        self.latest.append(Loss(time, [], frozenset(), set()))
        return self.latest[-1]


class Activity:
    """One term's as leader. Use it on the event loop, and give other threads a `copy`."""

    def __init__(self, since: float) -> None:
        self.since = since
        #: By the minute, counted from the Unix epoch.
        self._minutes: dict[int, Counter[Outcome]] = {}

    def count(
        self, time: float, decisions: Mapping[tuple[str, str, str], int], refusals: Mapping[Outcome, int]
    ) -> None:
        """Takes the counts of decisions by type, source and reason. `refusals` tells their `rejected` apart."""
        minute = int(time // 60)
        if minute not in self._minutes:
            window = range(minute - WINDOW_MINUTES + 1, minute)
            self._minutes = {each: counts for each, counts in self._minutes.items() if each in window}
            self._minutes[minute] = Counter()
        counts = self._minutes[minute]
        counts.update(refusals)
        for (kind, source, _), count in decisions.items():
            if kind in ("invalid", "preempted") or (kind == "placed" and source in ("plan", "online")):
                counts[kind, ""] += count

    def copy(self) -> "Activity":
        twin = Activity(self.since)
        twin._minutes = {minute: counts.copy() for minute, counts in self._minutes.items()}
        return twin

    def by_minute(self, now: float, minutes: int) -> dict[int, Counter[Outcome]]:
        """Returns the counts of so many minutes, the oldest first. The last of them is not over yet."""
        last = int(now // 60)
        return {minute: self._minutes.get(minute, Counter()) for minute in range(last - minutes + 1, last + 1)}

    def in_last(self, now: float, minutes: int) -> Counter[Outcome]:
        return sum(self.by_minute(now, minutes).values(), Counter())


def total(counts: Mapping[Outcome, int], kind: str) -> int:
    """Returns how many outcomes are of this kind, whatever their reasons."""
    return sum(count for (each, _), count in counts.items() if each == kind)
