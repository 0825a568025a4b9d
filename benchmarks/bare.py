"""The baselines on Kafka: sfcd's client and JSON parser, and nothing else.

Run as `bare.py loop|restore BROKER NETWORK [SAMPLE]`.
"""

import asyncio
import gc
import sys
import time

import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

_READING = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
#: sfcd reads its state with these.
_IN_BULK = {"max_partition_fetch_bytes": 4 << 20, "fetch_max_wait_ms": 100}


async def write(producer, topic, messages):
    """In whole batches, as sfcd does."""
    batch, now = producer.create_batch(), int(time.time() * 1000)
    for key, value in messages:
        while batch.append(key=key, value=value, timestamp=now) is None:
            await (await producer.send_batch(batch, topic, partition=0))
            batch = producer.create_batch()
    await (await producer.send_batch(batch, topic, partition=0))


async def loop(broker, network, sample):
    """For each event, a decision and a state record like sfcd's, with the position, in one transaction a fetch."""
    events, decisions, state = (f"sfcd.{network}.{topic}" for topic in ("events", "decisions", "state"))
    placed, released, live, head = map(orjson.dumps, orjson.loads(sample))
    consumer = AIOKafkaConsumer(events, bootstrap_servers=broker, **_READING)
    producer = AIOKafkaProducer(bootstrap_servers=broker, transactional_id=state, max_batch_size=512 << 10)
    async with consumer, producer:
        print("ready", flush=True)
        while True:
            for records in (await consumer.getmany(timeout_ms=250)).values():
                answers, changes = [], []
                for record in records:
                    is_arrival = orjson.loads(record.value)["type"] == "arrival"
                    answers.append((record.key, placed if is_arrival else released))
                    changes.append((b"live/" + record.key, live if is_arrival else None))
                changes += [(b"head", head), (b"position", b"%d" % records[-1].offset)]
                await producer.begin_transaction()
                await asyncio.gather(write(producer, decisions, answers), write(producer, state, changes))
                await producer.commit_transaction()


async def restore(broker, network):
    partition, state = TopicPartition(f"sfcd.{network}.state", 0), {}
    async with AIOKafkaConsumer(bootstrap_servers=broker, **_READING, **_IN_BULK) as consumer:
        consumer.assign([partition])
        end = (await consumer.end_offsets([partition]))[partition]
        while await consumer.position(partition) < end:
            for record in (await consumer.getmany(timeout_ms=20)).get(partition, ()):
                state[record.key] = record.value and orjson.loads(record.value)
    print(len(state))


if __name__ == "__main__":
    # As sfcd sets it.
    gc.set_threshold(100_000, 20, 20)
    asyncio.run({"loop": loop, "restore": restore}[sys.argv[1]](*sys.argv[2:]))
