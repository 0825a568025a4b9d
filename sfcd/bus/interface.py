"""What the daemon needs of a bus. It deals in bytes, and knows nothing of chains."""

from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Literal, NamedTuple, Protocol, TypeAlias

from sfcd.oserrors import is_shortage

#: A key and a value. On the state topic, a value of None deletes the key.
Message: TypeAlias = tuple[bytes | None, bytes | None]
Sender: TypeAlias = Callable[[Sequence[Message]], Awaitable[None]]
#: Says of a record whether a reader has had it, and so all before it in its partition.
IsOld: TypeAlias = Callable[[bytes], bool]
Alarm: TypeAlias = Literal["events_recreated", "events_expired", "state_not_compacted", "topic_not_replicated"]


class Topics(NamedTuple):
    events: str
    decisions: str
    advisories: str
    dead_letters: str
    state: str


class Record(NamedTuple):
    #: When it was put on the bus, in Unix seconds.
    time: float
    partition: int
    offset: int
    value: bytes


class BusError(RuntimeError):
    """The bus failed, or the lead was lost. A commit that raised this may have landed or not."""


class Unsettled(BusError):
    """A server is away, or the servers disagree. That usually passes in seconds."""


class BusRefusal(BusError):
    """Trying again will not help."""


class AccessDenied(BusRefusal):
    """Credentials, certificates or permissions were not accepted."""


class NoSuchTopic(BusError):
    """Nothing was ever written there."""


def may_pass(error: BusError | OSError, has_connected: bool) -> bool:
    """Whether a process that stays up should try the bus again. `has_connected` is whether it was ever let in."""
    if isinstance(error, OSError):
        return isinstance(error, TimeoutError) or is_shortage(error)
    if isinstance(error, AccessDenied):
        # Credentials that once worked may be halfway through a rotation.
        return has_connected
    return not isinstance(error, BusRefusal)


class Observer(Protocol):
    def standing_by(self, leader: bytes) -> None:
        """Another process leads, and this is its advertisement. Called every second or so while the bus answers."""

    def progressing(self) -> None:
        """A restore is getting on."""

    def warn(self, detail: str) -> None:
        """Something that is worth a line in the log."""

    def alarm(self, kind: Alarm, detail: str) -> None:
        """Something that an operator must know, though work goes on."""


class Term(Protocol):
    """One process's time as a network's only writer. After a BusError it is over."""

    @property
    def lag(self) -> int:
        """How many events were waiting, at the last look."""

    async def restore(self) -> dict[bytes, bytes]:
        """Shuts out every earlier writer, and returns the state. Polling resumes where that state left off."""

    async def poll(self, seconds: float) -> list[Record]:
        """The next events, or none if none come in time. Commit them all before polling again."""

    async def skip_events(self) -> None:
        """Moves the input position past every event that is on the bus now. The next commit stores that."""

    async def commit(self, outbox: Mapping[str, Sequence[Message]], answered: Sequence[Record] = ()) -> None:
        """Writes the messages, by topic, and moves the input position past the records: all or nothing."""


class Bus(Protocol):
    topics: Topics

    def lead(self, observer: Observer, advertisement: bytes = b"") -> AbstractAsyncContextManager[Term]:
        """Creates what is missing, and waits until this process is the one to lead.

        While it leads, standbys are given its `advertisement`.
        """

    async def read_state(self) -> dict[bytes, bytes]:
        """Returns the state as of one commit, which is empty if none was stored. It disturbs no leader."""

    def sender(self) -> AbstractAsyncContextManager[Sender]:
        """Puts messages on the events topic, as an orchestrator would."""

    def read(self, topic: str, follow: bool = False, from_end: bool = False) -> AsyncIterator[list[bytes]]:
        """What is committed to a topic, from its start.

        `from_end` follows it from now on. Its first batch is empty, and nothing committed after that is missed.
        """

    def tail(self, topic: str, is_old: IsOld) -> AsyncGenerator[list[bytes]]:
        """Follows a topic from an old record near the last such one, or from its start if there is none.

        The first empty batch comes once all is read that the topic had at first. Others come while it is idle.
        """

    async def was_served(self) -> bool:
        """Whether a daemon has ever stored this network's state here. It creates nothing, and is True in doubt."""
