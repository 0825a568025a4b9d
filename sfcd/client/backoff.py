"""The pauses between tries at a bus that has failed."""

import asyncio

_FIRST_SECONDS = 0.2
_LONGEST_SECONDS = 5.0


class Backoff:
    def __init__(self) -> None:
        self._seconds = _FIRST_SECONDS

    def reset(self) -> None:
        self._seconds = _FIRST_SECONDS

    async def wait(self) -> None:
        await asyncio.sleep(self._seconds)
        self._seconds = min(2 * self._seconds, _LONGEST_SECONDS)
