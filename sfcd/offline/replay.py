"""The daemon's engine with no bus, on the events' own clock."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from sfcd.config.settings import Settings
from sfcd.engine.engine import Engine
from sfcd.engine.events import Decision, Event, count_decisions, is_rejected_arrival
from sfcd.engine.jobs import plans, rebalances
from sfcd.formats import backup
from sfcd.formats.messages.events import read_event
from sfcd.formats.messages.published import rfc_3339, write_decision
from sfcd.formats.state import write_state
from sfcd.offline.origin import Origin

_FLUSH_EVERY = 1000
#: With no bus to ask the time of, a longer leap from one event to the next is taken for a clock's mistake.
_LONGEST_LEAP = 30 * 86_400


class Replay:
    """Time stands still while it replans or rebalances, so the same events give the same decisions."""

    def __init__(self, origin: Origin, settings: Settings, keeps_state: bool = False) -> None:
        """`save_state` needs `keeps_state`, which costs the time that a daemon spends on writing its state."""
        self.engine = Engine(origin.scenario, settings.policy, origin.state)
        self._settings = settings
        #: By type, source and reason.
        self.decisions = Counter[tuple[str, str, str]]()
        self.events = self.replans = self.postdated = self.rejected_arrivals = 0
        #: The latest time that counts, and the last that was stated.
        self._now: float | None = None
        self._stated = self._due = math.inf
        #: The records that a daemon's bus would hold, as of the last flush.
        self._stored: dict[bytes, bytes] | None = None
        if keeps_state:
            self._stored = dict(origin.stored.records) if origin.stored else {}

        decisions = self.engine.reload(origin.scenario) + self.engine.take_away(origin.without)
        self.decisions.update(count_decisions(decisions))
        #: The decisions ahead of the first event. They are about the live chains whose place is gone.
        self.opening = [write_decision(decision, rfc_3339(time.time())) for decision in decisions]

    def answer(self, lines: Iterable[bytes]) -> list[bytes]:
        engine, written, decided = self.engine, [], []
        for line in lines:
            event = read_event(line)
            self._keep_time(event)
            now = self._now or 0
            decisions = self._replan(now) if engine.needs_replan or now >= self._due else []
            moment = time.time() if self._now is None else now
            decisions += engine.handle(event, now, moment)
            if decisions[-1].rejection and is_rejected_arrival(event, decisions[-1]):
                self.rejected_arrivals += 1
            if engine.rebalances:
                decisions += self._rebalance()
            stamp = rfc_3339(moment)
            written += [write_decision(decision, stamp) for decision in decisions]
            decided += decisions
            self.events += 1
            if not self.events % _FLUSH_EVERY:
                # Even where nothing is stored, the list of what changed would grow for ever.
                self._flush()
        self.decisions.update(count_decisions(decided))
        return written

    def catch_up(self) -> None:
        if self.engine.needs_replan:
            self._replan(self._now or 0)

    def save_state(self, path: Path) -> None:
        """Writes the state as it stands, in the file that `sfcd export` would make of a daemon's."""
        if self._stored is None:
            raise RuntimeError("this replay was not asked to keep its state")
        self._flush()
        backup.save(backup.taken_now(self.engine.catalog.scenario.name, self._stored), path)

    def _flush(self) -> None:
        changes = self.engine.flush()
        if self._stored is None:
            return
        for key, value in write_state(changes):
            if value is None:
                self._stored.pop(key, None)
            else:
                self._stored[key] = value

    def _keep_time(self, event: Event) -> None:
        if (stated := event.time) is None:
            return
        before, self._stated = self._stated, stated
        if stated > before + _LONGEST_LEAP:
            event.time, self.postdated = None, self.postdated + 1
            return
        if self._now is not None and self._now - _LONGEST_LEAP > stated and self._now - _LONGEST_LEAP > time.time():
            # The first event, or several in a row, got past that test with a date that has yet to come.
            self.engine.forget_after(stated + _LONGEST_LEAP)
            self._now = None
        if self._now is None:
            self._now, self._due = stated, self._settings.replans.after(stated)
        elif stated > self._now:
            self._now = stated

    def _replan(self, now: float) -> list[Decision]:
        engine, settings = self.engine, self._settings
        plan = plans.replan(engine.snapshot(now), settings.plan_method, settings.replay_time_limit, settings.seed)
        engine.take_plan(plan, is_scheduled=now >= self._due)
        self.replans += 1
        if self._now is not None:
            self._due = settings.replans.after(now)
        return self._rebalance()

    def _rebalance(self) -> list[Decision]:
        if (job := rebalances.next_job(self.engine)) is None:
            return []
        return self.engine.take_moves(rebalances.find_moves(job, self._settings.rebalance_time_limit))
