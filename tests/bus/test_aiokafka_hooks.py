"""The private parts of aiokafka that sfcd relies on, and brokers that lack an API.

A failure here after an upgrade of aiokafka means that sfcd/bus/kafka needs another look.
"""

import asyncio
import inspect
import json
import subprocess
import sys

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.conn import AIOKafkaConnection
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.protocol.api import Request

from sfcd.bus.interface import BusError
from sfcd.bus.kafka import clients, patches
from sfcd.bus.kafka.brokers import Brokers
from tests.support.bus import Listener, bus_of, poll, put

WHAT_IMPORTING_CHANGES = """
import json, logging, sys
import aiokafka, aiokafka.admin

def everything():
    modules = [module for name, module in sys.modules.items() if name.startswith("aiokafka")]
    classes = [value for module in modules for value in vars(module).values() if isinstance(value, type)]
    ours = [each for each in classes if each.__module__.startswith("aiokafka")]
    return {f"{owner}.{name}": value for owner in modules + ours for name, value in vars(owner).items()}

before = everything()
import sfcd.api, sfcd.bus.kafka.bus
after = everything()
changed = [name for name in before if after[name] is not before[name]]
print(json.dumps(changed + list(map(repr, logging.getLogger("aiokafka").handlers))))
"""


def test_importing_the_bus_changes_nothing_in_aiokafka():
    assert json.loads(subprocess.check_output([sys.executable, "-c", WHAT_IMPORTING_CHANGES])) == []


async def test_the_private_names_are_still_there():
    consumer, producer = AIOKafkaConsumer(), AIOKafkaProducer()
    assert {"_fetcher", "_coordinator"} <= vars(consumer).keys()
    assert "_sender" in vars(producer)
    for network in map(patches.network_of, (consumer, producer)):
        assert list(inspect.signature(network._get_conn).parameters)[:1] == ["node_id"]
        assert list(inspect.signature(network.send).parameters)[:2] == ["node_id", "request"]
        assert network._conns == {}
    assert list(inspect.signature(PartitionRecords._contains_abort_marker).parameters) == ["self", "next_batch"]
    # sfcd's bare connections override this method, and read this attribute in it.
    assert "_sasl_oauth_token_provider" in AIOKafkaConnection.authenticator_oauth.__code__.co_names
    assert "self.authenticator_oauth()" in inspect.getsource(AIOKafkaConnection._do_sasl_handshake)
    await asyncio.gather(consumer.stop(), producer.stop())


async def test_the_hooks_are_called_for_our_consumer_and_not_for_another(kafka_site, kafka, monkeypatch):
    bus, calls = bus_of(kafka_site), []
    partition = TopicPartition(bus.topics.events, 0)

    def record(owner, name):
        plain = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, **options: calls.append(name) or plain(*args, **options))

    async def hooks_called_by(consumer):
        calls.clear()
        consumer.assign([partition])
        await consumer.seek_to_beginning()
        async with asyncio.timeout(60):
            while (await consumer.getone()).value != b"last":
                pass
        return set(calls)

    await put(bus, b"first")
    async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=partition.topic) as producer:
        for value in (b"before a marker", b"last"):
            async with producer.transaction():
                await producer.send_and_wait(partition.topic, value)
    record(patches, "_is_abort_marker")
    record(patches.Steering, "_connect")
    record(patches.Steering, "_send")
    async with Brokers(bus._cluster) as brokers, clients.consumer(brokers) as ours:
        async with AIOKafkaConsumer(bootstrap_servers=kafka, isolation_level="read_committed") as theirs:
            assert await hooks_called_by(theirs) == set()
        assert await hooks_called_by(ours) == {"_is_abort_marker", "_connect", "_send"}


async def test_a_controller_is_reported_for_what_it_lacks(site_on, own_broker):
    bus = bus_of(site_on(f"kafka://{own_broker.controller_address}"))
    with pytest.raises(BusError, match="lacks the Metadata API") as failure:
        await put(bus, b"1")
    assert "TLS" not in str(failure.value)


def strike_out(monkeypatch, api_key, versions=None):
    """From the list of APIs that the real broker gives."""
    plain = Request.prepare

    def prepare(request, offered):
        others = {key: value for key, value in offered.items() if key != api_key}
        return plain(request, others | ({api_key: versions} if versions else {}))

    monkeypatch.setattr(Request, "prepare", prepare)


@pytest.mark.parametrize(
    ("name", "api_key", "versions"),
    [
        ("Produce", 0, None),
        ("Fetch", 1, None),
        ("Metadata", 3, (0, 1)),
        ("FindCoordinator", 10, None),
        ("JoinGroup", 11, None),
        ("CreateTopics", 19, None),
        ("InitProducerId", 22, None),
        ("InitProducerId", 22, (90, 99)),
        ("AddPartitionsToTxn", 24, None),
        ("EndTxn", 26, None),
    ],
)
async def test_an_api_that_is_missing_is_named(kafka_site, monkeypatch, name, api_key, versions):
    strike_out(monkeypatch, api_key, versions)
    with pytest.raises(BusError, match=f"lacks the {name} API"):
        async with bus_of(kafka_site, kafka_timeout=4).lead(Listener()) as term:
            await term.restore()


async def test_it_serves_on_a_broker_that_cannot_describe_its_topics(kafka_site, monkeypatch):
    strike_out(monkeypatch, api_key=32)
    await put(bus := bus_of(kafka_site), b"1")
    async with bus.lead(listener := Listener()) as term:
        await term.restore()
        assert [record.value for record in await poll(term, 1)] == [b"1"]
    assert listener.alarms == ["state_not_compacted"]
