"""`api.Client`: a channel with a life cycle and deadlines, and the history of changes."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, suppress
from typing import Self, cast

from sfcd.bus.interface import BusError
from sfcd.client.changes import Changes
from sfcd.client.channel import Channel
from sfcd.client.errors import NoAnswer
from sfcd.client.history import History
from sfcd.client.request import Decision, Event, fields_of
from sfcd.config.connect import bus_for
from sfcd.config.settings import Settings, load_settings
from sfcd.formats.errors import BadInput
from sfcd.formats.messages.published import DecisionMessage
from sfcd.model.names import quoted

_CLOSE_SECONDS = 10.0
#: It changes nothing, and any daemon answers it.
_PING = {"type": "query", "chain": {"functions": {"nothing": {}}}}


class Client:
    """Asks one network's daemon for things, and follows what it decides unasked. Use it with `async with`.

    `timeout` is how many seconds connecting may take, and the default for each answer. None sets no limit.
    """

    def __init__(self, network: str, settings: Settings | None = None, *, timeout: float | None = 60) -> None:
        self._network, self._timeout = network, timeout
        self._bus = bus_for(settings or load_settings(), network)
        self._channel = Channel(self._bus, is_adapter=False)
        self._following: asyncio.Task[None] | None = None
        self._readers: set[asyncio.Task[Exception]] = set()
        self._seq_at_start = 0

    async def __aenter__(self) -> Self:
        """Returns once it has found the end of the history. Raises BusError if it cannot."""
        if self._following:
            raise RuntimeError("the client is open already")
        connected = asyncio.Future[None]()

        def on_connect() -> None:
            if not connected.done():
                self._seq_at_start = self._channel.seq
                connected.set_result(None)

        self._following = asyncio.create_task(self._channel.follow(on_connect, on_decision=lambda _: None))
        self._following.add_done_callback(self._fail_the_requests)
        try:
            await asyncio.wait([connected, self._following], timeout=self._timeout, return_when="FIRST_COMPLETED")
            self._check_that_it_is_open()
            if not connected.done():
                raise BusError(f"no connection to the bus within {self._timeout:g} s: {self._channel.detail}")
        except BaseException:
            await self._close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        """A request that still waits raises BusError, and each loop over `changes` ends."""
        await self._close()

    @property
    def seq(self) -> int:
        """Where the history ended when the client opened, or 0 if it was empty. `changes` starts there by default."""
        return self._seq_at_start

    async def ask(self, event: Event | str | bytes, *, timeout: float | None = None) -> DecisionMessage:
        """Sends an event and returns its own answer, which may be `rejected` or `invalid`.

        Any number of calls may be under way, and their events go in the order of the calls. An event with no `time` is
        given one, which a retry after a failure of the bus repeats. Raises NoAnswer when the time is up.
        """
        self._check_that_it_is_open()
        fields = fields_of(event)
        sent = fields if isinstance(fields, bytes) else self._channel.dated(fields)
        seconds = self._timeout if timeout is None else timeout
        try:
            async with asyncio.timeout(seconds):
                return cast(DecisionMessage, await self._channel.ask(sent))
        except TimeoutError:
            why = "is one running on this bus?" if self._channel.is_connected else self._channel.detail
            raise NoAnswer(f"no daemon of {quoted(self._network)} answered within {seconds:g} s; {why}", sent) from None

    def changes(self, after: int | None = None) -> AsyncIterator[DecisionMessage]:
        """Yields each decision that is no answer to this client's `ask`, in order, until the client closes.

        It starts after the decision whose `seq` is `after`, or else where the history ended when the client opened.
        Raises HistoryGap if the bus no longer has every decision since then.
        """
        self._check_that_it_is_open()
        if after is None:
            # An empty history does not say where the daemon's count stands.
            after = self._seq_at_start or None
        elif type(after) is not int or after < 0:
            raise BadInput(f"after is {quoted(after)}, which must be a decision's seq, or 0")
        changes = Changes(self._unasked(History(self._bus, after, self._ping)))
        self._readers.add(changes.task)
        changes.task.add_done_callback(self._readers.discard)
        return changes

    async def _unasked(self, history: History) -> AsyncGenerator[Decision]:
        async with aclosing(history.follow()) as decisions:
            async for decision in decisions:
                # `ask` has returned a rebalance's `applied`, and its end is news.
                if decision["type"] == "rebalanced" or not self._channel.has_asked_for(decision):
                    yield decision

    async def _ping(self) -> None:
        with suppress(BusError):
            await self._channel.tell(_PING)

    def _check_that_it_is_open(self) -> None:
        if self._following is None:
            raise RuntimeError("the client is not open; use it with `async with`")
        if self._following.done():
            self._following.result()

    def _fail_the_requests(self, following: asyncio.Task[None]) -> None:
        error = BusError("the client was closed") if following.cancelled() else following.exception()
        self._channel.fail_all(error if isinstance(error, BusError) else BusError(str(error)))

    async def _close(self) -> None:
        following, self._following = self._following, None
        tasks = [*self._readers, *([following] if following else [])]
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=_CLOSE_SECONDS)
