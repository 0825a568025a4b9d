"""What the status page costs a daemon with very many chains, on 1,690 nodes."""

import asyncio
import json
import statistics
import time
from contextlib import closing, suppress

import aiohttp

from benchmarks import networks
from benchmarks.harness import percentile
from benchmarks.tables import Baseline, Row, Table, at_most_times, milliseconds
from sfcd import api
from sfcd.config.settings import overridden
from tests.support.daemon import Site, eventually

_ROUNDS = 10
_EVENTS_A_ROUND = 100
#: A scrape that follows another more closely may be answered from the same view.
_SCRAPE_SECONDS = 3


def _scenario():
    return {"network": networks.metro(10**6, 10**6, 10**8, cities=10)}


def _adoptions(network, numbers):
    """No two chains are alike, so that nothing can be shared among them."""
    servers = [node["id"] for node in network["nodes"] if "resources" in node]
    return [
        {
            "type": "adopt",
            "id": f"customer-{number}",
            "chain": {"functions": {"f": {"resources": {"cpu": 1 + number / 1000}}}},
            "placement": {"hosts": {"f": servers[number % len(servers)]}},
        }
        for number in numbers
    ]


async def _milliseconds(work):
    start = time.perf_counter()
    await work
    return 1000 * (time.perf_counter() - start)


async def _measure(site, url):
    """Returns lists of times in ms, by what was timed."""
    server = _adoptions(_scenario()["network"], [0])[0]["placement"]["hosts"]["f"]
    times = {name: [] for name in ("alone", "opening", "watched", "scraped", "update", "search", "server")}
    async with aiohttp.ClientSession() as session, api.Client(site.name, overridden(bus=site.bus)) as client:

        async def get(path):
            async with session.get(f"{url}/page/{path}", raise_for_status=True) as response:
                return json.loads(await response.read())

        async def event():
            return await _milliseconds(client.ask({"type": "departure", "id": "nobody"}))

        async def events(name):
            for _ in range(_EVENTS_A_ROUND):
                times[name].append(await event())

        async def first_look():
            """It copies the chains, checks them, and has the risk assessed."""
            while True:
                with suppress(aiohttp.ClientResponseError):
                    update = await get("update")
                    is_assessed = "Assessed at" in update["below"] or "could not be assessed" in update["above"]
                    if is_assessed and "being checked" not in update["above"]:
                        return update
                await asyncio.sleep(1)

        opening = asyncio.create_task(asyncio.wait_for(first_look(), 300))
        while not opening.done():
            await events("opening")
        update = await opening
        paths = {
            "update": f"update?digest={update['digest']}",
            "search": "chains?find=r-99",
            "server": f"chains?node={server}",
        }

        async def watch():
            """A real page rests for five seconds between these. This one never rests."""
            while True:
                for path in paths.values():
                    await get(path)

        async def scrape():
            async with session.get(f"{url}/metrics", raise_for_status=True) as response:
                await response.read()

        for _ in range(_ROUNDS):
            await events("alone")
            watching = asyncio.create_task(watch())
            await events("watched")
            watching.cancel()
            await get(paths["update"])
            for name, path in paths.items():
                times[name].append(await _milliseconds(get(path)))

        for _ in range(_ROUNDS):
            await asyncio.sleep(_SCRAPE_SECONDS)
            scraping = asyncio.create_task(scrape())
            waits = []
            while not scraping.done():
                waits.append(await event())
            await scraping
            times["scraped"].append(max(waits))
    return times


def _with_so_many(folder, chains):
    with closing(Site(folder, "page", f"sqlite:{folder}/{chains}.db")) as site:
        daemon = site.serve(_scenario(), learn=False, plan_time_limit=10)
        site.send(_adoptions(_scenario()["network"], range(chains)))
        eventually(lambda: daemon.get(f"/api/v1/chains/customer-{chains - 1}")[0] == 200, 600, 0.5)
        return asyncio.run(_measure(site, daemon.url))


def page(inputs):
    few, many = inputs.scaled(1000), inputs.scaled(100_000)
    among_few, times = (_with_so_many(inputs.scratch, chains) for chains in (few, many))

    def against_few(words, name, target=None):
        baseline = Baseline(f"with {few:,}", milliseconds(statistics.median(among_few[name])))
        return Row(words, milliseconds(statistics.median(times[name])), baseline, target)

    def against_no_page(words, name, share):
        baseline = Baseline("with no page", milliseconds(percentile(times["alone"], share)))
        return Row(words, milliseconds(percentile(times[name], share)), baseline, at_most_times(2))

    return Table(
        [
            against_few(f"A refresh with {many:,} chains", "update", at_most_times(1.5)),
            against_few("... the chains on a server", "server"),
            against_few("... a search of every id", "search"),
            against_no_page("An event's answer while a page asks without rest, median", "watched", 0.5),
            against_no_page("... 99th percentile", "watched", 0.99),
            against_no_page("... while the first page is opened, 99th percentile", "opening", 0.99),
            against_few(f"The longest wait of an event in a scrape of {many:,} chains", "scraped", at_most_times(2)),
        ]
    )
