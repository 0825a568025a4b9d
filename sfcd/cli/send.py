import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Future

from sfcd import client
from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats.text import line_batches
from sfcd.model.names import counted


def command(
    network: common.NetworkName, file: common.EventsPath = None, bus: common.BusUrl = None, config: common.Config = None
) -> None:
    """Put each line on the events topic, unchecked.

    \b
    Example:
      sfcd traffic scenario.yaml --events 1000 | sfcd send --network starter
    """
    settings = load_settings(config, {"bus": bus})
    with common.opened(file) as stream:
        sent = common.run(client.send(settings, network, _awaited(line_batches(stream))))
    common.complain(f"sent {counted(sent, 'event')}")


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
