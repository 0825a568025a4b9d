"""The traffic of each class, tallied by the hour over a sliding window, and the rates and lifetimes that it shows.

Rejected arrivals count too. Only named chains at real gateways are tallied, so the scenario bounds the memory.

A "watch" is a stretch of time in which the traffic was seen without a break as long as the window. An hour that has
left the window is kept until its room is needed. So a clock that is wrong for a while hides the history, and does
not erase it.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping

from sfcd.engine.limits import FORECAST
from sfcd.engine.policy import Policy
from sfcd.engine.state.sizing import TrafficEstimate, slots_needed
from sfcd.engine.state.stored import ClassName, Live, State, Tally, name_of
from sfcd.engine.state.trend import Hour
from sfcd.model.chain import ChainClass
from sfcd.model.scenario import Demand

HOUR = 3600
#: The current hour before any traffic was seen.
_NO_HOUR = -1


class Forecast:
    def __init__(self, policy: Policy, state: State) -> None:
        self._policy = policy
        self._window = policy.forecast_hours * HOUR
        self._hours: dict[int, dict[ClassName, Tally]] = {}
        for (hour, name), tally in state.tallies.items():
            if tally:
                self._hours.setdefault(hour, {})[name] = tally

        #: The time of the latest event that was tallied.
        self.clock = -math.inf
        self._current_hour = _NO_HOUR
        self._watch_start = math.inf
        if state.head.watched:
            self._watch_start, self.clock = state.head.watched
            self._current_hour = int(self.clock // HOUR)
        #: When the earlier watches began. One of them goes on if the clock comes back to it.
        self._earlier_starts: set[float] = set()

        self._changed: set[tuple[int, ClassName]] = set()
        #: The current hour's tallies that are marked as changed already. Nearly every event finds its own here.
        self._current_tallies: dict[ChainClass, Tally] = {}

    @property
    def watched(self) -> tuple[float, float] | None:
        """The times of the first and the latest event of the present watch, or None before any."""
        if self.clock < self._watch_start:
            return None
        return self._watch_start, self.clock

    def copy(self) -> "Forecast":
        """Returns a forecast that shows what this one does now, whatever this one tallies later. Only read it."""
        twin = copy.copy(self)
        twin._hours = {
            hour: {name: Tally(each.arrivals, each.departures, each.lived) for name, each in tallies.items()}
            for hour, tallies in self._hours.items()
        }
        return twin

    # Tallying

    def arrived(self, chain_class: ChainClass, time: float) -> None:
        """Tallies an arrival, whether it is placed or rejected."""
        self._tally(chain_class, time).arrivals += 1

    def departed(self, chain_class: ChainClass, time: float, lifetime: float) -> None:
        """Tallies a departure. A lifetime counts for no more than the window."""
        tally = self._tally(chain_class, time)
        if self._is_misdated(time - lifetime):
            return
        tally.departures += 1
        if lifetime > 0:
            tally.lived += lifetime if lifetime < self._window else self._window

    def _tally(self, chain_class: ChainClass, time: float) -> Tally:
        """Returns the tally for an event to add to. For an event that does not count, it is one that nobody keeps."""
        if time // HOUR == self._current_hour:
            tally = self._current_tallies.get(chain_class)
            if tally:
                if time > self.clock:
                    self.clock = time
                return tally
        if chain_class.chain.name is None:
            return Tally()
        if time > self.clock:
            self._advance_to(time)

        # An event that comes late belongs to its own hour, or a backlog would pass for a rush.
        hour = int(time // HOUR)
        if not self._is_in_window(hour):
            return Tally()
        if hour not in self._hours:
            self._add_hour(hour)
        name = name_of(chain_class)
        tally = self._hours[hour].setdefault(name, Tally())
        self._changed.add((hour, name))
        if hour == self._current_hour:
            self._current_tallies[chain_class] = tally
        return tally

    def flush(self, changes: State) -> None:
        """Adds to `changes` the tallies that have changed since the last call."""
        changes.tallies = {(hour, name): self._hours.get(hour, {}).get(name) for hour, name in self._changed}
        self._changed = set()
        self._current_tallies = {}

    # The window and the clock

    def _advance_to(self, time: float) -> None:
        if time - self.clock > self._window:
            # After a silence as long as the window nothing is known.
            self._start_watch(time)
        self.clock = time
        if time // HOUR != self._current_hour:
            self._current_hour = int(time // HOUR)
            self._current_tallies = {}

    def _is_in_window(self, hour: int) -> bool:
        return self._current_hour - self._policy.forecast_hours <= hour <= self._current_hour

    def _hours_in_window(self) -> list[int]:
        oldest = self._current_hour - self._policy.forecast_hours
        return [hour for hour in sorted(self._hours) if oldest <= hour <= self._current_hour]

    def _add_hour(self, hour: int) -> None:
        """Adds an hour of the window. No more hours are kept than a full window has."""
        self._hours[hour] = {}
        outside = sorted(other for other in self._hours if not self._is_in_window(other))
        surplus = max(len(self._hours) - self._policy.forecast_hours - 1, 0)
        for dropped in outside[:surplus]:
            for name in self._hours.pop(dropped):
                self._changed.add((dropped, name))

    def _is_misdated(self, since: float) -> bool:
        """Returns whether a chain's arrival is so far outside the watch that only a wrong clock explains its age."""
        return not self._watch_start - self._window <= since <= self.clock + HOUR

    def _start_watch(self, start: float) -> None:
        self._earlier_starts.add(self._watch_start)
        self._watch_start = start

    def resume_at(self, now: float) -> None:
        """Goes on from the latest hour with traffic that is not in the future. Call it after the clock was set."""
        latest = max((hour for hour in self._hours if hour * HOUR <= now), default=None)
        if latest == self._current_hour:
            return
        self._current_tallies = {}
        if latest is None:
            self._start_watch(math.inf)
            self._current_hour = _NO_HOUR
            self.clock = -math.inf
            return

        self._current_hour = latest
        last_moment_of_the_hour = math.nextafter((latest + 1) * HOUR, 0)
        self.clock = min(now, last_moment_of_the_hour)
        earliest = self._hours_in_window()[0] * HOUR
        starts = [start for start in (self._watch_start, *self._earlier_starts) if earliest <= start <= self.clock]
        self._start_watch(max(starts, default=earliest))

    # What the tallies show

    def mean_lifetime(self, name: ClassName) -> float | None:
        """Returns the mean lifetime in the latest hour in which chains of the class departed, or None if none did."""
        for hour in reversed(self._hours_in_window()):
            tally = self._hours[hour].get(name)
            if tally and tally.departures:
                return tally.lived / tally.departures
        return None

    def estimates(self, live: Iterable[Live]) -> dict[ClassName, TrafficEstimate]:
        """Returns an estimate for each class that has traffic in the window."""
        hours = self._hours_in_window()
        start = self._start_of_sample(hours)
        busiest_rates = self._busiest_rates(hours, start)
        by_class = self._totals(hours, live)
        by_type: dict[str, Tally] = {}
        # The order is fixed so that the floats add up to the same after a restart.
        for name in sorted(by_class, key=str):
            _add(by_type.setdefault(name[0], Tally()), by_class[name])

        seconds = max(self.clock - start, FORECAST.shortest_sample_seconds)
        seconds = min(seconds, self._window + HOUR)
        estimates = {}
        for name, total in by_class.items():
            # A class with no departure yet borrows the lifetime of its chain type at other gateways.
            sample = total if total.departures else by_type[name[0]]
            lifetime = sample.lived / sample.departures if sample.departures else None
            rate = max(busiest_rates[name], total.arrivals / seconds)
            estimates[name] = TrafficEstimate(rate, lifetime, total.arrivals)
        return estimates

    def whole_hours(self, live: Iterable[Live]) -> dict[ClassName, list[Hour]]:
        """Returns for each class with traffic every hour of the window that was watched from its start to its end."""
        if self.watched is None:
            return {}
        first = max(math.ceil(self._watch_start / HOUR), self._current_hour - self._policy.forecast_hours)
        tallies = {hour: self._hours.get(hour, {}) for hour in range(first, self._current_hour)}
        # An adopted chain may have run for long before it was heard of.
        arrived = (chain for chain in live if chain.source != "adopted")
        survivors = Counter((name_of(chain.placement.chain_class), chain.since // HOUR) for chain in arrived)

        def hour_of(name: ClassName, hour: int) -> Hour:
            tally = tallies[hour].get(name) or Tally()
            return Hour(survivors[name, hour], tally.departures, tally.lived)

        names = {name for by_class in tallies.values() for name in by_class}
        return {name: [hour_of(name, hour) for hour in tallies] for name in names}

    def _start_of_sample(self, hours: list[int]) -> float:
        """Returns when the watch began, unless a whole hour of the window with traffic lies before that."""
        first = min(hours, default=self._current_hour)
        if (first + 1) * HOUR <= self._watch_start:
            return first * HOUR
        return self._watch_start

    def _busiest_rates(self, hours: list[int], start: float) -> dict[ClassName, float]:
        """Returns each class's arrivals a second in its busiest hour."""
        rates: dict[ClassName, float] = {}
        for hour in hours:
            seen_from = max(start, hour * HOUR)
            seen_until = min(self.clock, (hour + 1) * HOUR)
            seconds = max(seen_until - seen_from, FORECAST.shortest_sample_seconds)
            for name, tally in self._hours[hour].items():
                rates[name] = max(rates.get(name, 0.0), tally.arrivals / seconds)
        return rates

    def _totals(self, hours: list[int], live: Iterable[Live]) -> dict[ClassName, Tally]:
        """Returns each class's sum over the hours. Live chains add their ages, or long lives would be missed."""
        totals: dict[ClassName, Tally] = {}
        for hour in hours:
            for name, tally in self._hours[hour].items():
                _add(totals.setdefault(name, Tally()), tally)

        ages: dict[ClassName, list[float]] = {}
        for chain in live:
            chain_class = chain.placement.chain_class
            if chain_class.chain.name is None or self._is_misdated(chain.since):
                continue
            age = min(max(self.clock - chain.since, 0.0), self._window)
            ages.setdefault(name_of(chain_class), []).append(age)
        for name, total in totals.items():
            total.lived += math.fsum(ages.get(name, ()))
        return totals

    def slots(
        self,
        demand: Mapping[ClassName, Demand],
        estimates: Mapping[ClassName, TrafficEstimate],
        live: Mapping[ChainClass, int],
    ) -> dict[ClassName, int]:
        """Returns how many slots the next plan should have for each class. `demand` is what the scenario states."""
        if not self._policy.learn or self.watched is None:
            return {name: row.count for name, row in demand.items()}
        has_learnt = self.clock - self._watch_start >= min(FORECAST.learning_seconds, self._window)
        slots = {name: row.guaranteed if has_learnt else row.count for name, row in demand.items()}
        for name, needed in slots_needed(estimates, demand, live, self._policy.target_blocking).items():
            slots[name] = max(slots.get(name, 0), needed)
        return slots


def _add(total: Tally, tally: Tally) -> None:
    total.arrivals += tally.arrivals
    total.departures += tally.departures
    total.lived += tally.lived
