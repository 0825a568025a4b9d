"""Buses driven directly, and a Kafka administrator."""

import asyncio
from contextlib import asynccontextmanager

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from sfcd.config.connect import bus_for
from sfcd.config.settings import overridden


class Listener:
    def __init__(self):
        self.alarms, self.warnings, self.stands_by = [], [], asyncio.Event()
        self.leader = None

    def standing_by(self, leader):
        self.leader = leader
        self.stands_by.set()

    def progressing(self):
        pass

    def warn(self, detail):
        self.warnings.append(detail)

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


def _dotted(configs):
    return {key.replace("_", "."): str(value) for key, value in configs.items()}


async def configure(address, name, **configs):
    """Every other setting of the topic goes back to its default."""
    async with administrator(address) as admin:
        await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, _dotted(configs))])


async def create_topic(address, name, partitions=1, replicas=None, **configs):
    """`replicas` lists each partition's nodes, with its leader first."""
    shape = (-1, -1, dict(enumerate(replicas))) if replicas else (partitions, 1)
    async with administrator(address) as admin, asyncio.timeout(60):
        while (await admin.create_topics([NewTopic(name, *shape, topic_configs=_dotted(configs))])).topic_errors[0][1]:
            # The broker may have made it for a client that asked.
            await admin.delete_topics([name])
        while name not in await admin.list_topics():
            await asyncio.sleep(0.05)
