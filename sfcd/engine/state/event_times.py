"""The times that tell whether an event is stale.

Producers retry and race, so where two events about one thing both have a time, the later one wins. A live chain keeps
its own time. This file keeps those of the latest departures, and of the last report about each node and link.
"""

from collections import ChainMap, Counter, deque
from collections.abc import MutableMapping
from datetime import UTC, datetime

from sfcd.engine.state.stored import Report, State
from sfcd.model.elements import Element, describe
from sfcd.model.rejection import Reason, Rejection

#: So many departures are remembered. An arrival that is delayed past more than these is taken for a new chain.
DEPARTURES_KEPT = 100_000
#: Departures are stored in pages, which costs far less than a record for each. The longest ids still fit one.
_PAGE_SIZE = 256


def rejection_if_stale(time: float | None, known: float | None, what: str) -> Rejection | None:
    """Returns a rejection if an event's `time` is before the `known` time of `what`, and otherwise None.

    Events with equal times, or with none, go by their order on the bus.
    """
    if time is None or known is None or time >= known:
        return None
    moment = datetime.fromtimestamp(known, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return Rejection(Reason.STALE, f"it is dated before {what}, at {moment}, and changes nothing")


class EventTimes:
    def __init__(self, state: State) -> None:
        #: The time of the last event that said whether an element is down, whether it is drained, or its size.
        self.reports: MutableMapping[tuple[Report, Element], float] = dict(state.reports)
        self._changed_reports: set[tuple[Report, Element]] = set()

        #: The time of the latest departure of each id that is remembered.
        self.departures: MutableMapping[str, float] = {}
        #: The id of each departure that is remembered, the oldest first.
        self._order: deque[str] = deque()
        #: For an id that is in that order more than once, how many times more.
        self._repeats = Counter[str]()
        #: Departures are numbered as they come. This has the number of the first on each stored page.
        self._pages = deque(sorted(state.departures))
        self._next_number = self._pages[0] if self._pages else 0
        self._pages_to_delete: list[int] = []
        self._unstored: list[tuple[str, float]] = []

        for page in self._pages:
            for chain_id, time in state.departures[page] or ():
                self.departed(chain_id, time)
        # Those came from the store.
        self._unstored = []

    def overlay(self) -> "EventTimes":
        """Returns times that read as these do, and keep their changes to themselves. They must not be flushed."""
        overlay = EventTimes(State())
        overlay.reports = ChainMap({}, self.reports)
        overlay.departures = ChainMap({}, self.departures)
        return overlay

    def departed(self, chain_id: str, time: float) -> None:
        """Remembers a departure, and forgets the oldest one if there are too many."""
        departures = self.departures
        if chain_id in departures:
            time = max(time, departures[chain_id])
            self._repeats[chain_id] += 1
        departures[chain_id] = time
        self._order.append(chain_id)
        self._unstored.append((chain_id, time))
        self._next_number += 1

        if len(self._order) > DEPARTURES_KEPT:
            oldest = self._order.popleft()
            if oldest not in self._repeats:
                del departures[oldest]
            elif self._repeats[oldest] > 1:
                self._repeats[oldest] -= 1
            else:
                del self._repeats[oldest]

    def reported(self, report: Report, element: Element, time: float | None) -> Rejection | None:
        """Remembers the time of an event about an element. Returns a rejection instead if a later one came first."""
        if time is None:
            return None
        known = self.reports.get((report, element))
        if stale := rejection_if_stale(time, known, f"the last such news of {describe(element)}"):
            return stale
        self.reports[report, element] = time
        self._changed_reports.add((report, element))
        return None

    def forget_after(self, horizon: float) -> None:
        """Makes each time past the horizon the earliest there is. That is stored, so no restart brings it back."""
        for key, time in self.reports.items():
            if time > horizon:
                self.reports[key] = 0.0
                self._changed_reports.add(key)

        postdated = [chain_id for chain_id, time in self.departures.items() if time > horizon]
        if postdated:
            self.departures.update(dict.fromkeys(postdated, 0.0))
            # Any page may have one of them, so all the pages are written again.
            self._pages_to_delete += self._pages
            self._pages.clear()
            self._unstored = [(chain_id, self.departures[chain_id]) for chain_id in self._order]

    def flush(self, changes: State) -> None:
        """Adds to `changes` what has changed since the last call."""
        self._flush_departures(changes)
        changes.reports = {key: self.reports[key] for key in self._changed_reports}
        self._changed_reports = set()

    def _flush_departures(self, changes: State) -> None:
        changes.departures.update(dict.fromkeys(self._pages_to_delete))
        self._pages_to_delete = []

        first_unstored = self._next_number - len(self._unstored)
        for offset in range(0, len(self._unstored), _PAGE_SIZE):
            page = first_unstored + offset
            self._pages.append(page)
            changes.departures[page] = self._unstored[offset : offset + _PAGE_SIZE]
        self._unstored = []

        # A page goes once all its departures are forgotten, which the start of the next page shows.
        first_remembered = self._next_number - DEPARTURES_KEPT
        while len(self._pages) > 1 and self._pages[1] <= first_remembered:
            changes.departures[self._pages.popleft()] = None
