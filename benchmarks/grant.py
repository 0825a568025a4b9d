"""A grant over HTTP, beside the same arrival sent straight over the bus. They take turns, on one daemon."""

import asyncio
import json
import statistics
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

import aiohttp

from benchmarks.harness import percentile
from benchmarks.tables import Baseline, Row, Table, at_most, milliseconds
from tests.services.kafka import Broker
from tests.support.bus import bus_of, everything
from tests.support.daemon import Site
from tests.support.grant import Adapter, campus, request, write_packages

_ROUNDS = 200
_WARM_UP = 20


async def _latencies(site, url):
    """In ms. Each is timed just after another event's answer, when the daemon looks for the next most often."""
    bus, grants, arrivals = bus_of(site), [], []
    decisions = bus.read(site.topic("decisions"), from_end=True)
    await anext(decisions)

    async def ask(event):
        await send([(event["id"].encode(), json.dumps(event).encode())])
        async for batch in decisions:
            if answers := [answer for answer in map(json.loads, batch) if answer["id"] == event["id"]]:
                assert answers[0]["type"] in ("placed", "released"), answers
                return

    async def post(body):
        async with session.post(f"{url}/grant/v1/grants", json=body) as response:
            assert response.status == 201, await response.text()
            await response.read()

    async def timed(work):
        start = time.perf_counter()
        await work
        return (time.perf_counter() - start) * 1000

    async with bus.sender() as send, aiohttp.ClientSession() as session:
        await post(request("first", "INSTANTIATE", ["controller", "filter"]))
        arrival = json.loads((await everything(bus, site.topic("events")))[-1])
        del arrival["time"]
        for i in range(_WARM_UP + _ROUNDS):
            grants.append(await timed(post(request(f"vnf{i}", "INSTANTIATE", ["controller", "filter"]))))
            await post(request(f"vnf{i}", "TERMINATE"))
            arrivals.append(await timed(ask(arrival | {"id": f"chain{i}"})))
            await ask({"type": "departure", "id": f"chain{i}"})
    await decisions.aclose()
    return grants[_WARM_UP:], arrivals[_WARM_UP:]


def _rows(name, scratch, bus):
    folder = Path(tempfile.mkdtemp(dir=scratch))
    with closing(Site(folder, f"b{uuid.uuid4().hex[:8]}", bus)) as site:
        site.serve(campus(cpu=64))
        adapter = Adapter(site, write_packages(folder / "packages")).settled()
        latencies = asyncio.run(_latencies(site, adapter.url))
    for measure, summary in (("median", statistics.median), ("95th percentile", lambda ms: percentile(ms, 0.95))):
        ours, straight = map(summary, latencies)
        baseline = Baseline("over the bus", milliseconds(straight))
        yield Row(f"A grant on {name}, {measure}", milliseconds(ours), baseline, at_most(2 * straight + 20))


def grant(inputs):
    rows = list(_rows("SQLite", inputs.scratch, f"sqlite:{inputs.scratch / 'bus.db'}"))
    with Broker(Path(tempfile.mkdtemp(dir=inputs.scratch))) as broker:
        rows += _rows("Kafka", inputs.scratch, f"kafka://{broker.address}")
    return Table(rows)
