"""Every kind of fault in a seeded order, on three Kafka nodes and two sfcd processes, under traffic."""

import asyncio
import json
import random
import signal
import subprocess
import time
from contextlib import contextmanager
from functools import partial

from aiokafka.admin import RecordsToDelete

from tests.services.cluster import NODES
from tests.support.bus import administrator, create_topic
from tests.support.daemon import SFCD, eventually
from tests.support.load import under_load
from tests.support.scenarios import busy_town

_EAGER = {"segment_ms": 2000, "min_cleanable_dirty_ratio": 0.01, "delete_retention_ms": 60_000}


class Mix:
    def __init__(self, site, cluster, seed):
        self._site, self._cluster, self._rng = site, cluster, random.Random(seed)
        self._followed = site.folder / "followed.jsonl"
        #: Each fault's kind, its detail, and the seconds from its start until answers had caught up.
        self.survived = []

    @contextmanager
    def running(self, kafka_timeout=20):
        """Traffic flows within it, and is audited afterwards. The timeout is the sender's."""
        site, address = self._site, self._cluster.address
        asyncio.run(create_topic(address, site.topic("events"), replicas=[[1, 2, 3], [2, 3, 1], [3, 1, 2]]))
        asyncio.run(create_topic(address, site.topic("state"), replicas=[NODES], cleanup_policy="compact", **_EAGER))
        self._daemons = [site.serve(busy_town()), site.launch().reaches("standby")]
        with self._follower():
            with under_load(site, pause=0.5, kafka_timeout=kafka_timeout) as self._sent:
                yield self
            committed = self._by_kcat("decisions")
            eventually(lambda: self._answered() >= len(committed))
        assert self._followed.read_bytes().splitlines() == committed
        assert list(map(json.loads, committed)) == site.read()
        assert not [line for daemon in site.daemons for line in daemon.logged("events ")]

    def round(self):
        """Each kind once."""
        rng = self._rng
        faults = [self._roll, self._trim, self._compact, self._blink]
        nodes = rng.sample(NODES, 3)
        faults += (
            partial(self._lose_and_more, way, node)
            for way, node in zip(("kill", "freeze", "cut_off"), nodes, strict=True)
        )
        faults += (partial(self._hit, way, role) for way in ("kill", "freeze") for role in ("leader", "standby"))
        for fault in rng.sample(faults, len(faults)):
            time.sleep(rng.uniform(0, 2))
            fault()
            self._cluster.heal()

    @contextmanager
    def _survived(self, kind, detail=""):
        """Within it comes the fault. Then all that was sent, and something sent later, must be answered."""
        start = time.monotonic()
        yield
        enough = len(self._sent) + 1
        eventually(lambda: self._answered() >= enough, 150, 0.2)
        self.survived.append((kind, detail, round(time.monotonic() - start, 1)))

    def lose(self, way, node):
        """For good, as far as sfcd can tell."""
        with self._survived(f"{way} a node", f"node {node}"):
            getattr(self._cluster, way)(node)
            self._cluster.await_deposal(node)

    def _lose_and_more(self, way, node):
        """Half the time, a leader must then restore without that node."""
        self.lose(way, node)
        if self._rng.random() < 0.5:
            self._hit(self._rng.choice(["kill", "freeze"]), "leader", "meanwhile")

    def _blink(self):
        """For about as long as it takes to be deposed, so that it returns in the middle of that."""
        way, node = self._rng.choice(["freeze", "cut_off"]), self._rng.choice(NODES)
        with self._survived(f"{way} a node briefly", f"node {node}"):
            getattr(self._cluster, way)(node)
            time.sleep(self._rng.uniform(2, 12))
            self._cluster.heal()

    def _roll(self):
        with self._survived("rolling restart"):
            for node in self._rng.sample(NODES, 3):
                self._cluster.nodes[node].stop()
                self._cluster.heal()

    def _trim(self):
        async def trim():
            async with administrator(self._cluster.address) as admin:
                answered = await admin.list_consumer_group_offsets(self._site.topic("state"))
                assert len(answered) == 3
                for partition, at in answered.items():
                    await admin.delete_records({partition: RecordsToDelete(at.offset)})

        with self._survived("trim the events"):
            asyncio.run(trim())

    def _compact(self):
        """It goes on all the time. This waits to see it, and then has the state restored from what is left."""
        with self._survived("compact the state"):
            oldest = self._by_kcat("state", "-f", "%k %o\n")
            position = [line for line in oldest if line.startswith(b"position ")][-1]
            eventually(lambda: position not in self._by_kcat("state", "-f", "%k %o\n"), 120, 1)
            leader = self._with_role("leader")
            leader.stop()
            self._replace(leader)

    def _hit(self, way, role, detail=""):
        daemon = self._with_role(role)
        with self._survived(f"{way} the {role}", detail):
            daemon.kill() if way == "kill" else daemon.process.send_signal(signal.SIGSTOP)
            # Or answers that were already on their way would pass for a recovery.
            time.sleep(self._rng.uniform(1, 8 if role == "standby" else 2))
        self._replace(daemon) if way == "kill" else daemon.process.send_signal(signal.SIGCONT)

    def _with_role(self, role):
        phases = eventually(lambda: set(p := [d.phase for d in self._daemons]) == {"active", "standby"} and p, 120, 0.2)
        return self._daemons[phases.index("active" if role == "leader" else "standby")]

    def _replace(self, daemon):
        self._daemons[self._daemons.index(daemon)] = self._site.launch()

    @contextmanager
    def _follower(self):
        """One `sfcd read --follow` lives through it all."""
        command = [*SFCD, "read", "decisions", "--follow", "--network", self._site.name, "--bus", self._site.bus]
        with self._followed.open("wb") as output, subprocess.Popen(command, stdout=output) as process:
            try:
                yield
            finally:
                process.kill()

    def _answered(self):
        return self._followed.read_bytes().count(b"\n")

    def _by_kcat(self, kind, *options):
        command = ["kcat", "-C", "-e", "-q", "-b", self._cluster.address, "-t", self._site.topic(kind), *options]
        # kcat ends at the first empty fetch. Under traffic, one that waits its default 500 ms may never be empty.
        return subprocess.check_output([*command, "-X", "fetch.wait.max.ms=10"], timeout=120).splitlines()
