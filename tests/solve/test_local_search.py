"""The searches that fit in what a plan leaves out, each by itself."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import hard
from sfcd import api
from sfcd.model.outcome import Reason
from sfcd.offline.solving import problem_of
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.chain.request import Request
from sfcd.solve.demand.eviction import squeezed_in
from sfcd.solve.demand.greedy import filled
from sfcd.solve.demand.packing import packed
from sfcd.solve.demand.sequential import seqbiased
from sfcd.solve.online import Corrector
from tests.support.examples import examples
from tests.support.scenarios import random_scenario, with_domains


@settings(max_examples=examples(150))
@given(st.integers(0, 10**6))
def test_they_keep_every_rule_and_lose_no_chain(seed):
    problem = problem_of(api.load(with_domains(random_scenario(seed, most_chains=10), seed)))
    start, rng = seqbiased(problem, NEVER).counts, random.Random(seed)
    for counts in (packed(problem, start, 10, 2, rng, NEVER), squeezed_in(problem, start, 10, rng, NEVER)):
        assert problem.salvaged(counts) == counts
        assert problem.score(counts).excess <= problem.score(start).excess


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
