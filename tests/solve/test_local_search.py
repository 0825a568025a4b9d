"""The local searches of plans and repairs, each by itself."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import hard
from sfcd import api
from sfcd.model.rejection import Reason
from sfcd.model.rules import RULES
from sfcd.model.rules.rule import Rule
from sfcd.offline.solving import problem_of
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.request import Request
from sfcd.solve.demand.anneal.cooling import anneal
from sfcd.solve.demand.anneal.routes import RouteTable
from sfcd.solve.demand.anneal.state import State
from sfcd.solve.demand.eviction import squeezed_in
from sfcd.solve.demand.greedy import filled
from sfcd.solve.demand.packing import packed
from sfcd.solve.demand.sequential import seqbiased
from sfcd.solve.market import market_of
from sfcd.solve.online import Corrector
from tests.support.examples import examples
from tests.support.scenarios import random_scenario, town, with_domains


@settings(max_examples=examples(150))
@given(st.integers(0, 10**6))
def test_they_keep_every_rule_and_lose_no_chain(seed):
    problem = problem_of(api.load(with_domains(random_scenario(seed, most_chains=10), seed)))
    start, rng = seqbiased(problem, NEVER).counts, random.Random(seed)
    for counts in (packed(problem, start, 10, 2, rng, NEVER), squeezed_in(problem, start, 10, rng, NEVER)):
        assert problem.salvaged(counts) == counts
        assert problem.score(counts).excess <= problem.score(start).excess


def elastic(values):
    scenario = api.load(values)
    return replace(problem_of(scenario), costed=False, market=market_of(scenario))


def annealed(problem, start, moves, enough=0):
    state = State(problem, start, (), RouteTable(problem), rng := random.Random(0))
    return anneal(state, moves, enough, rng, NEVER), state


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_annealing_keeps_every_rule_and_a_true_account_of_its_price(seed):
    problem = elastic(with_domains(random_scenario(seed, most_chains=10), seed))
    start = filled(problem, {}, NEVER, Pricing(problem.substrate))
    counts, state = annealed(problem, start, 256)
    assert problem.salvaged(counts) == counts
    assert problem.score(counts) <= problem.score(start)
    assert state.price == problem.score(state.counts(state.chains)).value


def crowded_town():
    """Six chains on one of three servers that hold two each."""
    problem = elastic(town(demand=[{"chain": "web", "gateway": "gw1", "count": 6}]))
    start = filled(problem, {}, NEVER, Pricing(problem.substrate))
    assert problem.score(start).value > 0
    return problem, start


def test_annealing_stops_when_it_meets_the_bound():
    problem, start = crowded_town()
    counts, _ = annealed(problem, start, moves=10**12)
    assert problem.score(counts) == (0, 0)


def test_annealing_leaves_a_rule_that_it_does_not_know_to_the_verifier(monkeypatch):
    problem, start = crowded_town()

    class AvoidsE2(Rule):
        is_about_hosts_only = False
        constraints = narrow = obstacle = lambda *_: None

        def applies_to(self, chain):
            return True

        def breaches(self, network, chain, hosts, routes):
            return ["it goes to e2" for route in routes for link in route.links if "e2" in (link.a, link.b)]

    for module in ("rules", "placement"):
        monkeypatch.setattr(f"sfcd.model.{module}.RULES", [*RULES, AvoidsE2()])
    counts, _ = annealed(problem, start, 1000)
    assert problem.salvaged(counts) == counts
    assert problem.score(counts).value > 0


def test_packing_moves_functions_that_links_tie():
    problem = problem_of(api.load(hard.snug(40)))
    start = filled(problem, {}, NEVER)
    counts = packed(problem, start, 40, 20, random.Random(0), NEVER)
    assert problem.left_out(start) and not problem.left_out(problem.salvaged(counts))


def test_a_flow_gives_way_to_one_that_has_no_other_route():
    def flow(source, width, **limit):
        functions = {"s": {"only": [source]}, "t": {"only": ["c"]}}
        return {"functions": functions, "links": [{"from": "s", "to": "t", "bandwidth_mbps": width, **limit}]}

    links = [{"a": a, "b": b, "bandwidth_mbps": 10, "delay_us": 1} for a, b in ("ab", "bc", "ac")]
    values = {
        "name": "triangle",
        "network": {"nodes": [{"id": name, "role": "core"} for name in "abc"], "links": links},
        "chains": {"idle": flow("a", 6), "urgent": flow("a", 8, max_delay_us=1)},
        "demand": [{"chain": name, "count": 1} for name in ("idle", "urgent")],
    }
    problem = problem_of(api.load(values))
    start = filled(problem, {}, NEVER)
    assert (start.total(), squeezed_in(problem, start, 1, random.Random(0), NEVER).total()) == (1, 2)


@pytest.mark.parametrize(
    ("cpu", "mbps", "words"),
    [
        (1, 9, "no server that may run f0 has room for it and for the 45 Mbps of its links"),
        (10, 0, "it needs 60 cpu, and the servers that could take part of it have 50 free"),
        (3, 0, "must be apart, and too few servers have room for them and their links"),
    ],
)
def test_a_hopeless_dense_chain_is_refused_without_a_solver(cpu, mbps, words):
    names = [f"f{i}" for i in range(6)]
    nodes = [{"id": f"n{i}", "role": "core", "resources": {"cpu": 10 if i < 5 else 2}} for i in range(12)]
    links = [{"a": f"n{i}", "b": f"n{(i + k) % 12}", "bandwidth_mbps": 15} for i in range(12) for k in (1, 2)]
    star = {
        "functions": {name: {"resources": {"cpu": cpu}} for name in names},
        "links": [{"from": "f0", "to": name, "bandwidth_mbps": mbps} for name in names[1:]],
        "apart": [names],
    }
    demand = [{"chain": "star", "count": 1}]
    values = {"name": "ring", "network": {"nodes": nodes, "links": links}, "chains": {"star": star}, "demand": demand}
    problem = problem_of(api.load(values))
    reason, detail = Corrector(problem.substrate, exact=None).place(Request(*problem.wanted), problem.free, NEVER)
    assert reason is Reason.NO_CAPACITY
    assert words in detail
