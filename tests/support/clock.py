"""A wall clock that a test can set."""

import time

HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400


class Clocks:
    """Stands in for the module `time`. `step` sets the wall clock alone, and `wait` lets time pass on both."""

    def __init__(self, now):
        self.now, self._monotonic = now, 0.0

    def time(self):
        return self.now

    def monotonic(self):
        return self._monotonic

    def step(self, seconds):
        self.now += seconds

    def wait(self, seconds):
        self.now += seconds
        self._monotonic += seconds

    def __getattr__(self, name):
        return getattr(time, name)
