"""Buses driven directly, and a Kafka administrator."""

import asyncio
from contextlib import asynccontextmanager

from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from sfcd.config.connect import bus_for
from sfcd.config.settings import overridden


class Listener:
    def __init__(self):
        self.alarms, self.stands_by = [], asyncio.Event()

    def standing_by(self):
        self.stands_by.set()

    def progressing(self):
        pass

    def alarm(self, kind, _detail):
        self.alarms.append(kind)


def bus_of(site, **settings):
    return bus_for(overridden(**site.settings | settings), site.name)


async def put(bus, *values):
    async with bus.sender() as send:
        await send([(None, value) for value in values])


async def poll(term, count):
    records = []
    async with asyncio.timeout(60):
        while len(records) < count:
            records += await term.poll(0.1)
    return records


async def everything(bus, topic):
    return [value async for batch in bus.read(topic) for value in batch]


@asynccontextmanager
async def administrator(address):
    admin = AIOKafkaAdminClient(bootstrap_servers=address)
    await admin.start()
    try:
        yield admin
    finally:
        await admin.close()


async def create_topic(address, name, partitions=1, **configs):
    configs = {key.replace("_", "."): str(value) for key, value in configs.items()}
    async with administrator(address) as admin, asyncio.timeout(60):
        while (await admin.create_topics([NewTopic(name, partitions, 1, topic_configs=configs)])).topic_errors[0][1]:
            # The broker may have made it for a client that asked.
            await admin.delete_topics([name])
        while name not in await admin.list_topics():
            await asyncio.sleep(0.05)
