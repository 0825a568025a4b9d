"""The work that one search may do."""

from sfcd.solve.backends.deadline import Deadline, OutOfTime


class Effort:
    """It is counted in steps and not seconds, so one question always gets one answer. The deadline is a backstop."""

    __slots__ = ("_deadline", "steps_left")

    def __init__(self, steps: int, deadline: Deadline) -> None:
        self.steps_left = steps
        self._deadline = deadline

    def spend(self, steps: int = 1) -> None:
        """Raises OutOfTime once the steps or the time have run out."""
        self.steps_left -= steps
        # Reading the clock at every step would be a large part of the work.
        should_read_clock = steps > 1 or not self.steps_left % 64
        if self.steps_left < 0 or (should_read_clock and self._deadline.passed):
            raise OutOfTime
