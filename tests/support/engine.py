"""An engine with its stored state, driven in one thread."""

import json

from sfcd import api
from sfcd.engine.engine import Engine
from sfcd.engine.jobs import advice, plans, rebalances
from sfcd.formats.messages.events import read_event
from sfcd.formats.messages.published import advice_document, write_decision
from sfcd.formats.state import read_state, write_state
from sfcd.planning.planners import PlanMethod
from sfcd.planning.repair import Options


class Rig:
    def __init__(self, scenario, policy, stored=None, now=1000.0):
        self.scenario, self.policy, self.stored, self.now = api.load(scenario), policy, dict(stored or {}), now
        self.values = scenario
        self.restart()

    def _commit(self, decisions=()):
        self.stored |= write_state(self.engine.flush())
        self.stored = {key: value for key, value in self.stored.items() if value is not None}
        return [json.loads(write_decision(decision, "")) for decision in decisions]

    def restart(self):
        self.engine = Engine(self.scenario, self.policy, read_state(self.stored))
        return self._commit(self.engine.reload(self.scenario))

    def tell(self, event):
        return self._commit(self.engine.handle(read_event(json.dumps(event).encode()), self.now))

    def preview(self, event):
        """Returns what the event would get. The answer's `seq` is taken back, so that nothing at all should differ."""
        [answer] = self.tell({"type": "preview", "event": event})
        self.engine.seq -= 1
        self._commit()
        return answer["decisions"]

    def reload(self, scenario):
        self.scenario, self.values = api.load(scenario), scenario
        return self._commit(self.engine.reload(self.scenario))

    def new_plan(self):
        return plans.replan(self.engine.snapshot(self.now), PlanMethod.COLUMNS, 30)

    def take_plan(self, plan, is_scheduled=False):
        self.engine.take_plan(plan, is_scheduled)
        return self._commit()

    def replan(self):
        return self.take_plan(self.new_plan())

    def new_moves(self):
        return rebalances.find_moves(rebalances.next_job(self.engine), 60)

    def take_moves(self, moves):
        return self._commit(self.engine.take_moves(moves))

    def wait(self, seconds):
        """Returns the advisories that the daemon would publish meanwhile."""
        published = []
        for _ in range(seconds):
            self.now += 1
            if self.engine.needs_replan:
                self.replan()
            if job := self.engine.advice_job(self.now):
                published.append(self.engine.take_advice(job, advice.advise(job.snapshot, Options(), 30), self.now))
        self._commit()
        return [advice_document(advisory, self.now) for advisory in published if advisory]
