"""All that reaches into the insides of aiokafka's consumer and producer.

Each patch is made on one client of sfcd's, so other clients in the process are as aiokafka made them.
tests/bus/test_aiokafka_hooks.py fails when a private name that is used here changes.
"""

import asyncio
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any

from aiokafka import AIOKafkaProducer, errors
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.protocol.transaction import EndTxnRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from sfcd.bus.interface import BusError
from sfcd.bus.kafka.apis import UNSUPPORTED, MissingApi, missing_api
from sfcd.bus.kafka.brokers import Brokers

_CLOSING_SECONDS = 1.0


def network_of(client: Any) -> Any:
    """The AIOKafkaClient that holds a consumer's or a producer's connections."""
    return client.client if isinstance(client, AIOKafkaProducer) else client._client


def pass_empty_markers(consumer: Any) -> None:
    """Compaction can leave a transaction's marker as an empty batch, on which aiokafka would raise for ever.

    Call it once the consumer has started, and before it has a partition.
    """
    consumer._fetcher._records = _Fetches()


class _Fetches(OrderedDict[Any, Any]):
    """A consumer's fetches by partition. Each passes through here before any of it is unpacked."""

    def __setitem__(self, partition: Any, fetch: Any) -> None:
        if isinstance(fetch, FetchResult):
            fetch._partition_records._contains_abort_marker = _is_abort_marker
        super().__setitem__(partition, fetch)


def _is_abort_marker(batch: Any) -> bool:
    marker = next(batch, None)
    return marker is not None and ControlRecord.parse(marker.key) == ABORT_MARKER


class Steering:
    """Stands between a client and its connections."""

    def __init__(self, client: Any, brokers: Brokers) -> None:
        self._client, self._brokers, self._is_stopped = client, brokers, False
        #: Kept, since a consumer would only log it, and then seem to hang.
        self.missing_api: MissingApi | None = None
        self._network = network = network_of(client)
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
        except UNSUPPORTED:
            self.missing_api = missing_api(str(self._brokers.usable.get(node, f"broker {node}")), request)
            raise self.missing_api from None

    async def stop(self) -> None:
        client = self._client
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
