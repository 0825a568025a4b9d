"""aiokafka's consumer and producer, made safe to use."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from sfcd.bus.interface import BusError, BusRefusal
from sfcd.bus.kafka.brokers import Brokers, Topic
from sfcd.bus.kafka.patches import Steering, network_of, pass_empty_markers

#: For reading a topic to its end: large fetches, and no long wait for the last one.
BULK = {"max_partition_fetch_bytes": 4 << 20, "fetch_max_wait_ms": 100}


def consumer(brokers: Brokers, **options: Any) -> Any:
    """It never moves its own position, since a stale broker can call any offset out of range."""
    safe = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "none"}
    return _started(brokers, AIOKafkaConsumer, safe | options)


def producer(brokers: Brokers, seconds: float = 0, **options: Any) -> Any:
    return _started(brokers, AIOKafkaProducer, {"enable_idempotence": True} | options, seconds)


def fetches_from_the_leaders(reader: Any, topic: Topic) -> bool:
    source = network_of(reader).cluster.leader_for_partition
    return all(source(TopicPartition(topic.name, number)) == each.leader for number, each in topic.partitions.items())


async def refresh(reader: Any) -> None:
    await network_of(reader).force_metadata_update()


@asynccontextmanager
async def _started(brokers: Brokers, kind: Any, options: dict[str, Any], seconds: float = 0) -> AsyncIterator[Any]:
    addresses = ",".join(map(str, brokers.usable.values())) or brokers.cluster.brokers
    client = kind(bootstrap_servers=addresses, retry_backoff_ms=50, **brokers.options() | options)
    steering = Steering(client, brokers)
    try:
        async with brokers.cluster.within("connecting", seconds):
            await client.start()
        if kind is AIOKafkaConsumer:
            pass_empty_markers(client)
        yield client
    except BusError as error:
        if steering.missing_api and not isinstance(error, BusRefusal):
            raise steering.missing_api from error
        raise
    finally:
        await steering.stop()
