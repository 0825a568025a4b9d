"""The orchestrator's side of the bus, for people and scripts."""

from collections.abc import AsyncIterable, AsyncIterator
from enum import StrEnum

from sfcd.config.connect import bus_for
from sfcd.config.settings import Settings
from sfcd.formats.messages.events import id_of


class Output(StrEnum):
    DECISIONS = "decisions"
    ADVISORIES = "advisories"
    DEAD_LETTERS = "dead-letters"


async def send(settings: Settings, network: str, batches: AsyncIterable[list[bytes]]) -> int:
    sent = 0
    async with bus_for(settings, network).sender() as put:
        async for lines in batches:
            await put([(key.encode() if (key := id_of(line)) else None, line) for line in lines])
            sent += len(lines)
    return sent


def read(settings: Settings, network: str, output: Output, follow: bool = False) -> AsyncIterator[list[bytes]]:
    bus = bus_for(settings, network)
    return bus.read(getattr(bus.topics, output.name.lower()), follow)
