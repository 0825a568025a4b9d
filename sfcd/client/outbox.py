"""The requests that the bus has yet to take. They go in the order in which they were made."""

import asyncio
from collections import deque

from sfcd.bus.interface import BusError, BusRefusal, Sender
from sfcd.client.request import Request

_BATCH_BYTES = 512 << 10


class Outbox:
    def __init__(self) -> None:
        self._requests: deque[Request] = deque()
        self._has_requests = asyncio.Event()

    def put(self, request: Request) -> None:
        # During an outage, those whose callers gave up must not pile up.
        while self._requests and self._requests[0].is_over:
            self._requests.popleft()
        self._requests.append(request)
        self._has_requests.set()

    async def keep_sending(self, send: Sender) -> None:
        """Runs until it is cancelled or a send fails. What was being sent is then the first to be sent again."""
        while True:
            await self._has_requests.wait()
            if batch := self._next_batch():
                await self._send(batch, send)
            else:
                self._has_requests.clear()

    def fail_all(self, error: BusError) -> None:
        while self._requests:
            self._requests.popleft().fail(error)

    async def _send(self, batch: list[Request], send: Sender) -> None:
        try:
            await send([request.next_attempt() for request in batch])
        except BusRefusal as refusal:
            # The requests behind these may fare better, over a new connection.
            for request in batch:
                request.fail(refusal)
            raise BusError(str(refusal)) from refusal
        except BaseException:
            self._requests.extendleft(reversed(batch))
            self._has_requests.set()
            raise
        for request in batch:
            request.is_taken.set()

    def _next_batch(self) -> list[Request]:
        """Requests that are made at once share a write."""
        batch: list[Request] = []
        size = 0
        while self._requests and (not batch or size + self._requests[0].size <= _BATCH_BYTES):
            request = self._requests.popleft()
            if not request.is_over:
                batch.append(request)
                size += request.size
        return batch
