"""The view behind the metrics and the API is right, and events get their turns while it is taken."""

import asyncio

from sfcd.daemon import rule_check
from sfcd.daemon.rule_check import RuleCheck
from sfcd.daemon.viewer import Viewer
from sfcd.engine.policy import Policy
from sfcd.engine.state.breaches import check_suspects
from sfcd.report import documents
from sfcd.report.view import begin_view
from tests.support.engine import Rig
from tests.support.scenarios import adoption, arrival, departure, town


class Viewed(Rig):
    """An engine with a viewer. One of `between_turns` is sent after each turn that the viewer takes."""

    def __init__(self, scenario):
        super().__init__(scenario, Policy())
        self.between_turns = []
        self.viewer = Viewer(self._consult, RuleCheck(self._consult))

    def tell(self, event):
        self.viewer.note_change()
        return super().tell(event)

    async def _consult(self, look):
        await asyncio.sleep(0)
        seen = look(self.engine)
        if self.between_turns:
            self.tell(self.between_turns.pop(0))
        return seen


def test_a_view_is_of_the_moment_that_it_was_begun():
    rig = Rig(town(cpu=100), Policy())
    rig.tell(arrival("first"))
    finish = begin_view(rig.engine, set())
    then = begin_view(rig.engine, set())()
    rig.now += 60
    for event in (arrival("second"), departure("first"), arrival("third")):
        rig.tell(event)

    assert finish() == then
    assert [(row["live"], row["arrivals"]) for row in documents.classes(then)] == [(1, 1)]
    now = begin_view(rig.engine, set())()
    assert [(row["live"], row["arrivals"]) for row in documents.classes(now)] == [(2, 3)]
    assert now.cost == sum(chain.placement.cost for chain in rig.engine.books.live.values()) > then.cost


def test_events_are_answered_while_every_chain_is_checked_after_a_restart(monkeypatch):
    monkeypatch.setattr(rule_check, "_LONGEST_TURN_SECONDS", 0)
    rig = Viewed(town(cpu=1000))
    for number in range(100):
        rig.tell(adoption(f"c{number}", "e1", rules={"avoid": ["e1"] if number < 10 else []}))
    rig.restart()
    rig.between_turns = [departure(f"c{number}") for number in range(4)]

    view = asyncio.run(rig.viewer.current())
    assert view.live_chains == 96
    assert view.in_breach == {f"c{number}" for number in range(4, 10)}


def test_a_large_group_is_checked_once(monkeypatch):
    rig = Viewed(town(cpu=1000))
    for number in range(100):
        rig.tell(adoption(f"c{number}", "e1", rules={"group": {"name": "all"}}))
    rig.restart()
    checks = []

    def counted_check(engine, ids):
        checks.append(ids)
        return check_suspects(engine, ids)

    monkeypatch.setattr(rule_check, "check_suspects", counted_check)
    assert len(asyncio.run(rig.viewer.current()).in_breach) == 100
    assert len(checks) == 1


def test_a_request_never_gets_a_view_that_was_begun_before_a_change_that_it_knows_of():
    rig = Viewed(town(cpu=100))
    rig.between_turns = [arrival("before the copy"), arrival("after the copy")]

    async def two_requests():
        first = asyncio.create_task(rig.viewer.current())
        while rig.between_turns:
            await asyncio.sleep(0)
        return await asyncio.gather(first, rig.viewer.current())

    assert [view.live_chains for view in asyncio.run(two_requests())] == [1, 2]


def test_a_view_is_still_taken_when_the_request_gives_up():
    rig = Viewed(town())

    async def give_up():
        request = asyncio.create_task(rig.viewer.current())
        await asyncio.sleep(0)
        request.cancel()
        await asyncio.wait(asyncio.all_tasks() - {asyncio.current_task()})

    asyncio.run(give_up())
    assert rig.viewer.latest.live_chains == 0
