import asyncio
import math
import threading
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Annotated, TypeAlias

import orjson
import typer

from sfcd.bus.interface import BusError
from sfcd.cli import common
from sfcd.client import Client, topics
from sfcd.client.request import fields_of
from sfcd.config.settings import Settings, load_settings
from sfcd.formats.messages.published import DecisionMessage
from sfcd.formats.text import line_batches
from sfcd.model.names import counted

#: With --wait, about so many events are on the bus unanswered.
_MOST_UNANSWERED = 2000

#: The requests in the order of the lines, and then None.
_Requests: TypeAlias = asyncio.Queue[asyncio.Task[DecisionMessage] | None]


def command(
    network: common.NetworkName,
    file: common.EventsPath = None,
    bus: common.BusUrl = None,
    wait: Annotated[bool, typer.Option("--wait", help="Print each event's answer. Exit 3 if one is invalid.")] = False,
    timeout: common.Timeout = common.TIMEOUT_SECONDS,
    config: common.Config = None,
) -> None:
    """Put each line on the events topic, unchecked.

    \b
    Example:
      sfcd traffic scenario.yaml --events 1000 | sfcd send --network starter --wait
    """
    settings = load_settings(config, {"bus": bus})
    with common.opened(file) as stream:
        batches = _awaited(line_batches(stream))
        if not wait:
            sent = common.run(topics.send(settings, network, batches, partial(_warn_if_unserved, settings, network)))
            common.complain(f"sent {counted(sent, 'event')}")
        elif invalid := common.run(_ask_each(settings, network, batches, timeout)):
            common.complain(f"the daemon could not take {counted(invalid, 'event')}")
            raise typer.Exit(common.Exit.LEFT_OUT)


async def _warn_if_unserved(settings: Settings, network: str) -> None:
    """The events are sent all the same, since a daemon may be about to start."""
    with suppress(BusError):
        if not await topics.was_served(settings, network):
            common.complain(f"warning: {topics.never_served(settings, network)}")


async def _ask_each(settings: Settings, network: str, batches: AsyncIterator[list[bytes]], timeout: float) -> int:
    """Prints the answers in the order of the lines. Returns how many were `invalid`."""
    requests: _Requests = asyncio.Queue(_MOST_UNANSWERED)
    async with Client(network, settings, timeout=timeout) as client:
        await _warn_if_unserved(settings, network)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_start_requests(client, batches, tasks, requests))
                return await _print_answers(requests, timeout)
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None


async def _start_requests(
    client: Client, batches: AsyncIterator[list[bytes]], tasks: asyncio.TaskGroup, requests: _Requests
) -> None:
    async for lines in batches:
        for line in lines:
            fields = fields_of(line)
            # An event with no time must mean what it does without --wait, so the client is kept from dating it.
            event = fields if isinstance(fields, bytes) else {"time": None, **fields}
            await requests.put(tasks.create_task(client.ask(event, timeout=math.inf)))
    await requests.put(None)


async def _print_answers(requests: _Requests, timeout: float) -> int:
    """An event's time runs from the answer before it, since the daemon takes them in turn."""
    answered = invalid = 0
    while request := await requests.get():
        if not request.done() and not (await asyncio.wait([request], timeout=timeout))[0]:
            raise BusError(
                f"no daemon answered event {answered + 1:,} within {timeout:g} s; "
                "it and those after it may yet be carried out"
            )
        answer = request.result()
        common.emit([orjson.dumps(answer)])
        answered += 1
        invalid += answer["type"] == "invalid"
    return invalid


async def _awaited(batches: Iterator[list[bytes]]) -> AsyncIterator[list[bytes]]:
    """Reads on daemon threads, since an executor's would keep a failed command waiting for its next line."""

    def fetch(answer: Future[list[bytes]]) -> None:
        if answer.set_running_or_notify_cancel():
            try:
                answer.set_result(next(batches, []))
            except OSError as error:
                answer.set_exception(error)

    while True:
        threading.Thread(target=fetch, args=[answer := Future[list[bytes]]()], daemon=True).start()
        if not (batch := await asyncio.wrap_future(answer)):
            return
        yield batch
