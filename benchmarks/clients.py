"""`api.Client` beside a bare round trip, and the API's index of chains."""

import asyncio
import json
import statistics
import tempfile
import time
import uuid
from contextlib import AsyncExitStack, ExitStack, aclosing, asynccontextmanager, closing
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.tables import Baseline, Row, Table, at_most_times, milliseconds
from sfcd import api
from sfcd.config.settings import overridden
from tests.services.kafka import Broker
from tests.support.bus import bus_of
from tests.support.daemon import Site, eventually, fetch
from tests.support.scenarios import arrival, departure, town

_OPENINGS = 5
#: Two medians of the same work differ by about this much.
_NOISE = 1.2


def _serve(stack, folder, bus, scenario):
    site = stack.enter_context(closing(Site(folder, f"b{uuid.uuid4().hex[:8]}", bus)))
    site.serve(scenario, learn=False)
    return site


def _client(site):
    return api.Client(site.name, overridden(bus=site.bus))


def _fill(site, events):
    """Returns once the daemon has answered them all."""
    (daemon,) = site.daemons
    seq = daemon.api("status")["seq"] + len(events)
    site.send(events)
    eventually(lambda: daemon.api("status")["seq"] >= seq, 300, 0.5)


@asynccontextmanager
async def _bare_on_kafka(site):
    options = {"bootstrap_servers": site.bus.removeprefix("kafka://")}
    consumer = AIOKafkaConsumer(site.topic("decisions"), isolation_level="read_committed", **options)
    async with consumer, AIOKafkaProducer(enable_idempotence=True, **options) as producer:
        await consumer.seek_to_end()

        async def ask(event):
            ref = uuid.uuid4().hex
            await producer.send_and_wait(site.topic("events"), json.dumps(event | {"ref": ref}).encode())
            while json.loads((await consumer.getone()).value).get("ref") != ref:
                pass

        yield ask


@asynccontextmanager
async def _bare_on_sqlite(site):
    bus = bus_of(site)
    async with bus.sender() as send, aclosing(bus.read(bus.topics.decisions, from_end=True)) as batches:
        await anext(batches)

        async def ask(event):
            ref = uuid.uuid4().hex
            await send([(None, json.dumps(event | {"ref": ref}).encode())])
            while all(json.loads(record).get("ref") != ref for record in await anext(batches)):
                pass

        yield ask


async def _in_turns(works, rounds, repeats=1):
    """Returns the median time of each, in ms. A turn starts untimed, since an idle daemon polls SQLite less often."""
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            await work()
            for _ in range(repeats):
                start = time.perf_counter()
                await work()
                taken.append((time.perf_counter() - start) * 1000)
    return [statistics.median(taken) for taken in times]


async def _asking(fresh, old, rounds):
    """Returns the times of a bare round trip, of `ask`, and of `ask` behind the long history."""
    bare = _bare_on_kafka if fresh.bus.startswith("kafka") else _bare_on_sqlite

    def a_life(ask):
        async def work():
            await ask(arrival("a"))
            await ask(departure("a"))

        return work

    async with AsyncExitStack() as stack:
        asks = [await stack.enter_async_context(bare(fresh))]
        asks += [(await stack.enter_async_context(_client(site))).ask for site in (fresh, old)]
        return [both / 2 for both in await _in_turns(list(map(a_life, asks)), rounds, repeats=5)]


async def _opening(fresh, old):
    def once(site):
        async def work():
            async with _client(site) as client:
                await client.ask(departure("a"))

        return work

    return await _in_turns([once(fresh), once(old)], _OPENINGS)


def client(inputs):
    history = inputs.scaled(100_000)
    rows = []
    with Broker(Path(tempfile.mkdtemp(dir=inputs.scratch))) as broker:
        for name in ("SQLite", "Kafka"):
            with ExitStack() as stack:
                buses = [
                    f"sqlite:{inputs.scratch}/{n}.db" if name == "SQLite" else f"kafka://{broker.address}" for n in "ab"
                ]
                fresh, old = (_serve(stack, inputs.scratch, bus, town()) for bus in buses)
                _fill(old, [event(f"c{n}") for n in range(history // 2) for event in (arrival, departure)])
                first, first_behind = map(milliseconds, asyncio.run(_opening(fresh, old)))
                bare, asked, behind = map(milliseconds, asyncio.run(_asking(fresh, old, inputs.scaled(20))))
            rows += [
                Row(f"`ask` on {name}", asked, Baseline("a bare round trip", bare), at_most_times(1.5)),
                Row(f"... behind {history:,} decisions", behind, Baseline("behind none", asked), at_most_times(_NOISE)),
                Row(
                    "... opening a client there, asking once and closing", first_behind, Baseline("behind none", first)
                ),
            ]
    return Table(rows)


def chains(inputs):
    def adoptions(numbers, host):
        chain = {"functions": {"f": {"resources": {"cpu": 1}}}}
        return [
            {"type": "adopt", "id": f"{host}-{n}", "chain": chain, "placement": {"hosts": {"f": host}}} for n in numbers
        ]

    few, many = inputs.scaled(1000), inputs.scaled(100_000)
    with ExitStack() as stack:
        daemons = []
        for count in (few, many):
            site = _serve(stack, inputs.scratch, f"sqlite:{inputs.scratch}/{count}.db", town(cpu=2 * many + 10))
            _fill(site, adoptions(range(10), "e1") + adoptions(range(count), "e2"))
            daemons += site.daemons

        def getting(daemon, query):
            url = f"{daemon.url}/api/v1/chains?{query}"

            async def work():
                assert len(json.loads(fetch(url)[1])["chains"]) == 10

            return work

        works = [getting(daemons[0], "node=e1"), getting(daemons[1], "node=e1"), getting(daemons[1], "limit=10")]
        among_few, among_many, scan = map(milliseconds, asyncio.run(_in_turns(works, 10, repeats=10)))
    return Table(
        [
            Row(f"Ten chains among {many:,}", among_many, Baseline(f"among {few:,}", among_few), at_most_times(1.5)),
            Row("... against a request that reads every id", among_many, Baseline("the first ten of all", scan)),
        ]
    )
