"""When the next replan is due, whatever the clock does."""

import math

from sfcd.clock import Clock
from sfcd.config.schedule import Schedule

#: As for cron, a larger step corrects the clock, and the runs that it skips are not made up for.
_CORRECTION_SECONDS = 3 * 3600
#: The clocks of a leader and its standby may differ by this much.
_TOLERANCE_SECONDS = 60


class Timetable:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._clock = Clock()
        self._planned_at: float | None = None
        #: Whether the plan was made by a clock that has been corrected since.
        self._is_misdated = False
        #: In Unix seconds.
        self.next_run = math.inf

    def is_due(self, planned_at: float) -> bool:
        """`planned_at` is the time of the plan that stands.

        The next run is counted from it, so one that was missed while no process led is due at once. A misdated plan
        is replaced at once too, since its forecast was for the wrong week.
        """
        if planned_at != self._planned_at:
            self._planned_at = planned_at
            self._is_misdated = False
            self.next_run = self._schedule.after(planned_at)
        now, _, step = self._clock.read()
        if abs(step) > _CORRECTION_SECONDS or planned_at > now + _TOLERANCE_SECONDS:
            self._is_misdated = True
            self.next_run = self._schedule.after(now)
        return self._is_misdated or now >= self.next_run

    def is_scheduled(self, started_at: float) -> bool:
        """Whether a replan that started then is the schedule's, which alone may be followed by moves."""
        return started_at >= self.next_run
