"""The daemon on a real broker, beside a bare aiokafka loop. Broker, daemon and client share the machine."""

import asyncio
import json
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks import live, networks
from benchmarks.harness import measured, memory, percentile
from benchmarks.tables import (
    Baseline,
    Row,
    Table,
    at_least_times,
    at_most,
    at_most_times,
    megabytes,
    milliseconds,
    rate,
    seconds,
)
from sfcd import api
from tests.services.cluster import NODES, Cluster
from tests.services.kafka import Broker
from tests.support.bus import create_topic
from tests.support.daemon import Site, eventually
from tests.support.mix import Mix

BARE = Path(__file__).with_name("bare.py")
_ROUNDS = 3
#: A rate can be told only over several batches.
_FEWEST_EVENTS = 30_000
_LATENCY_SECONDS = 5


def roomy(chains):
    """Its plan has slots for all of its own traffic."""
    scale = chains / 250
    return networks.scenario("roomy", networks.metro(56 * scale, 384 * scale, 10_000 * scale), chains)


def _traffic(count):
    return list(api.traffic(api.load(roomy(30_000)), count))


@contextmanager
def _broker(inputs):
    with Broker(Path(tempfile.mkdtemp(dir=inputs.scratch))) as broker:
        yield broker


def _site(inputs, broker, chains=30_000):
    site = Site(inputs.scratch, f"b{uuid.uuid4().hex[:8]}", f"kafka://{broker.address}")
    site.settings |= {"learn": False, "plan_time_limit": 30}
    site.write(roomy(chains))
    for topic in ("events", "decisions"):
        asyncio.run(create_topic(broker.address, site.topic(topic)))
    return closing(site)


@contextmanager
def _bare_loop(broker, site):
    placed, released = api.replay(api.load(roomy(300)), [_traffic(1)[0], _traffic(1)[0] | {"type": "departure"}])
    record = {"format": 1, "placement": "0" * 32, "source": "plan", "since": time.time()}
    asyncio.run(create_topic(broker.address, site.topic("state"), cleanup_policy="compact"))
    command = [
        sys.executable,
        BARE,
        "loop",
        broker.address,
        site.name,
        json.dumps([placed, released, record, "x" * 280]),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield
        finally:
            process.kill()


def _consumer(broker, site):
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    return AIOKafkaConsumer(site.topic("decisions"), bootstrap_servers=broker.address, **options)


async def _drain_rate(broker, site, count):
    """By the records' own timestamps, read afterwards so that the reader takes no time from the writer."""
    async with _consumer(broker, site) as consumer:
        (partition,) = consumer.assignment()
        while (await consumer.end_offsets([partition]))[partition] < count:
            await asyncio.sleep(0.5)
        stamps = []
        while len(stamps) < count:
            stamps += (record.timestamp for record in (await consumer.getmany(timeout_ms=500)).get(partition, ()))
    # The first batches are a warm-up. The records of a batch share one stamp.
    start = stamps[count // 10]
    return 1000 * sum(stamp > start for stamp in stamps) / (stamps[-1] - start)


async def _p99(broker, site, events, pace, replans):
    """From when an event was due to be sent until its answer was read, in ms."""
    count, seen = min(len(events), int(pace * _LATENCY_SECONDS)), []
    events = [
        {"type": "replan", "id": "r"} if replans and not i % int(pace / 4) else e for i, e in enumerate(events[:count])
    ]
    records = [(json.dumps(event).encode(), event["id"].encode()) for event in events]
    async with _consumer(broker, site) as consumer, AIOKafkaProducer(bootstrap_servers=broker.address) as producer:

        async def listen():
            while len(seen) < count:
                for run in (await consumer.getmany(timeout_ms=500)).values():
                    seen.extend([time.perf_counter()] * len(run))

        listening, start = asyncio.create_task(listen()), time.perf_counter()
        for i, record in enumerate(records):
            if (early := start + i / pace - time.perf_counter()) > 0:
                await asyncio.sleep(early)
            await producer.send(site.topic("events"), *record, 0)
        await listening
    return percentile([(at - start - i / pace) * 1000 for i, at in enumerate(seen)][count // 10 :], 0.99)


def _medians(*measures):
    """Each measure's, over rounds in which they take turns."""
    rounds = [[measure() for measure in measures] for _ in range(_ROUNDS)]
    return [statistics.median(results) for results in zip(*rounds, strict=True)]


def kafka(inputs):
    events = _traffic(max(inputs.scaled(200_000), _FEWEST_EVENTS))

    def throughput(is_bare):
        with _site(inputs, broker) as site:
            site.send(events)
            if is_bare:
                with _bare_loop(broker, site):
                    return asyncio.run(_drain_rate(broker, site, len(events)))
            daemon = site.serve()
            result = asyncio.run(_drain_rate(broker, site, len(events)))
            assert not daemon.metric("sfcd_decisions_total", source="online")
            return result

    def p99(is_bare=False, replans=False):
        with _site(inputs, broker) as site:
            if is_bare:
                with _bare_loop(broker, site):
                    return asyncio.run(_p99(broker, site, events, pace, replans))
            daemon = site.serve()
            result = asyncio.run(_p99(broker, site, events, pace, replans))
            assert not replans or daemon.metric("sfcd_replans_total") > 1
            return result

    with _broker(inputs) as broker:
        ours, bare = _medians(partial(throughput, is_bare=False), partial(throughput, is_bare=True))
        pace = ours / 10
        calm, busy, floor = map(milliseconds, _medians(p99, partial(p99, replans=True), partial(p99, is_bare=True)))
    loop = "a loop that only writes the records"
    return Table(
        [
            Row("Events a second", rate(ours), Baseline(loop, rate(bare)), at_least_times(0.7)),
            Row("p99 latency at a tenth of that rate", calm, Baseline("that loop", floor), at_most_times(2)),
            Row("... while it replans", busy, Baseline("that loop", floor), at_most_times(2)),
        ]
    )


def restart(inputs):
    chains = inputs.scaled(100_000)
    with _broker(inputs) as broker, _site(inputs, broker, chains) as site:
        daemon = site.serve()
        site.send(live.arrivals(roomy(chains)))
        eventually(lambda: daemon.metric("sfcd_live_chains") == chains, 120, 1)
        ours, bare, peak = [], [], 0
        for _ in range(_ROUNDS):
            daemon.stop()
            bare.append(measured(BARE, "restore", broker.address, site.name).seconds)
            start, daemon = time.perf_counter(), site.launch()
            eventually(partial(daemon.logged, "active"), pause=0.01)
            ours.append(time.perf_counter() - start)
            assert daemon.metric("sfcd_live_chains") == chains
            peak = max(peak, memory(daemon.process.pid, "VmHWM") + sum(memory(pid) for pid, _ in daemon.solvers()))

        takeovers = []
        for _ in range(_ROUNDS):
            standby = site.launch().reaches("standby")
            daemon.kill()
            start, daemon = time.perf_counter(), standby.reaches("active")
            takeovers.append(time.perf_counter() - start)
    reading = Baseline("read and parse", seconds(statistics.median(bare)))
    return Table(
        [
            Row(f"Restart with {chains:,} live chains", seconds(statistics.median(ours)), reading, at_most_times(3)),
            Row("... memory, with its solver", megabytes(peak), target=at_most(500)),
            Row("Takeover after kill -9, worst of 3", seconds(max(takeovers)), target=at_most(10)),
        ]
    )


def outage(inputs):
    """Each node in turn, so that the active controller and the coordinators are among them."""
    ways, rows = {"kill": "is killed", "freeze": "freezes", "cut_off": "is cut off"}, []
    with (
        Cluster(inputs.scratch) as cluster,
        closing(Site(inputs.scratch, "outage", f"kafka://{cluster.address}")) as site,
        Mix(site, cluster, seed=0).running(api.Settings().kafka_timeout) as mix,
    ):
        for way, words in ways.items():
            for node in NODES:
                mix.lose(way, node)
                cluster.heal()
            worst = max(pause for *_, pause in mix.survived[-len(NODES) :])
            rows.append(Row(f"Answers again after a broker {words}, worst of 3", seconds(worst), target=at_most(30)))
    return Table(rows)


def endurance(inputs):
    """Each event has its own time. The memory of departures is full once 100,000 chains have left."""
    step = inputs.scaled(20_000)
    total = 50 * step
    events, marks = api.traffic(api.load(roomy(1000)), total), {}
    with _broker(inputs) as broker, _site(inputs, broker, 1000) as site:
        daemon = site.serve(learn=True)
        for sent in range(step, total + 1, step):
            site.send(islice(events, step))
            eventually(lambda sent=sent: daemon.metric("sfcd_decisions_total") == sent, pause=0.2)
            marks[sent] = megabytes(memory(daemon.process.pid))
        assert not daemon.metric("sfcd_events_postdated_total")

    def since(measure, sent):
        return Row(measure, marks[total], Baseline(f"after {sent:,}", marks[sent]), at_most_times(1.1))

    return Table(
        [
            since(f"Memory after {total:,} events", 5 * step),
            since("... since it has remembered 100,000 departures", 11 * step),
        ]
    )
