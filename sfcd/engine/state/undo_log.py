"""Lets a stretch of changes be tried, and then taken back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

_Steps: TypeAlias = list[Callable[[], object]]


class UndoLog:
    def __init__(self) -> None:
        #: During a trial, whoever makes a change appends the call that takes it back. Otherwise it is None.
        self.steps: _Steps | None = None

    @contextmanager
    def trial(self) -> Iterator[Callable[[], None]]:
        """Gives a function that takes back every change since the block began.

        Changes that are not taken back stand when the block ends. Trials may nest.
        """
        outer_steps = self.steps
        steps: _Steps = []
        self.steps = steps

        def undo() -> None:
            # Taking a change back is itself a change, which must not be recorded.
            self.steps = None
            while steps:
                step = steps.pop()
                step()
            self.steps = steps

        try:
            yield undo
        finally:
            self.steps = outer_steps
            if outer_steps is not None:
                outer_steps.extend(steps)
