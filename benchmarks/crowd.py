"""`sfcd serve` on a real Kafka, with a crowd of live chains that all differ, beside as many named ones."""

import asyncio
import json
import math
import time
import uuid
from collections import Counter
from contextlib import asynccontextmanager, closing
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks import distinct, live, networks
from benchmarks.harness import MOST_MEGABYTES, memory
from benchmarks.tables import Baseline, Row, Table, at_least, at_most, at_most_times, count, megabytes, rate, seconds
from sfcd import api
from tests.services.kafka import Broker
from tests.support.bus import create_topic
from tests.support.daemon import Site

#: Seconds between the events that show how long others are held up.
_PROBE_PAUSE = 0.05
#: Seconds after which risk or advice counts as not answered. Both have ended or been killed by then.
_PATIENCE = 60
#: Seconds without any decision after which the daemon counts as stuck.
_LONGEST_SILENCE = 180
#: A router that no route passes.
_SPARE = "spare"


class Orchestrator:
    """Sends events, and keeps count of the decisions."""

    def __init__(self, site, producer, consumer):
        self._site, self._producer, self._consumer = site, producer, consumer
        self.types = Counter()
        #: How many chains were placed on or through each node.
        self.users = Counter()

    async def ask(self, events=()):
        """Returns the seconds until all of the events are answered."""
        # The departure of a chain that never came changes nothing, and is answered after all that precede it.
        probe = {"type": "departure", "id": uuid.uuid4().hex}
        start = time.perf_counter()
        for event in (*events, probe):
            await self._producer.send(self._site.topic("events"), json.dumps(event).encode(), partition=0)
        while True:
            record = await asyncio.wait_for(self._consumer.getone(), _LONGEST_SILENCE)
            decision = json.loads(record.value)
            self._note(decision)
            if decision["id"] == probe["id"]:
                return time.perf_counter() - start

    def _note(self, decision):
        self.types[decision["type"]] += 1
        if decision["type"] == "placed":
            self.users.update({node for route in decision["placement"]["routes"] for node in route["path"]})
        elif decision["type"] == "rejected" and memory(self._site.daemons[-1].process.pid) > MOST_MEGABYTES:
            raise MemoryError(f"the daemon has outgrown {MOST_MEGABYTES:,} MB, after {dict(self.types)}")

    async def longest_wait(self, until):
        """Of single events, sent one after another until that task is done."""
        longest = await self.ask()
        while not until.done():
            await asyncio.sleep(_PROBE_PAUSE)
            longest = max(longest, await self.ask())
        return longest


@asynccontextmanager
async def _serving(inputs, broker, scenario, **settings):
    with closing(Site(inputs.scratch, f"b{uuid.uuid4().hex[:8]}", f"kafka://{broker.address}")) as site:
        site.settings |= {"plan_time_limit": api.Settings().plan_time_limit, "risk_interval": 0, **settings}
        for topic in ("events", "decisions"):
            await create_topic(broker.address, site.topic(topic))
        await asyncio.to_thread(site.serve, scenario)
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        async with (
            AIOKafkaProducer(bootstrap_servers=broker.address) as producer,
            AIOKafkaConsumer(site.topic("decisions"), bootstrap_servers=broker.address, **options) as consumer,
        ):
            orchestrator = Orchestrator(site, producer, consumer)
            await orchestrator.ask()
            yield site, orchestrator


class Filled(NamedTuple):
    placed: int
    arrivals_per_s: float
    megabytes: float


async def _fill(site, orchestrator, arrivals):
    took = await orchestrator.ask(arrivals)
    peak = memory(site.daemons[-1].process.pid, "VmHWM")
    return Filled(orchestrator.types["placed"], len(arrivals) / took, peak)


async def _restart(site, orchestrator):
    """The seconds from a new process's start until it has answered an event."""
    await asyncio.to_thread(site.daemons[-1].stop)
    site.launch()
    return await orchestrator.ask()


async def _fill_and_restart(inputs, broker, scenario, arrivals, **settings):
    async with _serving(inputs, broker, scenario, **settings) as (site, orchestrator):
        return await _fill(site, orchestrator, arrivals), await _restart(site, orchestrator)


async def _failures(scenario, orchestrator, in_time):
    network = scenario["network"]
    gateways = set(networks.gateways_of(network))
    # No method could save the chains of a gateway whose only router fails.
    beside_gateways = {link[end] for link in network["links"] if gateways & {link["a"], link["b"]} for end in "ab"}

    def busiest(*roles):
        names = (node["id"] for node in network["nodes"] if node["role"] in roles and node["id"] not in beside_gateways)
        return max(names, key=orchestrator.users.__getitem__)

    victims = {
        "An idle router": _SPARE,
        "The busiest server": busiest("edge", "core"),
        "The busiest router": busiest("router"),
    }
    rows = []
    for victim, node in victims.items():
        before = orchestrator.types.copy()
        wait = await orchestrator.ask([{"type": "node_down", "node": node}])
        types = orchestrator.types - before
        hit = f"of {types['moved'] + types['lost']:,} hit"
        rows.append(Row(f"{victim} fails: lost", count(types["lost"]), target=at_most(0), note=hit))
        rows.append(Row("... the next event waits", seconds(wait), target=in_time))
    return rows


def _seconds_until(has_answered):
    start = time.perf_counter()
    while time.perf_counter() - start < _PATIENCE:
        if has_answered():
            return time.perf_counter() - start
        time.sleep(0.25)
    return math.inf


async def _in_the_background(measure, has_answered, orchestrator, in_time):
    """Rows for how long some work takes to answer, and for how long it holds up events meanwhile."""
    waiting = asyncio.create_task(asyncio.to_thread(_seconds_until, has_answered))
    longest = await orchestrator.longest_wait(until=waiting)
    return [
        Row(measure, seconds(await waiting), target=at_most(_PATIENCE)),
        Row("... the longest wait of an event meanwhile", seconds(longest), target=in_time),
    ]


async def _risk(site, orchestrator, in_time):
    def has_answered():
        status, _ = site.daemons[-1].get("/api/v1/risk")
        return status == 200

    return await _in_the_background("Risk answers in", has_answered, orchestrator, in_time)


async def _advice(site, scenario, orchestrator, in_time):
    """It is asked for by chains that are too large for any server."""
    largest = max(node["resources"]["cpu"] for node in scenario["network"]["nodes"] if "resources" in node)
    request = {"chain": distinct.line([largest + 1], 6000), "gateway": networks.gateways_of(scenario["network"])[0]}
    await orchestrator.ask({"type": "arrival", "id": f"large{number}", **request} for number in range(5))

    def has_answered():
        return site.daemons[-1].logged("advisory published") and site.read("advisories")

    return await _in_the_background("Advice answers in", has_answered, orchestrator, in_time)


def _region(chains):
    scenario = distinct.region(10, chains)
    scenario["network"]["nodes"].append({"id": _SPARE, "role": "router"})
    scenario["network"]["links"].append({"a": _SPARE, "b": "m0-hub0", "bandwidth_mbps": 1000})
    return scenario


async def _measure(inputs, broker):
    chains, settings = inputs.scaled(100_000), api.Settings()
    in_time = at_most(settings.evacuation_time_limit or settings.online_time_limit)
    scenario = _region(chains)

    planned = networks.scenario("named", scenario["network"], chains)
    # With no more time than a first plan has, no second one runs beside the measurement.
    named, named_restart = await _fill_and_restart(inputs, broker, planned, live.arrivals(planned), plan_time_limit=5)
    tenth, tenth_restart = await _fill_and_restart(inputs, broker, scenario, distinct.arrivals(scenario, chains // 10))

    async with _serving(inputs, broker, scenario) as (site, orchestrator):
        full = await _fill(site, orchestrator, distinct.arrivals(scenario, chains))
        troubles = await _failures(scenario, orchestrator, in_time)
        troubles += await _risk(site, orchestrator, in_time)
        troubles += await _advice(site, scenario, orchestrator, in_time)
        restart = seconds(await _restart(site, orchestrator))

    as_named, as_tenth = f"{named.placed:,} named chains", f"{tenth.placed:,} different chains"
    peak = megabytes(full.megabytes)
    return [
        Row(f"{chains:,} different chains on 1,691 nodes: placed", count(full.placed), target=at_least(chains)),
        Row("... arrivals a second", rate(full.arrivals_per_s), Baseline(as_tenth, rate(tenth.arrivals_per_s))),
        *troubles,
        Row("Memory", peak, Baseline(as_named, megabytes(named.megabytes)), at_most_times(3)),
        Row(
            "... against a tenth of the chains", peak, Baseline(as_tenth, megabytes(tenth.megabytes)), at_most_times(10)
        ),
        Row("Restart", restart, Baseline(as_named, seconds(named_restart)), at_most_times(3)),
        Row(
            "... against a tenth of the chains", restart, Baseline(as_tenth, seconds(tenth_restart)), at_most_times(12)
        ),
    ]


def crowd(inputs):
    with Broker(inputs.scratch) as broker:
        return Table(asyncio.run(_measure(inputs, broker)))
