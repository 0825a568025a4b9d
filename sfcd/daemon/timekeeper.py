"""Gives the engine the time, and keeps a step of the clock from doing it lasting harm."""

import math

import structlog

from sfcd.clock import Clock
from sfcd.engine.engine import Engine

log = structlog.get_logger()

#: Less than this may be no more than a delay between reading the two clocks.
_LEAST_STEP_SECONDS = 2.0
#: The waits for advice are minutes long, and need not start again for less than this.
_LARGE_STEP_SECONDS = 60.0
#: An event's time is exact to this.
_TICK_SECONDS = 0.001


class Timekeeper:
    """It lives as long as its engine, and runs on the engine's thread."""

    def __init__(self, engine: Engine, max_clock_skew: float) -> None:
        self._engine = engine
        self._max_skew = max_clock_skew
        self._clock = Clock()
        self._has_started = False
        #: How far ahead of the clock a stored time may be. It is infinite once those have been checked.
        #: At a start they are in doubt, since the clock may have been set back while no process led.
        self._allowed_lead = max_clock_skew

    def now(self) -> float:
        """Reads the clock, and tells the engine if it was set."""
        now, _, step = self._clock.read()
        if abs(step) >= _LEAST_STEP_SECONDS:
            log.warning("the clock was set", seconds=round(step))
        if step <= -_LEAST_STEP_SECONDS:
            self._allowed_lead = 0.0
        if abs(step) >= _LARGE_STEP_SECONDS or not self._has_started:
            self._engine.resume_at(now)
            self._has_started = True
        return now

    def accepts(self, stated: float, received: float, now: float) -> bool:
        """Returns whether an event's own time counts. If it does, no time from before a step back outranks it.

        Stored times are forgotten only here, so a clock that is behind for a while costs nothing, unless events
        are dated by it.
        """
        if stated > received + self._max_skew:
            return False
        if self._allowed_lead < math.inf:
            horizon = max(now + self._allowed_lead, stated)
            self._engine.forget_after(horizon, arrived_at=min(stated, now) - _TICK_SECONDS)
            self._allowed_lead = math.inf
        return True
