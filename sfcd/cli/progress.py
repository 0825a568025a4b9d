"""Shows on a terminal that a long command is getting on. Off a terminal it writes nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, ProgressColumn, SpinnerColumn, Task, TextColumn, TimeElapsedColumn
from rich.progress_bar import ProgressBar

from sfcd.report.escaping import escaped

_BAR_WIDTH = 24


class _TimeUsedColumn(ProgressColumn):
    """A solver cannot say how far it has got, but it ends by its time limit."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._seconds = seconds

    def render(self, task: Task) -> ProgressBar:
        return ProgressBar(self._seconds, task.elapsed or 0, _BAR_WIDTH)


@contextmanager
def working(doing: str, is_shown: bool = True, *, seconds: float | None = None) -> Iterator[Callable[[str], None]]:
    """Shows the words with a spinner and a clock, and with a bar if the work ends within `seconds`.

    It gives a function that replaces the words.
    """
    columns = [SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()]
    if seconds:
        columns.insert(2, _TimeUsedColumn(seconds))
    console = Console(stderr=True, highlight=False, markup=False, emoji=False)
    is_hidden = not (is_shown and sys.stderr.isatty())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=is_hidden) as progress:
        task = progress.add_task(escaped(doing))
        yield lambda words: progress.update(task, description=escaped(words))
