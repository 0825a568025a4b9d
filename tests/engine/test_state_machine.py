"""Every event type, replans, rebalances, reloads and restores, in any order."""

import copy

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, precondition, rule

from sfcd.engine.jobs import risk
from sfcd.engine.policy import Policy, SlotMode
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.online import Online
from tests.support.built_town import DOWNLOAD
from tests.support.examples import examples
from tests.support.scenarios import arrival, departure, town
from tests.support.strategies import (
    DEMAND,
    SMALL,
    built_scenarios,
    capacities,
    duplexes,
    elements,
    equal_paths,
    ids,
    many_elements,
    requests,
    routings,
    scenarios,
    servers,
    times,
    zoned,
)
from tests.support.two_engines import TwoEngines


def request_of(running):
    ends = {end: running.placement.get(end) for end in ("gateway", "egress")}
    return {"chain": running.chain, "rules": running.rules, **ends}


class Operations(TwoEngines):
    """Each rule is something that an orchestrator, an operator or the daemon does, with what must come of it."""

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
        self.open(scenario, Policy(online_time_limit=600, **settings), previews)
        self.pending = self.moves = None
        self.replan()
        self.arrive(crowd, {})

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
        moved = [each["id"] for each in decisions if each["type"] == "moved" and each["cause"] != "reroute"]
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


TestTwoEngines = Operations.TestCase
# Shrinking a failure here takes many minutes.
TestTwoEngines.settings = settings(max_examples=examples(80), stateful_step_count=30, phases=[Phase.generate])
