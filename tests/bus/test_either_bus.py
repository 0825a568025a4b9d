"""What the daemon relies on, held against both buses."""

import asyncio
from contextlib import aclosing

import pytest

from sfcd.bus.interface import BusError
from tests.support.bus import Listener, bus_of, everything, poll, put


@pytest.fixture
def bus(site):
    return bus_of(site)


async def test_events_come_in_order_from_the_start(bus):
    await put(bus, b"1", b"2", b"", b"\xff")
    async with bus.lead(Listener()) as term:
        assert await term.restore() == {}
        assert [record.value for record in await poll(term, 4)] == [b"1", b"2", b"", b"\xff"]


async def test_messages_state_and_position_commit_together(bus):
    topics = bus.topics
    await put(bus, b"1", b"2", b"3")
    async with bus.lead(Listener()) as term:
        await term.restore()
        records = await poll(term, 3)
        outbox = {topics.decisions: [(b"k", b"answer")], topics.dead_letters: [(None, b"letter")]}
        await term.commit(outbox | {topics.state: [(b"a", b"1"), (b"b", b"2")]}, records[:1])
        await term.commit({topics.state: [(b"a", None), (b"b", b"3")]}, records[1:2])
    async with bus.lead(Listener()) as term:
        assert await term.restore() == {b"b": b"3"}
        assert [record.value for record in await poll(term, 1)] == [b"3"]
    assert await everything(bus, topics.decisions) == [b"answer"]
    assert await everything(bus, topics.dead_letters) == [b"letter"]


async def test_a_second_restore_goes_back_to_the_last_commit(bus):
    await put(bus, b"1", b"2")
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.state: [(b"a", b"1")]}, (await poll(term, 2))[:1])
        assert await term.restore() == {b"a": b"1"}
        assert [record.value for record in await poll(term, 1)] == [b"2"]


async def test_a_send_that_fails_commits_nothing(bus, site):
    topics = bus.topics
    # The broker refuses a record this large. SQLite takes any size, but not any type.
    refused = b"x" * (2 << 20) if site.bus.startswith("kafka") else object()
    await put(bus, b"1")
    async with bus.lead(Listener()) as term:
        await term.restore()
        outbox = {
            topics.decisions: [(b"k", b"answer")],
            topics.state: [(b"a", b"1")],
            topics.advisories: [(None, refused)],
        }
        with pytest.raises(BusError):
            await term.commit(outbox, await poll(term, 1))
    async with bus.lead(Listener()) as term:
        assert await term.restore() == {}
        await term.commit({topics.decisions: [(b"k", b"second")]}, await poll(term, 1))
        await term.restore()
    assert await everything(bus, topics.decisions) == [b"second"]


async def test_a_commit_may_be_far_larger_than_a_record(bus):
    state = {b"%d" % i: b"x" * 200 for i in range(30_000)}
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.state: list(state.items())})
        assert await term.restore() == state


async def test_a_follower_waits_for_what_is_yet_to_come(bus):
    async def first():
        async with aclosing(bus.read(bus.topics.decisions, follow=True)) as batches:
            async for batch in batches:
                if batch:
                    return batch
        return None

    following = asyncio.create_task(first())
    async with bus.lead(Listener()) as term:
        await term.restore()
        await term.commit({bus.topics.decisions: [(None, b"news")]})
    assert await asyncio.wait_for(following, 60) == [b"news"]


@pytest.mark.parametrize("is_there", [True, False], ids=["of a topic", "of none yet"])
async def test_a_follower_from_the_end_gets_just_what_comes_later(bus, is_there):
    if is_there:
        await put(bus, b"old")
    async with aclosing(bus.read(bus.topics.events, from_end=True)) as batches, asyncio.timeout(60):
        assert await anext(batches) == []
        await put(bus, b"new")
        assert await anext(batch async for batch in batches if batch) == [b"new"]


async def test_networks_on_one_bus_do_not_meet(bus, site, site_on):
    other = bus_of(site_on(site.bus))
    await put(bus, b"ours")
    await put(other, b"theirs")
    async with bus.lead(Listener()) as ours, other.lead(Listener()) as theirs:
        await ours.restore()
        await ours.commit({bus.topics.state: [(b"a", b"1")]}, await poll(ours, 1))
        assert await theirs.restore() == {}
        assert [record.value for record in await poll(theirs, 1)] == [b"theirs"]
