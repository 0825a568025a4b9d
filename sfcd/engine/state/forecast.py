"""How many slots each class needs, learnt from its traffic.

Arrivals, rejected ones too, and lifetimes are tallied by the hour over a sliding window. A class gets
the slots that Erlang B asks for its busiest hour. Only named chains at real gateways are tallied, so
the space is bounded by the scenario.

An hour that has left the window is kept until its room is needed. So a clock that is wrong for a while hides the
history, and does not erase it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sfcd.engine.policy import Policy
from sfcd.engine.state.stored import ClassName, Live, State, Tally, name_of
from sfcd.model.chain import ChainClass
from sfcd.model.erlang import slots_for
from sfcd.model.scenario import Demand

HOUR = 3600
#: A rate is never taken over less than this, or a burst would pass for a busy hour.
_SHORTEST_SAMPLE = 600
#: Until a whole day was watched, the busy hour may still be ahead, so the scenario's count is a floor.
_DAY = 24 * HOUR


class TrafficEstimate(NamedTuple):
    #: In the busiest hour.
    arrivals_per_s: float
    #: None until some chain of the type has departed.
    mean_lifetime_s: float | None
    #: In the window.
    arrivals: int


class Forecast:
    def __init__(self, policy: Policy, state: State) -> None:
        self._policy = policy
        self._window = policy.forecast_hours * HOUR
        self._hours: dict[int, dict[ClassName, Tally]] = {}
        for (hour, name), tally in state.tallies.items():
            if tally:
                self._hours.setdefault(hour, {})[name] = tally
        self._start, self.clock = state.head.watched or (math.inf, -math.inf)
        self._hour = int(self.clock // HOUR) if state.head.watched else -1
        #: When the earlier watches began. One of them goes on if the clock comes back to it.
        self._earlier_starts: set[float] = set()
        self._changed: set[tuple[int, ClassName]] = set()
        #: This hour's tallies that are among the changed already, which is nearly every event's.
        self._current: dict[ChainClass, Tally] = {}

    @property
    def watched(self) -> tuple[float, float] | None:
        return (self._start, self.clock) if self.clock >= self._start else None

    def arrived(self, chain_class: ChainClass, time: float) -> None:
        self._tally(chain_class, time).arrivals += 1

    def departed(self, chain_class: ChainClass, time: float, lifetime: float) -> None:
        tally = self._tally(chain_class, time)
        if self._is_misdated(time - lifetime):
            return
        tally.departures += 1
        if lifetime > 0:
            tally.lived += lifetime if lifetime < self._window else self._window

    def _tally(self, chain_class: ChainClass, time: float) -> Tally:
        if time // HOUR == self._hour and (tally := self._current.get(chain_class)):
            if time > self.clock:
                self.clock = time
            return tally
        if chain_class.chain.name is None:
            return Tally()
        if time > self.clock:
            # After a silence as long as the window nothing is known, and the watch starts again.
            if time - self.clock > self._window:
                self._start_watch(time)
            self.clock = time
            if time // HOUR != self._hour:
                self._hour, self._current = int(time // HOUR), {}
        # An event that comes late belongs to its own hour, or a backlog would pass for a rush.
        hour = int(time // HOUR)
        if not self._is_in_window(hour):
            return Tally()
        self._changed.add((hour, name := name_of(chain_class)))
        if hour not in self._hours:
            self._open(hour)
        tally = self._hours[hour].setdefault(name, Tally())
        if hour == self._hour:
            self._current[chain_class] = tally
        return tally

    def _is_in_window(self, hour: int) -> bool:
        return self._hour - self._policy.forecast_hours <= hour <= self._hour

    def _hours_in_window(self) -> list[int]:
        oldest = self._hour - self._policy.forecast_hours
        return [hour for hour in sorted(self._hours) if oldest <= hour <= self._hour]

    def _open(self, hour: int) -> None:
        """Adds an hour of the window. No more hours are kept than a full window has."""
        self._hours[hour] = {}
        outside = sorted(other for other in self._hours if not self._is_in_window(other))
        surplus = max(len(self._hours) - self._policy.forecast_hours - 1, 0)
        for other in outside[:surplus]:
            self._changed.update((other, name) for name in self._hours.pop(other))

    def _is_misdated(self, since: float) -> bool:
        """Whether a chain's arrival is so far outside the watch that only a wrong clock explains its age."""
        return not self._start - self._window <= since <= self.clock + HOUR

    def _start_watch(self, start: float) -> None:
        self._earlier_starts.add(self._start)
        self._start = start

    def resume_at(self, now: float) -> None:
        """Goes on from the latest hour with traffic that is not in the future, after the clock was set."""
        latest = max((hour for hour in self._hours if hour * HOUR <= now), default=None)
        if latest == self._hour:
            return
        self._current = {}
        if latest is None:
            self._start_watch(math.inf)
            self._hour, self.clock = -1, -math.inf
            return
        self._hour = latest
        self.clock = min(now, math.nextafter((latest + 1) * HOUR, 0))
        earliest = self._hours_in_window()[0] * HOUR
        starts = (start for start in (self._start, *self._earlier_starts) if earliest <= start <= self.clock)
        self._start_watch(max(starts, default=earliest))

    def mean_lifetime(self, name: ClassName) -> float | None:
        """Of the chains that departed in the latest hour in which any did."""
        for hour in reversed(self._hours_in_window()):
            if (tally := self._hours[hour].get(name)) and tally.departures:
                return tally.lived / tally.departures
        return None

    def estimates(self, live: Iterable[Live]) -> dict[ClassName, TrafficEstimate]:
        totals: dict[ClassName, Tally] = {}
        busiest: dict[ClassName, float] = {}
        hours = self._hours_in_window()
        first = min(hours, default=self._hour)
        start = first * HOUR if (first + 1) * HOUR <= self._start else self._start
        for hour in hours:
            seconds = max(min(self.clock, (hour + 1) * HOUR) - max(start, hour * HOUR), _SHORTEST_SAMPLE)
            for name, tally in self._hours[hour].items():
                _add(totals.setdefault(name, Tally()), tally)
                busiest[name] = max(busiest.get(name, 0.0), tally.arrivals / seconds)
        # Chains that have not left yet count for the time that they have lived, or long lives would be missed.
        ages: dict[ClassName, list[float]] = {}
        for chain in live:
            if chain.placement.chain_class.chain.name is None or self._is_misdated(chain.since):
                continue
            age = min(max(self.clock - chain.since, 0.0), self._window)
            ages.setdefault(name_of(chain.placement.chain_class), []).append(age)
        by_type: dict[str, Tally] = {}
        for name in sorted(totals, key=str):
            totals[name].lived += math.fsum(ages.get(name, ()))
            _add(by_type.setdefault(name[0], Tally()), totals[name])
        watched = min(max(self.clock - start, _SHORTEST_SAMPLE), self._window + HOUR)
        estimates = {}
        for name, total in totals.items():
            sample = total if total.departures else by_type[name[0]]
            lifetime = sample.lived / sample.departures if sample.departures else None
            estimates[name] = TrafficEstimate(max(busiest[name], total.arrivals / watched), lifetime, total.arrivals)
        return estimates

    def slots(
        self,
        demand: Mapping[ClassName, Demand],
        estimates: Mapping[ClassName, TrafficEstimate],
        live: Mapping[ChainClass, int],
    ) -> dict[ClassName, int]:
        """What the next plan should hold room for."""
        if not self._policy.learn or self.watched is None:
            return {name: row.count for name, row in demand.items()}
        knows_a_day = self.clock - self._start >= min(_DAY, self._window)
        slots = {name: row.guaranteed if knows_a_day else row.count for name, row in demand.items()}
        users = Counter[ClassName]()
        for chain_class, chains in live.items():
            users[name_of(chain_class)] += chains
        for name, estimate in estimates.items():
            lifetime = estimate.mean_lifetime_s
            if lifetime is None and name in demand:
                lifetime = demand[name].mean_lifetime_s
            if not estimate.arrivals:
                continue
            if lifetime is None:
                needed = max(users[name], demand[name].count if name in demand else 1)
            else:
                most = max(estimate.arrivals, users[name])
                load = min(estimate.arrivals_per_s * lifetime, 2 * most)
                needed = min(max(slots_for(load, self._policy.target_blocking), 1), most)
            slots[name] = max(slots.get(name, 0), needed)
        return slots

    def flush(self, changes: State) -> None:
        changes.tallies = {(hour, name): self._hours.get(hour, {}).get(name) for hour, name in self._changed}
        self._changed, self._current = set(), {}


def _add(total: Tally, tally: Tally) -> None:
    total.arrivals += tally.arrivals
    total.departures += tally.departures
    total.lived += tally.lived
