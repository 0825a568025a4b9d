"""The only clock that solvers read."""

import math
import time


class OutOfTime(Exception):
    """A solver's time or step budget ran out."""


class Deadline:
    """The time by which some work must end. It holds in other processes too, since they share the monotonic clock."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._start = time.monotonic()
        self._end = self._start + seconds

    @property
    def elapsed(self) -> float:
        """The seconds since the deadline was set."""
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        """The seconds that are left, which are never negative."""
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        """Whether the time is up."""
        return time.monotonic() >= self._end

    def check(self) -> None:
        """Raises OutOfTime if the time is up."""
        if self.passed:
            raise OutOfTime

    def share(self, fraction: float, at_most: float = math.inf) -> "Deadline":
        """Returns an earlier deadline for one stage of the work, with this fraction of the time that is left."""
        return Deadline(min(self.remaining * fraction, at_most))

    def moved(self, seconds: float) -> "Deadline":
        """Returns a deadline that is so much later, or earlier if `seconds` is negative."""
        return Deadline(self._end + seconds - time.monotonic())


NEVER = Deadline()
