"""Sends events and reads a topic as they are, for people and scripts."""

from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable
from enum import StrEnum

from sfcd.bus.interface import BusError
from sfcd.config.connect import bus_for
from sfcd.config.settings import Settings
from sfcd.formats.messages.events import id_of
from sfcd.model.names import counted, quoted


class Output(StrEnum):
    DECISIONS = "decisions"
    ADVISORIES = "advisories"
    DEAD_LETTERS = "dead-letters"


async def send(
    settings: Settings,
    network: str,
    batches: AsyncIterable[list[bytes]],
    on_connect: Callable[[], Awaitable[None]] | None = None,
) -> int:
    """If the bus fails, the error says how far it had got."""
    sent = in_doubt = 0
    try:
        async with bus_for(settings, network).sender() as put:
            if on_connect:
                await on_connect()
            async for lines in batches:
                in_doubt = len(lines)
                await put([(key.encode() if (key := id_of(line)) else None, line) for line in lines])
                sent, in_doubt = sent + len(lines), 0
    except BusError as error:
        doubt = f", and perhaps some of the next {in_doubt:,}" if in_doubt else ""
        raise type(error)(f"{error}; sent {counted(sent, 'event')}{doubt}") from error
    return sent


def read(settings: Settings, network: str, output: Output, follow: bool = False) -> AsyncIterator[list[bytes]]:
    bus = bus_for(settings, network)
    return bus.read(getattr(bus.topics, output.name.lower()), follow)


async def was_served(settings: Settings, network: str) -> bool:
    """Returns whether any daemon has ever served the network on this bus. If none has, a name is probably wrong."""
    return await bus_for(settings, network).was_served()


def never_served(settings: Settings, network: str) -> str:
    return f"no daemon has ever served the network {quoted(network)} on {settings.bus}; check --network and --bus"
