"""One fault at a time on three Kafka nodes, and then a seeded mix of them all."""

import asyncio
import os
import subprocess
import time
from itertools import islice

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from sfcd.bus.interface import BusError
from tests.services.cluster import NODES
from tests.support.audit import audit_decisions
from tests.support.bus import Listener, administrator, bus_of, create_topic, everything, poll, put
from tests.support.daemon import eventually, jsonl, sfcd
from tests.support.mix import Mix
from tests.support.scenarios import busy_town, whole_lives

KINDS = ("events", "decisions", "advisories", "dead_letters", "state")
#: Read here, since no test sees a variable of sfcd's.
MIX_SEED, MIX_ROUNDS = int(os.environ.get("SFCD_TEST_SEED", 1)), int(os.environ.get("SFCD_TEST_ROUNDS", 1))


class Story:
    """A network whose victim node leads one of its topics, and nothing else."""

    def __init__(self, site, cluster, kind):
        self.site, self._cluster, self._sent = site, cluster, []
        self._events = iter(whole_lives(busy_town(), 2000))
        # The first transaction and the first group make Kafka's own topics, whose leaders coordinate all others.
        asyncio.run(_lead_once(bus_of(site, **{f"{k}_topic": f"warm-up.{k}" for k in KINDS})))
        cluster.heal()
        internal = (topic for topic in cluster.view(1)["topics"] if topic["topic"].startswith("__"))
        self.victim = min(set(NODES) - {topic["partitions"][0]["leader"] for topic in internal})
        others = [node for node in NODES if node != self.victim]
        for each in KINDS:
            replicas = [self.victim, *others] if each == kind else [*others, self.victim]
            policy, name = "compact" if each == "state" else "delete", site.topic(each.replace("_", "-"))
            asyncio.run(create_topic(cluster.address, name, replicas=[replicas], cleanup_policy=policy))
        site.write(busy_town())

    def ask(self, count):
        self.site.send(self._more(count))
        self._await_answers()

    def ask_by_command(self, count):
        where = "--network", self.site.name, "--bus", self.site.bus
        sfcd("send", *where, stdin=jsonl(self._more(count)))
        self._await_answers()
        assert sfcd("read", "decisions", *where).stdout.count("\n") == len(self._sent)

    def _more(self, count):
        self._sent += islice(self._events, count)
        return self._sent[-count:]

    def _await_answers(self):
        eventually(lambda: len(self.site.read()) >= len(self._sent), 75, 0.2)

    def audit(self):
        self._cluster.heal()
        self.ask(10)
        decisions = self.site.read()
        assert len(decisions) == len(self._sent)
        audit_decisions(busy_town(), self._sent, decisions)


async def _lead_once(bus):
    async with bus.lead(Listener()) as term:
        await term.restore()


def test_the_leader_of_the_events_is_cut_off_and_goes_on_answering(cluster_site, cluster):
    story = Story(cluster_site, cluster, "events")
    daemon = cluster_site.serve()
    story.ask(40)
    cluster.cut_off(story.victim)
    cluster.await_deposal(story.victim)
    for _ in range(9):
        story.ask(20)
        time.sleep(1.5)
    story.ask_by_command(20)
    assert len(cluster.view(story.victim)["brokers"]) == 3, "it should still be answering, and know nothing"
    story.audit()
    assert not daemon.logged("events recreated")


def test_the_leader_of_the_state_is_cut_off_and_sfcd_restarts(cluster_site, cluster):
    story = Story(cluster_site, cluster, "state")
    daemon = cluster_site.serve()
    story.ask(50)
    daemon.stop()
    cluster.cut_off(story.victim)
    cluster.await_deposal(story.victim)
    for _ in range(5):
        # It is told of the stale broker alone.
        daemon = cluster_site.launch(bus=f"kafka://{cluster.addresses[story.victim]}")
        story.ask(10)
        daemon.stop()
    cluster_site.launch()
    story.audit()


def test_answered_events_are_trimmed_and_then_all_brokers_are_killed(cluster_site, cluster):
    async def trim():
        async with administrator(cluster.address) as admin:
            await admin.delete_records({TopicPartition(cluster_site.topic("events"), 0): RecordsToDelete(90)})

    def first_offset():
        query = ["kcat", "-Q", "-b", cluster.address, "-t", f"{cluster_site.topic('events')}:0:-2"]
        return subprocess.run(query, capture_output=True).stdout.split()[-1:]

    story = Story(cluster_site, cluster, "events")
    daemon = cluster_site.serve()
    story.ask(100)
    asyncio.run(trim())
    story.ask(5)
    time.sleep(2)
    story.ask(5)
    for node in NODES:
        cluster.kill(node)
    # As if it had come before the checkpoint that a broker writes once a minute.
    for node in cluster.nodes.values():
        (node.folder / "data" / "log-start-offset-checkpoint").unlink()
    story.audit()
    assert first_offset() == [b"0"], "the brokers should have forgotten the trim"
    assert not daemon.logged("events recreated")


def test_the_leader_of_the_events_freezes(cluster_site, cluster):
    story = Story(cluster_site, cluster, "events")
    cluster_site.serve()
    story.ask(40)
    cluster.freeze(story.victim)
    story.ask_by_command(40)
    story.audit()


def test_a_recreated_topic_is_read_once_though_a_stale_broker_has_the_old_one(cluster_site, cluster):
    story = Story(cluster_site, cluster, "events")
    daemon = cluster_site.serve()
    story.ask(40)
    cluster.cut_off(story.victim)
    cluster.await_deposal(story.victim)
    others = [node for node in NODES if node != story.victim]
    asyncio.run(create_topic(cluster.addresses[others[0]], cluster_site.topic("events"), replicas=[others]))
    story.ask(20)
    assert daemon.logged("events recreated")
    daemon.stop()
    cluster_site.launch(bus=f"kafka://{cluster.addresses[story.victim]}")
    story.ask(40)
    story.audit()


async def test_left_alone_with_a_stale_broker_it_moves_nothing(cluster_site, cluster):
    story = await asyncio.to_thread(Story, cluster_site, cluster, "events")
    bus = bus_of(cluster_site)
    cluster.cut_off(story.victim)
    cluster.await_deposal(story.victim)
    await put(bus, b"1", b"2")
    async with bus.lead(listener := Listener()) as term:
        await term.restore()
        await term.commit({}, await poll(term, 2))
        for node in set(NODES) - {story.victim}:
            cluster.freeze(node)
        with pytest.raises(BusError, match="has lost records"):
            await poll(term, 1)
    assert not listener.alarms


async def test_a_long_send_outlasts_a_frozen_leader_and_repeats_nothing(cluster_site, cluster):
    bus, values = bus_of(cluster_site), [b"%1000d" % number for number in range(3000)]
    await create_topic(cluster.address, bus.topics.events, replicas=[NODES])
    async with bus.sender() as send:
        await send([(None, values[0])])
        cluster.freeze(1)
        await send([(None, value) for value in values[1:]])
    assert await everything(bus, bus.topics.events) == values


async def test_topics_get_every_replica_while_a_broker_is_away(cluster_site, cluster):
    cluster.kill(3)
    cluster.await_deposal(3)
    async with bus_of(cluster_site).lead(listener := Listener()):
        ours = [topic for topic in cluster.view(1)["topics"] if cluster_site.name in topic["topic"]]
    assert [len(topic["partitions"][0]["replicas"]) for topic in ours] == [3] * 5
    assert (listener.alarms, listener.warnings) == ([], [])


@pytest.mark.parametrize(
    ("kind", "flaw", "words"),
    [
        ("state", {"replicas": [[1]]}, "one replica"),
        ("decisions", {"min_insync_replicas": 1}, "min.insync.replicas=1"),
        ("state", {"unclean_leader_election_enable": "true"}, "unclean.leader.election.enable=true"),
    ],
)
def test_a_topic_that_one_broker_could_take_with_it_is_reported(cluster_site, cluster, kind, flaw, words):
    topic = cluster_site.topic(kind)
    asyncio.run(create_topic(cluster.address, topic, **{"replicas": [NODES], "cleanup_policy": "compact"} | flaw))
    daemon = cluster_site.serve(busy_town())
    assert daemon.logged("topic not replicated")[0]["detail"].endswith(f"{topic} has {words}")
    assert daemon.metric("sfcd_faults_total", kind="topic_not_replicated") >= 1


def test_a_seeded_mix_of_faults_under_traffic(cluster_site, cluster):
    with Mix(cluster_site, cluster, MIX_SEED).running() as mix:
        try:
            for _ in range(MIX_ROUNDS):
                mix.round()
        finally:
            for kind, detail, seconds in mix.survived:
                print(f"survived: {kind:24} {detail:9} {seconds:5} s")
