"""Which brokers to believe.

A broker that is cut off from the controllers is deposed without knowing it, and goes on answering from its stale
log and its stale idea of the cluster. So every broker is asked, each second, which brokers there are. The one that
most of them list is believed, and only those on its list that answer are used.

That keeps sfcd moving, and no more. A step that could answer an event again needs `agreed`.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, Self, TypeVar

from aiokafka import errors
from aiokafka.conn import collect_hosts
from aiokafka.protocol.offset import OffsetRequest

from sfcd.bus.interface import BusError, BusRefusal, Unsettled
from sfcd.bus.kafka.cluster import Cluster
from sfcd.bus.kafka.line import Address, Line
from sfcd.bus.kafka.wire import Metadata, topic_id

T = TypeVar("T")

FIRST, END = -2, -1
_ROLL_CALL_SECONDS = 1.0
_RETRY_SECONDS = 0.1
_REREAD_SECONDS = 5.0
#: Kafka takes about one `timeout` to depose a broker, and longer if that was the active controller too.
_FAILOVER_TIMEOUTS = 3


class Partition(NamedTuple):
    leader: int
    epoch: int | None
    replicas: tuple[int, ...]


class Topic(NamedTuple):
    name: str
    #: None before Kafka 2.8.
    id: str | None
    partitions: dict[int, Partition]


class Brokers:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster, self._tokens = cluster, cluster.tokens()
        self._options, self._options_read_at = cluster.connection_options(), time.monotonic()
        self._seeds = {Address(host, port) for host, port, _ in collect_hosts(cluster.brokers)}
        self._lines: dict[Address, Line] = {}
        self._roll_calls: dict[Address, asyncio.Task[None]] = {}
        #: What each broker last said: the brokers there are, or why it could not say.
        self._heard: dict[Address, dict[int, Address] | BusError] = {}
        self._has_news = asyncio.Event()
        self._believed: Address | None = None
        #: By node id.
        self.usable: dict[int, Address] = {}
        self.has_several = False
        self._silencer = logging.NullHandler()

    async def __aenter__(self) -> Self:
        # aiokafka logs each retry, and with no handler Python would print them all. What matters is raised.
        logging.getLogger("aiokafka").addHandler(self._silencer)
        try:
            await self._meet()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self.usable = {}
        self._keep_lines(set())
        logging.getLogger("aiokafka").removeHandler(self._silencer)

    @property
    def failover_seconds(self) -> float:
        """For a caller that cannot simply start again, and so must outlast the loss of a broker."""
        return self.cluster.timeout * (_FAILOVER_TIMEOUTS if self.has_several else 1)

    def options(self) -> dict[str, Any]:
        """For a new connection. Secrets rotate, but certificates are too slow to load for each attempt."""
        if time.monotonic() - self._options_read_at > _REREAD_SECONDS:
            self._options, self._options_read_at = self.cluster.connection_options(), time.monotonic()
        return self._options | {"sasl_oauth_token_provider": self._tokens}

    async def insist(self, doing: str, attempt: Callable[[], Awaitable[T]], seconds: float = 0) -> T:
        """Tries again while things are unsettled, until the deadline."""
        async with self.cluster.within(doing, seconds) as obstacles:
            while True:
                try:
                    return await attempt()
                except Unsettled as obstacle:
                    obstacles.append(obstacle)
                await asyncio.sleep(_RETRY_SECONDS)

    async def ask(self, request: Any, node: int | None = None) -> Any:
        """That broker, or else the one that is believed."""
        if not self.usable:
            raise self._failure()
        if not (address := self._believed if node is None else self.usable.get(node)):
            raise Unsettled(f"broker {node} is away" if node != -1 else "a partition has no leader")
        return await self._lines[address].ask(request)

    async def describe(self, name: str, node: int | None = None) -> Topic | None:
        (entry,) = (await self.ask(Metadata(name), node)).to_object()["topics"]
        if entry["error_code"] == errors.UnknownTopicOrPartitionError.errno:
            return None
        check(entry["error_code"], name)
        partitions = {
            each["partition"]: Partition(each["leader"], each.get("leader_epoch"), tuple(each["replicas"]))
            for each in entry["partitions"]
        }
        return Topic(name, topic_id(entry), partitions)

    async def agreed(self, topic: Topic) -> bool:
        """Whether every usable broker describes it just so, and they are most of each partition's replicas.

        A deposed leader cannot gather that: its successor commits nothing without a majority that knows of it.
        """
        nodes = set(self.usable)
        answers = await asyncio.gather(*(self.describe(topic.name, node) for node in nodes), return_exceptions=True)
        return all(answer == topic for answer in answers) and all(
            2 * len(nodes.intersection(each.replicas)) > len(each.replicas) for each in topic.partitions.values()
        )

    async def offsets(self, topic: Topic, moment: int, is_committed: bool = False) -> dict[int, tuple[int, int]]:
        """From each partition's leader: the offset and timestamp at FIRST, at the END, or from a moment on."""
        found = {}
        for leader in {each.leader for each in topic.partitions.values()}:
            wanted = [(number, moment) for number, each in topic.partitions.items() if each.leader == leader]
            answer = await self.ask(OffsetRequest(-1, int(is_committed), [(topic.name, wanted)]), leader)
            for number, code, timestamp, offset in answer.topics[0][1]:
                check(code, topic.name)
                found[number] = offset, timestamp
        return found

    async def _meet(self) -> None:
        """Waits for most of them, so that neither a frozen broker nor a stale one decides."""
        self._keep_lines(self._seeds)
        while not (self.usable and 2 * len(self._lists()) > len(self._lines)) and len(self._heard) < len(self._lines):
            await self._has_news.wait()
            self._has_news.clear()
        if not self.usable:
            raise self._failure()

    async def _call_the_roll(self, address: Address) -> None:
        while True:
            heard: dict[int, Address] | BusError
            try:
                answer = await self._lines[address].ask(Metadata())
                listed = {node: Address(host, port) for node, host, port, *_ in answer.brokers}
                heard = listed or Unsettled(f"Kafka at {address} is starting")
            except BusError as error:
                heard = error.with_traceback(None)
            if heard != self._heard.get(address):
                self._heard[address] = heard
                self._weigh()
            await asyncio.sleep(_ROLL_CALL_SECONDS)

    def _weigh(self) -> None:
        lists = self._lists()
        votes = Counter(address for listed in lists.values() for address in listed.values())
        self._believed = max(votes.keys() & lists.keys(), key=votes.__getitem__, default=None)
        members = lists[self._believed] if self._believed else {}
        self.usable = {node: address for node, address in members.items() if address in lists}
        self.has_several |= len(votes) > 1
        self._keep_lines(self._seeds | set(votes) | set(() if self.usable else self._lines))
        self._has_news.set()

    def _lists(self) -> dict[Address, dict[int, Address]]:
        return {address: heard for address, heard in self._heard.items() if isinstance(heard, dict)}

    def _keep_lines(self, addresses: set[Address]) -> None:
        for address in addresses - self._lines.keys():
            self._lines[address] = Line(self.cluster, address, self.options)
            self._roll_calls[address] = asyncio.create_task(self._call_the_roll(address))
        for address in self._lines.keys() - addresses:
            self._roll_calls.pop(address).cancel()
            self._lines.pop(address).close()
            self._heard.pop(address, None)

    def _failure(self) -> BusError:
        failures = [heard for heard in self._heard.values() if isinstance(heard, BusError)]
        worst = max(failures, key=lambda error: isinstance(error, BusRefusal), default=Unsettled("no broker answers"))
        return type(worst)(str(worst))


def check(code: int, subject: str) -> None:
    """Raises what a broker's error code stands for."""
    if code:
        error = errors.for_code(code)(subject)
        raise Unsettled(str(error)) if error.retriable else error
