"""When replans are due."""

import math
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from cronsim import CronSim

OFF = "off"
_NAMED = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}


@dataclass(frozen=True)
class Schedule:
    cron: str
    timezone: str = "UTC"

    def after(self, moment: float) -> float:
        """The next run, in Unix seconds. Infinite where there is none."""
        if self.cron == OFF:
            return math.inf
        try:
            start = datetime.fromtimestamp(moment, ZoneInfo(self.timezone))
            runs = (run.timestamp() for run in CronSim(_NAMED.get(self.cron, self.cron), start))
            # In the hour that repeats when clocks go back, a later time of day can be an earlier moment.
            return next((run for run in runs if run > moment), math.inf)
        except (OverflowError, ValueError):
            return math.inf
