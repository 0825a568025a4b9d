"""Takes a network's stored state off a bus, and puts it on another."""

import asyncio
from typing import NamedTuple, TypedDict

from sfcd.bus.interface import Alarm, BusRefusal, NoSuchTopic
from sfcd.config.connect import bus_for
from sfcd.config.settings import Settings
from sfcd.engine.state.stored import State
from sfcd.formats import backup as files
from sfcd.formats.backup import Backup
from sfcd.formats.errors import BadInput
from sfcd.model.names import quoted


class BackupSummary(TypedDict):
    """What was exported or restored."""

    network: str
    #: When the backup was taken, in RFC 3339.
    time: str
    #: The number of the last decision that it reflects.
    seq: int
    live_chains: int
    warnings: list[str]


class Export(NamedTuple):
    backup: Backup
    summary: BackupSummary


async def export(settings: Settings, network: str) -> Export:
    """Returns the state as of one commit. Raises `BusError` if there is none, or if it could not be restored."""
    place = _place(settings, network)
    records = await bus_for(settings, network).read_state()
    if not records:
        raise NoSuchTopic(f"no state is stored for {place}; check the network's name and the bus")
    backup = files.taken_now(network, records)
    try:
        state = await asyncio.to_thread(files.state_of, backup, "")
    except BadInput as error:
        # A file that no restore would take must not replace the last good one.
        raise BusRefusal(f"{place} cannot be exported: {error}") from None
    return Export(backup, _summary(network, backup, state, []))


async def restore(settings: Settings, network: str, backup: Backup, file: str) -> BackupSummary:
    """Stores the backup's records in one commit, with the input position at the end of the events.

    Raises `BadInput`, which names `file`, if a daemon could not open the records. Raises `BusRefusal` if the network
    has state or a leader. Either way the state on the bus is as it was.
    """
    bus, place = bus_for(settings, network), _place(settings, network)
    state = await asyncio.to_thread(files.state_of, backup, file)
    occupied = BusRefusal(f"{place} already has state, which a restore never replaces; nothing was changed")
    # A look comes first, since leading even for a moment would hold up a daemon that is starting.
    if await bus.read_state():
        raise occupied
    observer = _SoleCandidate(place)
    async with bus.lead(observer) as term:
        if await term.restore():
            raise occupied
        await term.skip_events()
        await term.commit({bus.topics.state: list(backup.records.items())})
    warnings = observer.warnings
    if backup.network != network:
        warnings.append(f"the backup was taken of the network {quoted(backup.network)}")
    return _summary(network, backup, state, warnings)


class _SoleCandidate:
    """An observer that gives up where a daemon would stand by, and keeps the bus's warnings."""

    def __init__(self, place: str) -> None:
        self._place = place
        self.warnings: list[str] = []

    def standing_by(self, _leader: bytes) -> None:
        raise BusRefusal(f"another sfcd is already serving {self._place}; nothing was changed")

    def progressing(self) -> None:
        """Nothing watches a restore for stalls."""

    def warn(self, detail: str) -> None:
        self.warnings.append(detail)

    def alarm(self, _kind: Alarm, detail: str) -> None:
        self.warnings.append(detail)


def _place(settings: Settings, network: str) -> str:
    return f"the network {quoted(network)} on {settings.bus}"


def _summary(network: str, backup: Backup, state: State, warnings: list[str]) -> BackupSummary:
    return BackupSummary(
        network=network, time=backup.time, seq=state.head.seq, live_chains=len(state.live), warnings=warnings
    )
