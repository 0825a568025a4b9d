"""What came first. Producers retry and race, so where two events about one thing both have a time, that decides.

A live chain keeps its own time. Here are those of the latest departures, and of what was last said of each
node and link.
"""

from collections import Counter, deque
from datetime import UTC, datetime

from sfcd.engine.events import Condition
from sfcd.engine.state.stored import State
from sfcd.model.network import Element
from sfcd.model.outcome import Reason, Rejection

DEPARTURES_KEPT = 100_000
#: Departures are stored in pages, which costs far less than a record for each. The longest ids still fit one.
_PAGE = 256


def rejection_if_stale(time: float | None, later: float | None, what: str) -> Rejection | None:
    """Why an event of this time is void, if it is. Equal times go by their order on the bus."""
    if time is None or later is None or time >= later:
        return None
    moment = datetime.fromtimestamp(later, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return Rejection(Reason.STALE, f"it is dated before {what}, at {moment}, and changes nothing")


class EventTimes:
    def __init__(self, state: State) -> None:
        #: The latest departure of each id that is remembered.
        self.departures: dict[str, float] = {}
        self.reports = dict(state.reports)
        self._order: deque[str] = deque()
        #: How many more times than once an id stands in the order.
        self._repeats = Counter[str]()
        #: The number of the first departure on each stored page.
        self._pages = deque(sorted(state.departures))
        self._count = self._pages[0] if self._pages else 0
        self._unstored: list[tuple[str, float]] = []
        self._outdated_pages: list[int] = []
        for page in self._pages:
            for chain_id, time in state.departures[page] or ():
                self.departed(chain_id, time)
        self._unstored, self._changed_reports = [], set[tuple[Condition, Element]]()

    def departed(self, chain_id: str, time: float) -> None:
        departures, order = self.departures, self._order
        if chain_id in departures:
            time = max(time, departures[chain_id])
            self._repeats[chain_id] += 1
        departures[chain_id] = time
        order.append(chain_id)
        self._unstored.append((chain_id, time))
        self._count += 1
        if len(order) > DEPARTURES_KEPT:
            if (oldest := order.popleft()) not in self._repeats:
                del departures[oldest]
            elif left := self._repeats.pop(oldest) - 1:
                self._repeats[oldest] = left

    def reported(self, condition: Condition, element: Element, time: float) -> None:
        self.reports[condition, element] = time
        self._changed_reports.add((condition, element))

    def forget_after(self, horizon: float) -> None:
        """Makes each time past the horizon the earliest there is. That is stored, so no restart brings it back."""
        for (condition, element), time in self.reports.items():
            if time > horizon:
                self.reported(condition, element, 0.0)
        if postdated := [chain_id for chain_id, time in self.departures.items() if time > horizon]:
            self.departures.update(dict.fromkeys(postdated, 0.0))
            self._outdated_pages += self._pages
            self._pages.clear()
            self._unstored = [(chain_id, self.departures[chain_id]) for chain_id in self._order]

    def flush(self, changes: State) -> None:
        changes.departures.update(dict.fromkeys(self._outdated_pages))
        self._outdated_pages = []
        unstored, pages, self._unstored = self._unstored, self._pages, []
        for start in range(0, len(unstored), _PAGE):
            pages.append(self._count - len(unstored) + start)
            changes.departures[pages[-1]] = unstored[start : start + _PAGE]
        while len(pages) > 1 and pages[1] <= self._count - DEPARTURES_KEPT:
            changes.departures[pages.popleft()] = None
        changes.reports = {key: self.reports[key] for key in self._changed_reports}
        self._changed_reports = set()
