"""Every event type, replans, rebalances, reloads and restores, in any order."""

import copy
from collections import Counter
from dataclasses import replace

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from sfcd.engine.jobs import risk
from sfcd.engine.policy import Policy, SlotMode
from sfcd.engine.state.breaches import in_breach
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.online import Online
from tests.support.built_town import BUILT_CHAINS, DOWNLOAD, built
from tests.support.engine import Rig
from tests.support.examples import examples
from tests.support.orchestrator import Orchestrator
from tests.support.scenarios import arrival, departure, town

ids = st.sampled_from("abcdefghij")
links = st.sampled_from([[link["a"], link["b"]] for link in town()["network"]["links"]])
nodes = st.sampled_from([node["id"] for node in town()["network"]["nodes"]])
INLINE = {
    "functions": {"x": {"resources": {"cpu": 1.5}}, "y": {}},
    "links": [{"from": "x", "to": "y"}],
    "apart": [["x", "y"]],
}
THROUGH = {
    "functions": {"x": {"resources": {"cpu": 1}}, "y": {"resources": {"cpu": 0.5}}},
    "links": [{"from": "gateway", "to": "x", "bandwidth_mbps": 10}, {"from": "y", "to": "egress"}],
    "apart": [{"functions": ["x", "y"], "by": "zone"}],
}
EXOTIC = town()["chains"]["web"] | {"functions": {"fw": {"resources": {"cpu": 1, "gpu": 1}}}}
SMALL = {"functions": {"fw": {"resources": {"cpu": 1}}}}
BIGGER_WEB = town()["chains"]["web"] | {"functions": {"fw": {"resources": {"cpu": 3}}}}
DEMAND = [
    {"chain": "web", "gateway": "gw1", "count": 3, "guaranteed": 1},
    {"chain": "near", "gateway": "gw2", "count": 2, "guaranteed": 1},
    {"chain": "pair", "gateway": "gw1", "count": 2},
]

servers, gateways = st.sampled_from(["e1", "e2", "c1"]), st.sampled_from(["gw1", "gw2"])
chains = st.sampled_from(
    [*["web", "near"] * 4, "pair", "pair", INLINE, INLINE, THROUGH, THROUGH, EXOTIC, *BUILT_CHAINS]
)
groups = st.fixed_dictionaries(
    {"name": st.sampled_from("gh")}, optional={"apart_by": st.sampled_from(["zone", "zone", "zone", "Zone"])}
)
soft_groups = st.fixed_dictionaries(
    {"name": st.just("s"), "soft": st.just(True)}, optional={"apart_by": st.just("zone")}
)
rules = st.fixed_dictionaries(
    {},
    optional={
        "avoid": st.lists(st.sampled_from(["e1", "e2", "c1", "E1"]), max_size=1),
        "group": groups | soft_groups,
        "priority": st.integers(0, 3),
        "movable": st.booleans(),
    },
)
times = st.fixed_dictionaries({}, optional={"time": st.integers(1, 6)})
requests = st.fixed_dictionaries(
    {"id": ids, "chain": chains, "gateway": gateways, "egress": gateways}, optional={"rules": rules}
)
elements = st.fixed_dictionaries({"node": nodes}) | st.fixed_dictionaries({"link": links})
zones = st.fixed_dictionaries({"zone": st.sampled_from(["west", "east"])})
many_elements = st.fixed_dictionaries(
    {"nodes": st.lists(nodes, min_size=1, max_size=2)}, optional={"links": st.lists(links, max_size=2)}
) | st.fixed_dictionaries({"where": zones})
duplexes, routings = st.sampled_from(["full", "shared"]), st.sampled_from(["igp", "explicit"])
equal_paths = st.sampled_from([{"link": ["r1", "r2"]}, {"link": ["r1", "c1"]}, {"node": "c1"}])
amounts = st.sampled_from([None, None, 0, 2, 9])
capacities = st.fixed_dictionaries(
    {"node": servers, "resources": st.dictionaries(st.sampled_from(["cpu", "cpu", "gpu"]), amounts, min_size=1)}
) | st.fixed_dictionaries({"link": links, "bandwidth_mbps": st.sampled_from([None, 10, 25])})


def zoned(**changes):
    return town(zones={"e1": "west", "c1": "west", "e2": "east"}, **changes)


def request_of(running):
    ends = {end: running.placement.get(end) for end in ("gateway", "egress")}
    return {"chain": running.chain, "rules": running.rules, **ends}


def unnumbered(decisions):
    return [{field: value for field, value in decision.items() if field != "seq"} for decision in decisions]


def dearer():
    scenario = zoned(cpu=6, demand=DEMAND)
    scenario["network"]["links"][0] |= {"cost": 2, "delay_us": 25, "bandwidth_mbps": 25}
    return scenario


built_scenarios = st.builds(built, st.just(zoned(cpu=4, demand=DEMAND)), duplexes, routings)
scenarios = st.sampled_from(
    [
        zoned(cpu=6, demand=DEMAND),
        zoned(cpu=3, demand=DEMAND),
        zoned(cpu=6, demand=DEMAND, chains={"web": BIGGER_WEB}),
        zoned(cpu=6, demand=DEMAND[1:], chains={"web": None}),
        zoned(cpu=6, demand=DEMAND, without=["e1"]),
        dearer(),
        zoned(cpu=6, demand=DEMAND, delays={"e2": 30}),
        town(cpu=6, demand=DEMAND, zones={"e1": "west", "e2": "west"}),
    ]
)


class TwoEngines(RuleBasedStateMachine):
    """One runs throughout. The other is made again from its stored state before every step."""

    @initialize(
        slots=st.sampled_from(SlotMode),
        online=st.sampled_from([Online.AUTO, Online.AUTO, Online.GREEDY, Online.NONE]),
        room_moves=st.sampled_from([0, 2]),
        default_priority=st.sampled_from([None, 1]),
        crowd=st.lists(requests, min_size=4, max_size=8),
        previews=st.booleans(),
        scenario=st.just(zoned(cpu=4, demand=DEMAND)) | built_scenarios,
    )
    def start(self, crowd, previews, scenario, **settings):
        self.previews = previews
        policy = Policy(online_time_limit=600, **settings)
        self.original, self.restored = (Rig(scenario, policy) for _ in range(2))
        self.orchestrator = Orchestrator(scenario, policy.default_priority)
        self.pending = self.moves = None
        self.replan()
        self.arrive(crowd, {})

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

    @rule(arrivals=st.lists(requests, min_size=1, max_size=4), time=times)
    def arrive(self, arrivals, time):
        for request in arrivals:
            self.arrive_once({"type": "arrival", **request, **time})

    def arrive_once(self, event):
        before, running = dict(self.original.stored), dict(self.orchestrator.live)
        *others, answer = self.tell(event)
        if self.original.policy.online is Online.NONE:
            return
        victims = {decision["id"] for decision in others if decision["type"] == "preempted"}
        # With any one of them spared, a query finds no room. Held slots would keep what the others free.
        for spared in victims:
            assert not self.fits(event, before, without=victims - {spared})
        if len(others) - len(victims) < self.original.policy.room_moves:
            for victim in (running[each] for each in victims if running[each].rules.get("movable", True)):
                assert not self.fits(request_of(victim), self.original.stored), "preempted, and could have moved"
        if answer.get("reason") in ("no_capacity", "no_eligible_server"):
            self.check_that_none_could_give_way(event)

    def check_that_none_could_give_way(self, request):
        books, priority_of = self.original.engine.books, self.orchestrator.priority
        priority = priority_of(request.get("rules", {}))
        lower = [
            chain_id
            for chain_id, chain in self.orchestrator.live.items()
            if None not in (priority, priority_of(chain.rules))
            and priority_of(chain.rules) < priority
            and not books.bookings[books.live[chain_id].placement].slots.guaranteed
        ]
        assert not lower or not self.fits(request, self.original.stored, without=lower), "lower chains kept it out"

    @precondition(lambda self: self.orchestrator.live)
    @rule(data=st.data())
    def retry(self, data):
        chain_id = data.draw(st.sampled_from(sorted(self.orchestrator.live)))
        chain = self.orchestrator.live[chain_id]
        event = request_of(chain) | {
            "type": "arrival",
            "id": chain_id,
            "chain": chain.placement["chain"] or chain.chain,
        }
        assert self.tell(event)[0]["repeat"]

    @rule(request=requests, hosts=st.permutations(["e1", "e2", "c1"]), is_a_group=st.booleans())
    def outrank_two(self, request, hosts, is_a_group):
        """Random requests seldom meet a lower group member, or one chain that can move beside one that cannot."""
        group = {"group": {"name": "g"}} if is_a_group else {}
        for chain_id, movable in (("y", True), ("z", False)):
            rules = {"priority": 0, "movable": movable} | (group if movable else {})
            self.tell(arrival(chain_id, SMALL, type="adopt", placement={"hosts": {"fw": hosts[0]}}, rules=rules))
        whole = {"functions": {"fw": {"resources": {"cpu": 1 if is_a_group else 4}, "only": [hosts[0]]}}}
        self.arrive_once({"type": "arrival", **request, "chain": whole, "rules": {"priority": 4} | group})

    @precondition(lambda self: self.orchestrator.live)
    @rule(data=st.data(), cpu=st.sampled_from([1, 3, 4]))
    def resize_where_it_is(self, data, cpu):
        chain_id = data.draw(st.sampled_from(sorted(self.orchestrator.live)))
        chain = self.orchestrator.live[chain_id]
        resized = chain.chain | {"functions": {name: {"resources": {"cpu": cpu}} for name in chain.chain["functions"]}}
        self.tell({"type": "update", "id": chain_id, "chain": resized, "rules": chain.rules | {"movable": False}})

    @rule(event=st.sampled_from([departure("a"), {"type": "sync", "live": []}, {"type": "drain", "node": "e1"}]))
    def dry_run(self, event):
        before = self.books()
        assert [decision["type"] for decision in self.tell(event | {"dry_run": True})] == ["invalid"], "not a dry run"
        assert self.books() == before

    @rule(request=requests)
    def query(self, request):
        before, advice = self.books(), copy.deepcopy(self.shortage_and_advice())
        self.tell({"type": "query", **request})
        assert (self.books(), self.shortage_and_advice()) == (before, advice)

    @rule(request=requests, kept=st.sets(st.sampled_from(["chain", "gateway", "egress", "rules"])), time=times)
    def update(self, request, kept, time):
        before = self.books()
        *others, answer = self.tell({"type": "update", **{k: v for k, v in request.items() if k not in kept}, **time})
        assert answer["type"] == "updated" or (others, self.books()) == ([], before)

    @rule(request=requests, first=servers, second=servers, time=times)
    def adopt(self, request, first, second, time):
        chain = request["chain"]
        names = (chain if isinstance(chain, dict) else town()["chains"][chain])["functions"]
        self.tell(
            {
                "type": "adopt",
                **request,
                "placement": {"hosts": dict(zip(names, (first, second), strict=False))},
                **time,
            }
        )

    @rule(chain_id=ids, time=times)
    def depart(self, chain_id, time):
        self.tell(departure(chain_id, **time))

    @rule(element=elements, state=st.sampled_from(["down", "up"]), time=times)
    def fail_or_mend(self, element, state, time):
        self.tell({"type": f"{next(iter(element))}_{state}", **element, **time})

    @rule(node=servers)
    def fail_as_foretold_and_mend(self, node):
        foretold = {
            f.element: f.lost for f in risk.assess(risk.snapshot_of(self.original.engine), Deadline(600)).failures
        }
        decisions = self.tell({"type": "node_down", "node": node})
        assert sum(d["type"] in ("lost", "preempted") for d in decisions) == foretold.get(node, 0)
        self.tell({"type": "node_up", "node": node})

    @rule(kind=st.sampled_from(["drain", "undrain"]), element=elements, time=times)
    def drain(self, kind, element, time):
        self.tell({"type": kind, **element, **time})

    @rule(kind=st.sampled_from(["down", "up", "up", "drain", "cordon", "undrain"]), named=many_elements, time=times)
    def change_many_elements(self, kind, named, time):
        decisions = self.tell({"type": kind, **named, **time})
        moved = [decision["id"] for decision in decisions if decision["type"] == "moved"]
        may_save_a_chain = kind == "down" and self.original.policy.room_moves
        assert len(moved) == len(set(moved)) or may_save_a_chain, "a chain moved twice"

    @rule(capacity=capacities, time=times)
    def resize(self, capacity, time):
        self.tell({"type": "capacity", **capacity, **time})

    @precondition(lambda self: self.orchestrator.live)
    @rule(data=st.data(), cpu=st.sampled_from([1, 3]))
    def resize_with_a_pin(self, data, cpu):
        chain_id = data.draw(st.sampled_from(sorted(self.orchestrator.live)))
        chain = self.orchestrator.live[chain_id].chain
        resized = chain | {"functions": {name: {"resources": {"cpu": cpu}} for name in chain["functions"]}}
        pinned = data.draw(st.sampled_from(sorted(chain["functions"])))
        self.tell({"type": "update", "id": chain_id, "chain": resized, "pin": [pinned]})

    @precondition(lambda self: self.orchestrator.live)
    @rule(data=st.data(), time=times)
    def move_and_undo(self, data, time):
        live = self.orchestrator.live
        moves = [
            {"id": each, "placement": {"hosts": {name: data.draw(servers) for name in live[each].chain["functions"]}}}
            for each in data.draw(st.lists(st.sampled_from(sorted(live)), min_size=1, max_size=2))
        ]
        before = self.books()
        can_go_back = not self.orchestrator.in_breach() and not self.orchestrator.drained
        places = {chain_id: chain.placement["routes"] for chain_id, chain in live.items()}
        *moved, answer = self.tell({"type": "move", "moves": moves, **time})
        if answer["type"] == "rejected":
            assert (moved, self.books()) == ([], before), "some moves were made"
            return
        assert [(each["id"], each["placement"]["hosts"]) for each in moved] == [
            (each["id"], each["placement"]["hosts"]) for each in moves
        ]
        undoing = [{"id": each["id"], "placement": each["from"], "from": each["placement"]} for each in reversed(moved)]
        if can_go_back and not any(self.original.engine.books.ledger.held):
            assert self.tell({"type": "move", "moves": undoing})[-1]["type"] == "applied", "it could not be undone"
            assert {chain_id: chain.placement["routes"] for chain_id, chain in live.items()} == places

    @precondition(lambda self: self.moves is None)
    @rule()
    def preview_a_rebalance_and_make_its_moves(self):
        before = self.books()
        self.tell({"type": "preview", "event": {"type": "rebalance", "max_moves": 9}})
        found = self.original.new_moves()
        [answer] = self.both(lambda rig: rig.take_moves(found))
        assert (answer["type"], answer["ref"], self.books()) == ("previewed", "mine", before)
        *moved, end = answer["decisions"]
        assert self.tell({"type": "move", "moves": moved})[-1]["type"] == "applied"
        assert end["breaches"] == sorted(self.orchestrator.in_breach())

    @precondition(lambda self: self.moves is None)
    @rule(most=st.sampled_from([1, 9]), least=st.sampled_from([0, 0, 2]), at_once=st.booleans())
    def start_a_rebalance(self, most, least, at_once):
        self.tell({"type": "rebalance", "max_moves": most, "min_saving": least})
        self.moves = most, least, self.original.new_moves()
        if at_once:
            assert self.take_the_moves_however_stale() == len(self.taken)
            if not self.taken:
                self.check_that_none_could_be_mended()

    @precondition(lambda self: self.moves is None)
    @rule(avoid=st.sampled_from([[], ["c1"]]))
    def misplace_and_rebalance(self, avoid):
        """A weightless chain is cheapest on c1 by 1. It is put where it could save that, or where it must not be."""
        placement = {"hosts": {"fw": "c1" if avoid else "e1"}}
        self.tell(arrival("x", {"functions": {"fw": {}}}, type="adopt", placement=placement, rules={"avoid": avoid}))
        self.start_a_rebalance(most=1, least=100, at_once=True)

    def check_that_none_could_be_mended(self):
        holds_slots = any(self.original.engine.books.ledger.held)
        for chain_id in self.orchestrator.rule_breakers():
            chain = self.orchestrator.live[chain_id]
            # A query may take a held slot, which a move may not.
            if not holds_slots or not chain.takes:
                has_a_place = self.fits(request_of(chain), self.original.stored, without=[chain_id])
                assert not has_a_place or not chain.rules.get("movable", True), "left in breach"

    @precondition(lambda self: self.moves is not None)
    @rule()
    def take_the_moves(self):
        self.take_the_moves_however_stale()

    def take_the_moves_however_stale(self):
        (most, least, self.taken), self.moves = self.moves, None
        had_breaches = bool(self.orchestrator.in_breach())
        *moved, end = self.both(lambda rig: rig.take_moves(self.taken))
        assert len(moved) == end["moves"] <= most
        saved = end["cost_before"] - end["cost_after"]
        if not moved:
            assert saved == 0
        elif not (had_breaches and any(move.mends for move in self.taken)):
            assert saved > 0
            assert saved >= least, "saved too little"
        return len(moved)

    @rule(live=st.lists(ids), ago=st.sampled_from([0, 100, -1]), most=st.sampled_from([None, None, 2]))
    def sync(self, live, ago, most):
        before = self.books()
        *released, answer = self.tell(
            {"type": "sync", "live": live, "time": self.original.now - ago, "max_released": most}
        )
        assert most is None or len(released) <= most
        assert answer["type"] == "applied" or (answer["would_release"] > most and self.books() == before)

    @rule(event=st.sampled_from([{"type": "replan"}, {"type": "nonsense"}, arrival("z", "unknown")]))
    def other(self, event):
        self.tell(event)

    @rule(seconds=st.sampled_from([1, 4000, 200_000]))
    def time_passes(self, seconds):
        self.original.now = self.restored.now = self.original.now + seconds

    @rule(scenario=scenarios)
    def reload(self, scenario):
        self.orchestrator.reload(scenario)
        self.both(lambda rig: rig.reload(scenario))

    @precondition(lambda self: self.original.values["network"].get("routing") == "igp")
    @rule(host=servers, element=equal_paths, kinds=st.sampled_from([["down"], ["down", "up"], ["drain", "undrain"]]))
    def cut_an_equal_path(self, host, element, kinds):
        """Random events seldom hit a chain on just one of its paths."""
        self.tell(arrival("w", DOWNLOAD, type="adopt", egress="gw2", placement={"hosts": {"x": host}}))
        for kind in kinds:
            self.tell({"type": kind, **element})

    @rule(scenario=built_scenarios)
    def rebuild(self, scenario):
        self.reload(scenario)

    @rule(changes=st.fixed_dictionaries({"duplex": duplexes, "routing": routings}))
    def count_or_route_otherwise(self, changes):
        hosts = {chain_id: chain.placement["hosts"] for chain_id, chain in self.orchestrator.live.items()}
        self.reload(self.original.values | {"network": self.original.values["network"] | changes})
        assert {chain_id: chain.placement["hosts"] for chain_id, chain in self.orchestrator.live.items()} == hosts

    @rule()
    def start_a_replan(self):
        self.pending = self.original.new_plan()
        assert self.restored.engine.snapshot(0).demand == self.original.engine.snapshot(0).demand

    @precondition(lambda self: self.pending)
    @rule()
    def take_the_plan_however_stale(self):
        self.both(lambda rig: rig.take_plan(self.pending))

    @rule()
    def replan(self):
        self.start_a_replan()
        self.take_the_plan_however_stale()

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


TestTwoEngines = TwoEngines.TestCase
# Shrinking a failure here takes many minutes.
TestTwoEngines.settings = settings(max_examples=examples(80), stateful_step_count=30, phases=[Phase.generate])
