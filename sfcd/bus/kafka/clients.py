"""aiokafka's consumer and producer, made safe to use. All that reaches into their insides is here."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.protocol.transaction import EndTxnRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from sfcd.bus.interface import BusError
from sfcd.bus.kafka.brokers import Brokers, Topic

_CLOSING_SECONDS = 1.0
#: For reading a topic to its end: large fetches, and no long wait for the last one.
BULK = {"max_partition_fetch_bytes": 4 << 20, "fetch_max_wait_ms": 100}

# It logs each retry, and with no handler Python would print them all. What matters comes back as an error.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


def _is_abort_marker(records: Any, batch: Any) -> bool:
    """Compaction can leave a transaction's marker as an empty batch, on which aiokafka would raise for ever."""
    marker = next(batch, None)
    return marker is not None and ControlRecord.parse(marker.key) == ABORT_MARKER


PartitionRecords._contains_abort_marker = _is_abort_marker


def consumer(brokers: Brokers, **options: Any) -> Any:
    """It never moves its own position, since a stale broker can call any offset out of range."""
    safe = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "none"}
    return _started(brokers, AIOKafkaConsumer, safe | options)


def producer(brokers: Brokers, seconds: float = 0, **options: Any) -> Any:
    return _started(brokers, AIOKafkaProducer, {"enable_idempotence": True} | options, seconds)


def fetches_from_the_leaders(reader: Any, topic: Topic) -> bool:
    source = reader._client.cluster.leader_for_partition
    return all(source(TopicPartition(topic.name, number)) == each.leader for number, each in topic.partitions.items())


async def refresh(reader: Any) -> None:
    await reader._client.force_metadata_update()


@asynccontextmanager
async def _started(brokers: Brokers, kind: Any, options: dict[str, Any], seconds: float = 0) -> AsyncIterator[Any]:
    addresses = ",".join(map(str, brokers.usable.values())) or brokers.cluster.brokers
    client = kind(bootstrap_servers=addresses, retry_backoff_ms=50, **brokers.options() | options)
    steering = _Steering(client.client if kind is AIOKafkaProducer else client._client, brokers)
    try:
        async with brokers.cluster.within("connecting", seconds):
            await client.start()
        yield client
    finally:
        await steering.stop(client)


class _Steering:
    """Stands between a client and its connections."""

    def __init__(self, network: Any, brokers: Brokers) -> None:
        self._network, self._brokers, self._is_stopped = network, brokers, False
        self._plain_connect, self._plain_send = network._get_conn, network.send
        network._get_conn, network.send = self._connect, self._send

    async def _connect(self, node: int, **options: Any) -> Any:
        """To the client, a broker that is not to be used is down, and so it asks the others what to do."""
        if self._is_stopped:
            raise asyncio.CancelledError
        if node in self._brokers.usable:
            return await self._plain_connect(node, **options)
        self._network.force_metadata_update()
        return None

    async def _send(self, node: int, request: Any, **options: Any) -> Any:
        try:
            try:
                return await self._plain_send(node, request, **options)
            except errors.KafkaConnectionError:
                # aiokafka cannot renew a SASL session, so the broker ends it by dropping a request and its connection.
                return await self._plain_send(node, request, **options)
        except errors.RequestTimedOutError:
            if isinstance(request, EndTxnRequest):
                # It may yet arrive, and would then commit half of the next transaction. A new producer is immune.
                raise BusError("the end of a transaction was not confirmed") from None
            raise

    async def stop(self, client: Any) -> None:
        closing = asyncio.ensure_future(client.stop())
        try:
            await asyncio.wait([closing], timeout=_CLOSING_SECONDS)
        finally:
            self._is_stopped = True
            if not closing.done() or closing.cancelled() or closing.exception():
                # aiokafka has no way to abandon a client, so its tasks are found among its parts.
                parts = [self._network, *(getattr(client, p, None) for p in ("_sender", "_coordinator", "_fetcher"))]
                _cancel([closing, *(value for part in parts if part for value in vars(part).values())])
            for connection in list(self._network._conns.values()):
                connection.close()


def _cancel(values: Iterable[object]) -> None:
    for value in values:
        if isinstance(value, set):
            _cancel(list(value))
        elif isinstance(value, asyncio.Task):
            value.cancel()
            value.add_done_callback(lambda task: task.cancelled() or task.exception())
