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
from itertools import islice
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks import networks
from benchmarks.harness import measured, memory, percentile, targets
from sfcd import api
from tests.services.cluster import NODES, Cluster
from tests.services.kafka import Broker
from tests.support.bus import create_topic
from tests.support.daemon import Site, eventually
from tests.support.mix import Mix

BARE = Path(__file__).with_name("bare.py")
_EVENTS = 200_000
_ROUNDS = 3
_LATENCY_SECONDS = 10


def _roomy(chains):
    """Its plan has slots for all of its own traffic."""
    scale = chains / 250
    return networks.scenario("roomy", networks.metro(56 * scale, 384 * scale, 10_000 * scale), chains)


def _traffic(count):
    return list(api.traffic(api.load(_roomy(30_000)), count))


@contextmanager
def _broker(inputs):
    with Broker(Path(tempfile.mkdtemp(dir=inputs.scratch))) as broker:
        yield broker


def _site(inputs, broker, chains=30_000):
    site = Site(inputs.scratch, f"b{uuid.uuid4().hex[:8]}", f"kafka://{broker.address}")
    site.settings |= {"learn": False, "plan_time_limit": 30}
    site.write(_roomy(chains))
    for topic in ("events", "decisions"):
        asyncio.run(create_topic(broker.address, site.topic(topic)))
    return closing(site)


@contextmanager
def _bare_loop(broker, site):
    placed, released = api.replay(api.load(_roomy(300)), [_traffic(1)[0], _traffic(1)[0] | {"type": "departure"}])
    live = {"format": 1, "placement": "0" * 32, "source": "plan", "since": time.time()}
    asyncio.run(create_topic(broker.address, site.topic("state"), cleanup_policy="compact"))
    command = [sys.executable, BARE, "loop", broker.address, site.name, json.dumps([placed, released, live, "x" * 280])]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield
        finally:
            process.kill()


def _consumer(broker, site):
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    return AIOKafkaConsumer(site.topic("decisions"), bootstrap_servers=broker.address, **options)


async def _drain_rate(broker, site):
    """By the records' own timestamps, read afterwards so that the reader takes no time from the writer."""
    async with _consumer(broker, site) as consumer:
        (partition,) = consumer.assignment()
        while (await consumer.end_offsets([partition]))[partition] < _EVENTS:
            await asyncio.sleep(0.5)
        stamps = []
        while len(stamps) < _EVENTS:
            stamps += (record.timestamp for record in (await consumer.getmany(timeout_ms=500)).get(partition, ()))
    # The first batches are a warm-up.
    return 0.9 * _EVENTS * 1000 / (stamps[-1] - stamps[_EVENTS // 10])


async def _p99(broker, site, events, rate, replans):
    """From when an event was due to be sent until its answer was read, in ms."""
    count, seen = int(rate * _LATENCY_SECONDS), []
    events = [
        {"type": "replan", "id": "r"} if replans and not i % int(rate / 4) else e for i, e in enumerate(events[:count])
    ]
    records = [(json.dumps(event).encode(), event["id"].encode()) for event in events]
    async with _consumer(broker, site) as consumer, AIOKafkaProducer(bootstrap_servers=broker.address) as producer:

        async def listen():
            while len(seen) < count:
                for run in (await consumer.getmany(timeout_ms=500)).values():
                    seen.extend([time.perf_counter()] * len(run))

        listening, start = asyncio.create_task(listen()), time.perf_counter()
        for i, record in enumerate(records):
            if (early := start + i / rate - time.perf_counter()) > 0:
                await asyncio.sleep(early)
            await producer.send(site.topic("events"), *record, 0)
        await listening
    return percentile([(at - start - i / rate) * 1000 for i, at in enumerate(seen)][count // 10 :], 0.99)


def kafka(inputs):
    events = _traffic(_EVENTS)

    def rate(broker, is_bare):
        with _site(inputs, broker) as site:
            site.send(events)
            if is_bare:
                with _bare_loop(broker, site):
                    return asyncio.run(_drain_rate(broker, site))
            daemon = site.serve()
            result = asyncio.run(_drain_rate(broker, site))
            assert not daemon.metric("sfcd_decisions_total", source="online")
            return result

    def p99(broker, pace, is_bare=False, replans=False):
        with _site(inputs, broker) as site:
            if is_bare:
                with _bare_loop(broker, site):
                    return asyncio.run(_p99(broker, site, events, pace, replans))
            daemon = site.serve()
            result = asyncio.run(_p99(broker, site, events, pace, replans))
            assert not replans or daemon.metric("sfcd_replans_total") > 1
            return result

    def medians(measure):
        return map(statistics.median, zip(*(measure() for _ in range(_ROUNDS)), strict=True))

    with _broker(inputs) as broker:
        ours, bare = medians(lambda: (rate(broker, False), rate(broker, True)))
        pace = ours / 10
        calm, busy, floor = medians(
            lambda: (p99(broker, pace), p99(broker, pace, replans=True), p99(broker, pace, True))
        )
    return targets(
        ("Events a second", f"{ours:,.0f} ({ours / bare:.2f}x)", f"bare loop: {bare:,.0f}", "0.7x", ours >= 0.7 * bare),
        (
            f"p99 latency at {pace:,.0f} a second",
            f"{calm:.0f} ms ({calm / floor:.2f}x)",
            f"bare loop: {floor:.0f} ms",
            "2x",
            calm <= 2 * floor,
        ),
        ("... while it replans", f"{busy:.0f} ms ({busy / floor:.2f}x)", "the same", "2x", busy <= 2 * floor),
    )


def restart(inputs):
    rows, live = _roomy(100_000)["demand"], 100_000
    classes = ({"chain": row["chain"], "gateway": row["gateway"]} for row in rows for _ in range(row["count"]))
    with _broker(inputs) as broker, _site(inputs, broker, live) as site:
        daemon = site.serve()
        site.send({"type": "arrival", "id": f"chain-{i}", **where} for i, where in enumerate(classes))
        eventually(lambda: daemon.metric("sfcd_live_chains") == live, 120, 1)
        ours, bare, peak = [], [], 0
        for _ in range(5):
            daemon.stop()
            bare.append(measured(BARE, "restore", broker.address, site.name).seconds)
            start, daemon = time.perf_counter(), site.launch()
            eventually(lambda daemon=daemon: daemon.logged("active"), pause=0.01)
            ours.append(time.perf_counter() - start)
            assert daemon.metric("sfcd_live_chains") == live
            peak = max(peak, memory(daemon.process.pid, "VmHWM") + sum(memory(pid) for pid, _ in daemon.solvers()))

        takeovers = []
        for _ in range(3):
            standby = site.launch().reaches("standby")
            daemon.kill()
            start, daemon = time.perf_counter(), standby.reaches("active")
            takeovers.append(time.perf_counter() - start)
    ours, bare, takeover = statistics.median(ours), statistics.median(bare), max(takeovers)
    return targets(
        (
            "Restart with 100,000 live chains",
            f"{ours:.2f} s ({ours / bare:.2f}x)",
            f"read and parse: {bare:.2f} s",
            "3x",
            ours <= 3 * bare,
        ),
        ("... memory, with its solver", f"{peak:.0f} MB", "", "500 MB", peak < 500),
        ("Takeover after kill -9, worst of 3", f"{takeover:.1f} s", "", "10 s", takeover < 10),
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
            worst = max(seconds for *_, seconds in mix.survived[-len(NODES) :])
            rows.append((f"Answers again after a broker {words}, worst of 3", f"{worst} s", "", "30 s", worst < 30))
    return targets(*rows)


def endurance(inputs):
    """Each event has its own time. The memory of departures is full once 100,000 chains have left."""
    values, step = _roomy(1000), 20_000
    events, marks = api.traffic(api.load(values), 10**6), {}
    with _broker(inputs) as broker, _site(inputs, broker, 1000) as site:
        daemon = site.serve(learn=True)
        for sent in range(step, 10**6 + 1, step):
            site.send(islice(events, step))
            eventually(lambda sent=sent: daemon.metric("sfcd_decisions_total") == sent, pause=0.2)
            marks[sent] = memory(daemon.process.pid)
        assert not daemon.metric("sfcd_events_postdated_total")
    late = marks[10**6]

    def row(measure, count):
        early = marks[count]
        figures = f"{late:.0f} MB ({late / early:.2f}x)", f"after {count:,}: {early:.0f} MB"
        return measure, *figures, "flat (1.1x)", late <= 1.1 * early

    return targets(
        row("Memory after a million events", 100_000), row("... from when departures have filled theirs", 220_000)
    )
