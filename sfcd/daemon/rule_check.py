"""Finds the live chains that break a limit or a rule, in turns so short that events get theirs in between.

After a takeover or a reload every chain must be checked, and only the engine can do that.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, NamedTuple

from sfcd.engine.engine import Engine
from sfcd.engine.state.breaches import check_suspects
from sfcd.engine.state.suspects import with_their_groups

#: `Driver.consult`, which runs a function on the engine when its turn comes.
Consult = Callable[[Callable[[Engine], Any]], Awaitable[Any]]

_CHAINS_AT_A_TIME = 25
_SHORTEST_TURN_SECONDS = 0.001
_LONGEST_TURN_SECONDS = 0.1


class Breakers(NamedTuple):
    #: Some of these chains may have left since they were checked.
    ids: set[str]
    #: The engine's time that another check would take. Only these chains are checked again, so it is 0 with none.
    seconds: float


class RuleCheck:
    def __init__(self, consult: Consult) -> None:
        self._consult = consult
        self._one_at_a_time = asyncio.Lock()

    async def run(self) -> Breakers:
        async with self._one_at_a_time:
            unchecked = await self._consult(lambda engine: engine.breach_suspects.listed(engine.books))
            ids: set[str] = set()
            seconds = 0.0
            while unchecked:
                found = await self._consult(partial(_take_a_turn, unchecked=unchecked, asked=time.perf_counter()))
                ids |= found.ids
                seconds += found.seconds
            return Breakers(ids, seconds)


def _take_a_turn(engine: Engine, unchecked: set[str], asked: float) -> Breakers:
    """Checks some of the chains, and takes their ids out of `unchecked`."""
    start = time.perf_counter()
    # A turn lasts as long as the wait for it did, or a check would never end while events keep the engine busy.
    end = start + min(max(start - asked, _SHORTEST_TURN_SECONDS), _LONGEST_TURN_SECONDS)
    cpu_start = time.thread_time()
    ids: set[str] = set()
    while unchecked:
        some = {unchecked.pop() for _ in range(min(_CHAINS_AT_A_TIME, len(unchecked)))}
        # A chain is checked with all of its group, and a large group must not be checked again for each member.
        some |= with_their_groups(some, engine.books)
        ids |= check_suspects(engine, some)
        unchecked -= some
        if time.perf_counter() > end:
            break
    return Breakers(ids, time.thread_time() - cpu_start if ids else 0.0)
