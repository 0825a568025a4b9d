"""What the status page says, from a daemon in this process and with no browser."""

import asyncio
import json
import random
import re
import threading
import time
from contextlib import AsyncExitStack, asynccontextmanager
from html import unescape

import aiohttp
import pytest

from sfcd import api
from sfcd.config.settings import overridden
from sfcd.daemon import feed
from sfcd.daemon.page import observer
from sfcd.daemon.page.chain_index import ChainIndex
from sfcd.daemon.service import Service
from sfcd.engine.jobs import risk
from sfcd.engine.jobs.pickled_risk import assess_pickled, pickled, pieces_of
from sfcd.engine.jobs.risk import Failure, Risk
from sfcd.engine.policy import Policy
from sfcd.engine.state.breaches import check_suspects, in_breach
from sfcd.engine.state.stored import State
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.offline.origin import Origin
from sfcd.offline.replay import Replay
from sfcd.report import sheets
from sfcd.report.status.activity import Activity, total
from sfcd.report.status.reach import cut_off
from sfcd.report.status.situation import Assessment
from sfcd.report.web.names import Names
from sfcd.solve.backends.deadline import Deadline
from tests.support.engine import Rig
from tests.support.scenarios import adoption, arrival, departure, town


class Watched:
    def __init__(self, service, client, session):
        self.service, self.client, self._session = service, client, session

    async def ask(self, *events):
        for event in events:
            await self.client.ask(event)

    async def get(self, path):
        async with self._session.get(f"{self.service.site.url}/page/{path}") as response:
            return await response.json()

    async def words(self):
        update = await self.get("update")
        text = re.sub(r"</?(?:a|b)\b[^>]*>", "", update["above"] + update["below"])
        return unescape(" ".join(re.sub(r"<[^>]*>", " ", text).split()))


@asynccontextmanager
async def watching(tmp_path, scenario):
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    settings = overridden(bus=f"sqlite:{tmp_path}/bus.db", http="127.0.0.1:0")
    service = Service(ScenarioFile(tmp_path / "s.json"), settings)
    running = asyncio.create_task(service.run())
    try:
        async with api.Client(scenario["name"], settings) as client, aiohttp.ClientSession() as session:
            await client.ask(departure("nobody"))
            # The tests give the page its risk themselves.
            service.assessor = None
            yield Watched(service, client, session)
    finally:
        service.stop()
        await running


@pytest.mark.long
async def test_it_tells_rejected_arrivals_from_other_refusals_and_an_incomplete_risk_from_safety(tmp_path):
    async with watching(tmp_path, town(zones={"e2": "east", "r2": "east"})) as daemon:
        grow = {"type": "update", "id": "a", "chain": {"functions": {"f": {"resources": {"cpu": 99}}}}}
        await daemon.ask(arrival("a", "near"), arrival("b", "near"), arrival("c", "near"), grow, arrival("a", "near"))
        await daemon.ask({"type": "down", "where": {"zone": "east"}})
        failures = [Failure("e2", 7, 7), Failure("e1", 2, None), Failure("c1", 1, 0)]
        daemon.service.status.assessment = Assessment(Risk(failures, 1), seq=1, time=time.time() - 600)
        daemon.service.status.next_replan = time.time() - 7200
        words = await daemon.words()
    assert "1 of 3 arrivals rejected (33.3%)" in words
    assert "Not counted as arrivals: 1 refusal" in words
    assert "Down: zone=east." in words
    assert "no time to try 1 of 2 failures" in words
    assert "Not tried What fails Chains at stake e1 2" in words
    assert "e2 7 7" not in words
    assert "10 minutes ago. 6 decisions came after it." in words
    assert "The plan is stale." in words


@pytest.mark.long
async def test_a_server_that_is_cut_off_is_not_room_and_advice_to_buy_nothing_has_no_price(tmp_path):
    async with watching(tmp_path, town(demand=[{"chain": "web", "gateway": "gw2", "count": 1}])) as daemon:
        await daemon.ask({"type": "down", "node": "r2"})
        async with asyncio.timeout(60):
            while "Given at" not in (words := await daemon.words()):
                await asyncio.sleep(0.1)
    assert "Cut off by what is down: e2, gw2." in words
    assert "Servers in service 2 of 3" in words
    assert "cpu 8 8 100%" in words
    assert "Unrepairable" in words
    assert "Price" not in words


@pytest.mark.long
@pytest.mark.parametrize("restart_before", [None, "it is placed again", "the page is opened"])
async def test_a_lost_chain_that_was_placed_again_and_has_left_is_no_problem(tmp_path, restart_before):
    steps = {
        "it is lost": [arrival("back", gateway="gw2"), arrival("gone", gateway="gw2"), {"type": "down", "node": "r2"}],
        "it is placed again": [{"type": "up", "node": "r2"}, arrival("back", gateway="gw2"), departure("back")],
        "the page is opened": [],
    }
    async with AsyncExitStack() as running:
        daemon = await running.enter_async_context(watching(tmp_path, town()))
        for step, events in steps.items():
            if step == restart_before:
                await running.aclose()
                daemon = await running.enter_async_context(watching(tmp_path, town()))
            await daemon.ask(*events)
        await daemon.service.driver.recent.recall(patience=60)
        assert "Not placed again: gone." in await daemon.words()


@pytest.mark.long
async def test_it_answers_and_says_so_while_the_engine_is_held_up(tmp_path, monkeypatch):
    monkeypatch.setattr(observer, "_LATE_SECONDS", 0)
    async with watching(tmp_path, town()) as daemon:
        await daemon.ask(arrival("a"))
        first = await daemon.get("update")
        assert "topology" in first
        assert "topology" not in await daemon.get(f"update?digest={first['digest']}")
        async with daemon.service.driver.turn:
            words, listing = await asyncio.gather(daemon.words(), daemon.get("chains?node=e1"))
        assert "The daemon is waiting for the bus or for one long event." in words
        assert [chain["id"] for chain in listing["chains"]] == ["a"]
        assert "The daemon is waiting" not in await daemon.words()


@pytest.mark.long
async def test_only_the_pages_own_thread_goes_through_the_chains(tmp_path):
    threads = set()

    class Watchful(dict):
        def noting(name):
            def method(self):
                threads.add(threading.current_thread().name)
                return getattr(dict, name)(self)

            return method

        __iter__, values, items = noting("__iter__"), noting("values"), noting("items")

    async with watching(tmp_path, town(cpu=4)) as daemon:
        await daemon.ask(*(adoption(f"c{n}", "e1") for n in range(5)), {"type": "cordon", "node": "e1"})
        await daemon.words()
        index = daemon.service.site._page._observer.index
        index.chains = Watchful(index.chains)
        await daemon.service.driver.consult(lambda engine: setattr(engine.books, "live", Watchful(engine.books.live)))
        await daemon.ask(departure("c0"))
        assert "capacity: c1, c2, c3, c4." in await daemon.words()
        for query in ("find=C", "find=web", "node=e1", "link=r1&to=e1"):
            assert (await daemon.get(f"chains?{query}"))["total"] == 4
        assert [(await daemon.get(f"chains?find={text}"))["is_id"] for text in ("c0", "c1", "c")] == [True, True, False]
        assert (await daemon.get("chain?chain=nobody-at-all"))["placement"] is None
        assert threads == {"page_0"}


@pytest.mark.parametrize("seed", range(3))
def test_the_index_and_the_check_in_steps_agree_with_the_engine(seed, monkeypatch):
    monkeypatch.setattr(feed, "_MOST_UNREAD", 3)
    chance, rig = random.Random(seed), Rig(town(cpu=8), Policy())
    index, chains, engine = ChainIndex(), feed.ChainFeed(), rig.engine
    flush = engine.flush

    def flush_to_the_feed() -> State:
        chains.add((changes := flush()).live)
        return changes

    engine.flush = flush_to_the_feed
    breaches = 0
    for _ in range(120):
        chain_id, host = f"c{chance.randrange(15)}", chance.choice(["e1", "e2", "c1"])
        rules = chance.choice([{}, {"group": {"name": "g"}}])
        outage = {"type": chance.choice(["down", "up", "up"]), "node": host}
        adopt = adoption(chain_id, host, chance.choice(["web", "near"]), rules=rules)
        rig.tell(chance.choice([arrival(chain_id), departure(chain_id), adopt, adopt, outage]))
        if chance.random() < 0.3:
            books, network = engine.books, engine.catalog.network
            index.apply(*chains.read(books.live))
            assert index.chains == books.live
            assert index.by_class.total() == len(books.live)
            for element, count in ((each, index.counts([each])[each]) for each in network.elements()):
                assert sorted(index.through([element])) == sorted(books.ids_through(element))
                assert count == len(books.ids_through(element))
            overfull = [row for row, size in enumerate(network.capacity) if books.ledger.used(row) > size]
            found = index.taking(overfull, network)
            found = found.union(*(check_suspects(engine, [each]) for each in engine.breach_suspects.listed(books)))
            engine.breach_suspects.narrow_to(books.live)
            assert found == in_breach(engine)
            breaches += len(found)
    assert breaches


def test_a_snapshot_that_is_sent_in_pieces_has_the_same_risk():
    rig = Rig(town(cpu=50), Policy())
    for number in range(45):
        rig.tell(arrival(f"c{number}", ("web", "near")[number % 2]))
    snapshot = risk.snapshot_of(rig.engine)
    failures = assess_pickled(pickled(pieces_of(snapshot)), Deadline(60), ()).failures
    assert failures == risk.assess(snapshot, Deadline(60)).failures
    assert failures[0].hit == len(rig.engine.books.live) > 20


def test_counts_leave_the_window():
    activity = Activity(since=0)
    activity.count(30, {}, {("rejected", "no_capacity"): 4})
    activity.count(3000, {("placed", "plan", ""): 2, ("placed", "repeat", ""): 1, ("placed", "adopted", ""): 1}, {})
    assert activity.in_last(3000, 5) == {("placed", ""): 2}
    assert [total(activity.in_last(now, 60), "rejected") for now in (3599, 3600)] == [4, 0]


def test_a_replay_counts_no_refused_update_as_an_arrival():
    replay = Replay(Origin(api.load(town())), api.Settings())
    events = [arrival("a"), arrival("b", "unknown"), {"type": "update", "id": "a", "chain": "unknown"}]
    replay.answer(json.dumps(event).encode() for event in events)
    facts = sheets.decision_facts(replay.decisions, replay.rejected_arrivals)
    assert (facts["Arrivals"], facts["Rejected"]) == ("2", "1 (50.0%)")


@pytest.mark.parametrize(
    ("cost", "words"),
    [(100.0001, "up to 0.01% more than"), (104, "up to 4% more than"), (2353, "up to 23.6 times")],
)
def test_a_gap_is_measured_from_the_bound_and_never_rounded_away(cost, words):
    assert sheets.quality("feasible", cost, 100) == f"may cost {words} the least possible, which is 100 or more"


@pytest.mark.parametrize(
    ("down", "expected"),
    [
        ([], set()),
        (["e1"], set()),
        (["r2"], {"gw2", "e2"}),
        ([("e1", "r1")], {"e1"}),
        ([("r1", "r2"), ("c1", "r2")], set()),
        (["e1", "e2", "c1"], {"gw1", "gw2"}),
    ],
)
def test_only_what_a_failure_has_parted_from_every_gateway_or_server_is_cut_off(down, expected):
    scenario = town()
    scenario["network"]["nodes"].append({"id": "never-joined", "role": "edge"})
    assert cut_off(api.load(scenario).network.with_down(down)) == expected


def test_names_in_a_sentence_become_links():
    text = "short of cpu on e1, e10 and the link from r1 to gw1; avoid 'c1'."
    phrase = Names(api.load(town()).network).in_sentence(text)
    assert "".join(words.text for words in phrase) == text
    assert [words.address for words in phrase if words.address] == ["#node=e1", "#link=r1&to=gw1", "#node=c1"]
