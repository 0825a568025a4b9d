"""The daemon killed again and again under traffic, on each bus."""

import asyncio
import random
import time

from tests.support.bus import create_topic
from tests.support.load import assert_empty, under_load
from tests.support.scenarios import busy_town


def test_twenty_kills_under_load(site):
    rng = random.Random(20)
    site.write(busy_town())
    if site.bus.startswith("kafka"):
        asyncio.run(create_topic(site.bus.removeprefix("kafka://"), site.topic("events"), partitions=3))
    with under_load(site):
        for kill in range(20):
            daemon = site.launch()
            # Most land among commits. Every fifth lands in the start: joining, restoring or planning.
            if kill % 5:
                daemon.reaches("active")
            time.sleep(rng.uniform(0, 0.5 if kill % 5 else 2))
            daemon.kill()
        daemon = site.launch()
    assert_empty(daemon)
