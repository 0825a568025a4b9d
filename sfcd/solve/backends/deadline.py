"""The only clock that solvers read."""

import math
import time


class OutOfTime(Exception):
    """A solver's time or step budget ran out."""


class Deadline:
    """It holds in other processes too, since they share the monotonic clock."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._start = time.monotonic()
        self._end = self._start + seconds

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if self.passed:
            raise OutOfTime

    def share(self, fraction: float, at_most: float = math.inf) -> "Deadline":
        """An earlier deadline, for one stage of the work."""
        return Deadline(min(self.remaining * fraction, at_most))

    def moved(self, seconds: float) -> "Deadline":
        """A deadline so much later, or earlier."""
        return Deadline(self._end + seconds - time.monotonic())


NEVER = Deadline()
