"""The baselines on Kafka: aiokafka and nothing else. Run as `bare.py loop|restore BROKER NETWORK [SAMPLE]`."""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition


async def loop(broker, network, sample):
    """For each event, a decision and a state record like sfcd's, with the position, in one transaction a batch."""
    events, decisions, state = (f"sfcd.{network}.{topic}" for topic in ("events", "decisions", "state"))
    placed, released, live, head = (json.dumps(value, separators=(",", ":")).encode() for value in json.loads(sample))
    consumer = AIOKafkaConsumer(
        events, bootstrap_servers=broker, isolation_level="read_committed", auto_offset_reset="earliest"
    )
    producer = AIOKafkaProducer(bootstrap_servers=broker, transactional_id=state, max_batch_size=512 << 10)
    async with consumer, producer:
        print("ready", flush=True)
        while True:
            for records in (await consumer.getmany(timeout_ms=250, max_records=5000)).values():
                await producer.begin_transaction()
                sent = []
                for record in records:
                    is_arrival = json.loads(record.value)["type"] == "arrival"
                    sent.append(await producer.send(decisions, placed if is_arrival else released, record.key, 0))
                    sent.append(await producer.send(state, live if is_arrival else None, b"live/" + record.key, 0))
                sent.append(await producer.send(state, head, b"head", 0))
                sent.append(await producer.send(state, b"%d" % records[-1].offset, b"position", 0))
                for future in sent:
                    await future
                await producer.commit_transaction()


async def restore(broker, network):
    partition, state = TopicPartition(f"sfcd.{network}.state", 0), {}
    options = {
        "isolation_level": "read_committed",
        "auto_offset_reset": "earliest",
        "max_partition_fetch_bytes": 4 << 20,
    }
    async with AIOKafkaConsumer(bootstrap_servers=broker, fetch_max_wait_ms=100, **options) as consumer:
        consumer.assign([partition])
        end = (await consumer.end_offsets([partition]))[partition]
        while await consumer.position(partition) < end:
            for record in (await consumer.getmany(timeout_ms=20)).get(partition, ()):
                state[record.key] = record.value and json.loads(record.value)
    print(len(state))


if __name__ == "__main__":
    asyncio.run({"loop": loop, "restore": restore}[sys.argv[1]](*sys.argv[2:]))
