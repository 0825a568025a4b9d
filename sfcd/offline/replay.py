"""The daemon's engine with no bus, on the events' own clock."""

import math
import time
from collections import Counter
from collections.abc import Iterable

from sfcd.config.settings import Settings
from sfcd.engine import jobs
from sfcd.engine.engine import Engine
from sfcd.engine.events import tally
from sfcd.formats.messages.events import read_event
from sfcd.formats.messages.published import rfc_3339, write_decision
from sfcd.model.scenario import Scenario

_FLUSH_EVERY = 1000


class Replay:
    """Time stands still while it replans, so the same events give the same decisions."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.engine, self._settings = Engine(scenario, settings.policy), settings
        #: By type, source and reason.
        self.decisions = Counter[tuple[str, str, str]]()
        self.events = self.replans = 0
        #: The latest time that any event has given.
        self._now: float | None = None
        self._due = math.inf

    def answer(self, lines: Iterable[bytes]) -> list[bytes]:
        engine, written, decided = self.engine, [], []
        for line in lines:
            event = read_event(line)
            if event.time is not None:
                if self._now is None:
                    self._due = self._settings.replans.after(event.time)
                self._now = max(event.time, self._now or 0)
            now = self._now or 0
            if engine.needs_replan or now >= self._due:
                self._replan(now)
            moment = time.time() if self._now is None else now
            decisions = engine.handle(event, now, moment)
            stamp = rfc_3339(moment)
            written += [write_decision(decision, stamp) for decision in decisions]
            decided += decisions
            self.events += 1
            if not self.events % _FLUSH_EVERY:
                # Nothing is stored, but the list of what changed would grow for ever.
                engine.flush()
        self.decisions.update(tally(decided))
        return written

    def _replan(self, now: float) -> None:
        settings = self._settings
        snapshot = self.engine.snapshot(now)
        self.engine.adopt(jobs.replan(snapshot, settings.plan_method, settings.replay_time_limit, settings.seed))
        self.replans += 1
        if self._now is not None:
            self._due = settings.replans.after(now)
