"""Two engines that must decide alike, an orchestrator that follows them, and what holds after every step."""

import copy
from collections import Counter
from dataclasses import replace

from hypothesis.stateful import RuleBasedStateMachine, invariant

from sfcd.engine.policy import SlotMode
from sfcd.engine.state.breaches import in_breach
from sfcd.solve.online import Online
from tests.support.engine import Rig
from tests.support.orchestrator import Orchestrator
from tests.support.scenarios import departure


def unnumbered(decisions):
    return [{field: value for field, value in decision.items() if field != "seq"} for decision in decisions]


class TwoEngines(RuleBasedStateMachine):
    """One runs throughout. The other is made again from its stored state before every step."""

    def open(self, scenario, policy, previews):
        """With `previews`, each event is previewed first, and must then go as that said."""
        self.previews = previews
        self.original, self.restored = (Rig(scenario, policy) for _ in range(2))
        self.orchestrator = Orchestrator(scenario, policy.default_priority)

    def both(self, act, event=None):
        assert self.restored.restart() == []
        decisions = act(self.original)
        assert act(self.restored) == decisions
        assert self.restored.stored == self.original.stored
        self.orchestrator.carry_out(event or {}, decisions)
        return decisions

    def used(self):
        engine, used = self.original.engine, Counter()
        network = engine.catalog.network
        for chain in engine.books.live.values():
            used.update({network.rows[row]: amount for row, amount in chain.placement.usage(network)})
        return used

    def tell(self, event):
        is_previewed = self.previews and event["type"] not in ("rebalance", "preview")
        foretold = self.preview(event | {"ref": "mine"}) if is_previewed else None
        decisions = self.both(lambda rig: rig.tell(event | {"ref": "mine"}), event)
        assert foretold in (None, unnumbered(decisions)), "it went otherwise than its preview"
        assert [decision.get("ref") for decision in decisions] == [None] * (len(decisions) - 1) + ["mine"], "no ref"
        return decisions

    def preview(self, event):
        """Only the engine that runs throughout is asked, so any trace that it keeps sets the two apart."""
        before = dict(self.original.stored), copy.deepcopy(self.shortage_and_advice())
        decisions = self.original.preview(event)
        assert (self.original.stored, self.shortage_and_advice()) == before, "a preview left a trace"
        return decisions

    def fits(self, chain, stored, without=()):
        """Returns whether a query would find a place for a request in a stored state, once some chains have left."""
        rig = Rig(self.original.values, replace(self.original.policy, online=Online.AUTO), stored)
        for chain_id in without:
            rig.tell(departure(chain_id))
        return rig.tell(chain | {"type": "query"})[0]["fits"]

    def shortage_and_advice(self):
        engine = self.original.engine
        shortage = vars(engine.shortage) | {"waiting": vars(engine.shortage.waiting)}
        return shortage, vars(engine.advisor) | {"_shortage": None}

    def books(self):
        return {key: value for key, value in self.original.stored.items() if key != b"head"}

    @invariant()
    def the_ledger_is_the_live_chains_and_held_slots(self):
        engine = self.original.engine
        books, network = engine.books, engine.catalog.network
        users = Counter(chain.placement for chain in books.live.values() if chain.beyond_plan != books.plans)
        held, used = Counter(), self.used()
        for placement, slots in books.slots.items():
            kept = slots.total if engine.policy.slots is SlotMode.RESERVE else slots.guaranteed
            held.update({row: amount * max(0, kept - users[placement]) for row, amount in placement.usage(network)})
        for i, (row, capacity) in enumerate(zip(network.rows, network.capacity, strict=True)):
            assert (books.ledger.held[i], books.ledger.free[i]) == (held[i], capacity - used[row] - held[i])

    @invariant()
    def every_breach_is_known_and_no_other(self):
        assert in_breach(self.original.engine) == self.orchestrator.in_breach()

    @invariant()
    def the_orchestrator_knows_where_every_chain_is_and_all_of_it_works(self):
        engine = self.original.engine
        live = {i: chain.placement for i, chain in engine.books.live.items()}
        told = {i: tuple(chain.placement["hosts"].values()) for i, chain in self.orchestrator.live.items()}
        assert {i: placement.hosts for i, placement in live.items()} == told
        assert all(placement.is_intact(engine.catalog.network) for placement in live.values())
