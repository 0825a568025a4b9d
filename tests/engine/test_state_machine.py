"""Every event type, replans, reloads and restores, in any order."""

from collections import Counter

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from sfcd.engine.policy import Policy, SlotMode
from sfcd.solve.online import Online
from tests.support.engine import Rig
from tests.support.scenarios import arrival, departure, town

ids = st.sampled_from("abcdefghij")
links = st.sampled_from([[link["a"], link["b"]] for link in town()["network"]["links"]])
nodes = st.sampled_from([node["id"] for node in town()["network"]["nodes"]])
INLINE = {
    "functions": {"x": {"resources": {"cpu": 1.5}}, "y": {}},
    "links": [{"from": "x", "to": "y"}],
    "apart": [["x", "y"]],
}
BIGGER_WEB = town()["chains"]["web"] | {"functions": {"fw": {"resources": {"cpu": 3}}}}
DEMAND = [
    {"chain": "web", "gateway": "gw1", "count": 3, "guaranteed": 1},
    {"chain": "near", "gateway": "gw2", "count": 2, "guaranteed": 1},
    {"chain": "pair", "gateway": "gw1", "count": 2},
]


def dearer():
    scenario = town(cpu=6, demand=DEMAND)
    scenario["network"]["links"][0] |= {"cost": 2, "delay_us": 25, "bandwidth_mbps": 25}
    return scenario


scenarios = st.sampled_from(
    [
        town(cpu=6, demand=DEMAND),
        town(cpu=3, demand=DEMAND),
        town(cpu=6, demand=DEMAND, chains={"web": BIGGER_WEB}),
        town(cpu=6, demand=DEMAND[1:], chains={"web": None}),
        town(cpu=6, demand=DEMAND, without=["e1"]),
        dearer(),
    ]
)


class TwoEngines(RuleBasedStateMachine):
    """One runs throughout. The other is made again from its stored state before every step."""

    @initialize(slots=st.sampled_from(SlotMode), online=st.sampled_from([Online.AUTO, Online.GREEDY, Online.NONE]))
    def start(self, slots, online):
        policy = Policy(online=online, slots=slots, online_time_limit=60)
        self.original, self.restored = (Rig(town(cpu=6, demand=DEMAND), policy) for _ in range(2))
        self.pending, self.seq, self.told = None, 0, {}
        self.replan()

    def both(self, act):
        assert self.restored.restart() == []
        before = self.used()
        decisions = act(self.original)
        assert act(self.restored) == decisions
        assert self.restored.stored == self.original.stored
        for decision in decisions:
            self.seq += 1
            assert decision["seq"] == self.seq
            if "placement" in decision:
                self.told[decision["id"]] = decision["placement"]["hosts"]
            elif decision["type"] in ("released", "lost"):
                del self.told[decision["id"]]
        network = self.original.engine.catalog.network
        capacity = dict(zip(network.rows, network.capacity, strict=True))
        assert all(amount <= max(capacity[row], before[row]) for row, amount in self.used().items())

    def used(self):
        engine, used = self.original.engine, Counter()
        network = engine.catalog.network
        for chain in engine.books.live.values():
            used.update({network.rows[row]: amount for row, amount in chain.placement.usage(network)})
        return used

    def tell(self, event):
        self.both(lambda rig: rig.tell(event))

    @rule(
        arrivals=st.lists(
            st.tuples(ids, st.sampled_from(["web", "near", "pair", INLINE]), st.sampled_from(["gw1", "gw2"])),
            min_size=1,
            max_size=4,
        )
    )
    def arrive(self, arrivals):
        for each in arrivals:
            self.tell(arrival(*each))

    @rule(chain_id=ids)
    def depart(self, chain_id):
        self.tell(departure(chain_id))

    @rule(kind=st.sampled_from(["node_down", "node_up"]), node=nodes)
    def node(self, kind, node):
        self.tell({"type": kind, "node": node})

    @rule(kind=st.sampled_from(["link_down", "link_up"]), link=links)
    def link(self, kind, link):
        self.tell({"type": kind, "link": link})

    @rule(live=st.lists(ids), ago=st.sampled_from([0, 100, -1]))
    def sync(self, live, ago):
        self.tell({"type": "sync", "live": live, "time": self.original.now - ago})

    @rule(event=st.sampled_from([{"type": "replan"}, {"type": "nonsense"}, arrival("z", "unknown")]))
    def other(self, event):
        self.tell(event)

    @rule(seconds=st.sampled_from([1, 4000, 200_000]))
    def time_passes(self, seconds):
        self.original.now = self.restored.now = self.original.now + seconds

    @rule(scenario=scenarios)
    def reload(self, scenario):
        self.both(lambda rig: rig.reload(scenario))

    @rule()
    def start_a_replan(self):
        self.pending = self.original.new_plan()
        assert self.restored.engine.snapshot(0).demand == self.original.engine.snapshot(0).demand

    @precondition(lambda self: self.pending)
    @rule()
    def adopt_the_plan_however_stale(self):
        self.both(lambda rig: rig.adopt(self.pending))

    @rule()
    def replan(self):
        self.start_a_replan()
        self.adopt_the_plan_however_stale()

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
    def the_orchestrator_knows_where_every_chain_is_and_all_of_it_works(self):
        engine = self.original.engine
        live = {i: chain.placement for i, chain in engine.books.live.items()}
        assert {i: p.hosts for i, p in live.items()} == {i: tuple(hosts.values()) for i, hosts in self.told.items()}
        assert all(placement.is_intact(engine.catalog.network) for placement in live.values())


TestTwoEngines = TwoEngines.TestCase
TestTwoEngines.settings = settings(max_examples=120, stateful_step_count=40)
