"""Traffic that flows while something goes wrong, and the audit afterwards."""

import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice

from sfcd import api
from tests.support.audit import audit_decisions
from tests.support.bus import bus_of
from tests.support.daemon import eventually
from tests.support.scenarios import busy_town, departure


@contextmanager
def under_load(site, pause=0.02, kafka_timeout=120):
    """Sends traffic throughout, then lets every chain leave, and audits all that was answered.

    It yields the events sent so far.
    """
    sent, is_over = [], threading.Event()

    def flow():
        for event in api.traffic(api.load(busy_town()), 10**9):
            if is_over.is_set():
                return
            sent.append(event)
            yield event

    async def feed():
        events = flow()
        async with bus_of(site, kafka_timeout=kafka_timeout).sender() as send:
            while batch := list(islice(events, 20)):
                await send([(event["id"].encode(), json.dumps(event).encode()) for event in batch])
                await asyncio.sleep(pause)

    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(asyncio.run, feed())
        try:
            yield sent
        finally:
            is_over.set()
            feeding.result()
    left = {e["id"] for e in sent if e["type"] == "arrival"} - {e["id"] for e in sent if e["type"] == "departure"}
    site.send(leaving := list(map(departure, left)))
    assert audit_decisions(busy_town(), sent + leaving, site.await_messages(len(sent) + len(leaving))) == set()


def is_answering(daemon):
    before = daemon.metric("sfcd_decisions_total")
    return eventually(lambda: daemon.metric("sfcd_decisions_total") > before)


def assert_empty(daemon):
    eventually(lambda: daemon.api("status")["live_chains"] == 0)
    assert {row["used"] for row in daemon.api("use")["capacities"]} == {0}
