"""Keeps the view that the metrics and the API are answered from, without holding up events."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from sfcd.daemon.rule_check import Consult, RuleCheck
from sfcd.daemon.single_flight import SingleFlight
from sfcd.engine.engine import Engine
from sfcd.report.view import View, begin_view

T = TypeVar("T")

#: Taking views may use one part in this many of a core.
_VIEW_SHARE = 20
#: A view that takes fewer seconds of CPU than this is taken afresh after every change.
_SLOW_VIEW = 0.02


class Viewer:
    def __init__(self, consult: Consult, rule_check: RuleCheck) -> None:
        self._consult = consult
        self._rule_check = rule_check
        self.latest: View | None = None
        #: How many changes there were, and how many of them the latest view is sure to have.
        self._changes = self._viewed_changes = 0
        self._rests_until = 0.0
        self._taking = SingleFlight(self._take)

    def note_change(self) -> None:
        self._changes += 1

    async def current(self) -> View | None:
        """Returns a view, which may be a little out of date where taking one is slow.

        It is None only if the term ended before the first was taken.
        """
        changes = self._changes
        # A view that is under way may have begun before the latest change.
        await self._taking.idle()
        is_wanted = self.latest is None or self._viewed_changes < changes
        if is_wanted and time.monotonic() >= self._rests_until:
            await asyncio.shield(self._taking.started())
        return self.latest

    async def _take(self) -> None:
        changes = self._changes
        breakers = await self._rule_check.run()

        def copy(engine: Engine) -> tuple[Callable[[], View], float]:
            return _with_cpu_seconds(partial(begin_view, engine, breakers.ids))

        finish, copying = await self._consult(copy)
        self.latest, finishing = await asyncio.to_thread(_with_cpu_seconds, finish)
        self._viewed_changes = changes
        seconds = breakers.seconds + copying + finishing
        if seconds > _SLOW_VIEW:
            self._rests_until = time.monotonic() + seconds * _VIEW_SHARE


def _with_cpu_seconds(work: Callable[[], T]) -> tuple[T, float]:
    start = time.thread_time()
    return work(), time.thread_time() - start
