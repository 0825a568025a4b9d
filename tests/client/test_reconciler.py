"""The reconciler against a real daemon, for an adapter that is no more than a dict. A server has 8 cpu."""

import asyncio
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import pytest

from sfcd.client.channel import Channel
from sfcd.client.errors import InvalidEvent, Refused, Underbooked, WouldDisplace
from sfcd.client.journal import Journal, Schema
from sfcd.client.reconciler import Reconciler
from tests.support.bus import bus_of
from tests.support.daemon import eventually
from tests.support.grant import booked, campus


@dataclass(frozen=True)
class Pods:
    hosts: dict[str, tuple[str, ...]] = field(default_factory=dict)
    cpu: int = 8
    priority: int | str = 1

    def without(self, functions):
        return replace(self, hosts={name: hosts for name, hosts in self.hosts.items() if name not in functions})

    def event_fields(self, has_links=True):
        functions = {name: {"resources": {"cpu": self.cpu}, "only": hosts} for name, hosts in self.hosts.items()}
        return {"chain": {"functions": functions, "links": []}, "rules": {"priority": self.priority}}


class Cluster:
    def __init__(self, journal):
        self.journal, self.displaced = journal, []

    def chain_ids(self):
        return self.journal.records

    def workload(self, chain_id):
        return self.journal.records.get(chain_id, Pods())

    def on_reconciled(self, chain_id, hosts):
        pass

    def on_displaced(self, chain_id, decision):
        self.displaced.append((chain_id, decision["type"]))


async def test_it_books_what_runs_and_refuses_in_the_domains_words(sqlite_site):
    daemon = sqlite_site.serve(campus())
    schema = Schema(Pods, 1, b"test", "chains", "answers", "the test", "its_journal")
    with closing(Journal(Path("pods.db"), schema)) as journal:
        journal.write("old", Pods({"a": ("s1",)}))
        channel, cluster, is_connected = Channel(bus_of(sqlite_site), journal), Cluster(journal), asyncio.Event()
        reconciler = Reconciler(channel, cluster, timeout=30)
        work = channel.follow(is_connected.set, reconciler.observe), reconciler.run()
        tasks = [asyncio.create_task(each) for each in work]
        try:
            await is_connected.wait()
            reconciler.mark_all_dirty()
            with pytest.raises(Underbooked):
                await reconciler.reserve("new", Pods({"a": ("s1",)}))
            await reconciler.reconcile_underbooked()
            assert booked(daemon) == {"old": {"a": "s1"}}

            for priority, error in ((1, Refused), ("high", InvalidEvent), (9, WouldDisplace)):
                with pytest.raises(Refused) as refusal:
                    async with reconciler.lock("new"):
                        await reconciler.reserve("new", Pods({"a": ("s1",)}, priority=priority))
                assert (refusal.type, booked(daemon)) == (error, {"old": {"a": "s1"}})
            assert cluster.displaced == [("old", "preempted")]

            with pytest.raises(RuntimeError):
                async with reconciler.lock("new"), reconciler.changing("new"):
                    assert await reconciler.reserve("new", Pods({"a": ("s1", "s2")})) == {"a": "s2"}
                    raise RuntimeError("the adapter failed before it could note that")
            await asyncio.to_thread(eventually, lambda: not reconciler.pending)
            assert list(booked(daemon)) == ["old"]
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
