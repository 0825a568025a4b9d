from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import networks
from sfcd import api
from sfcd.config.settings import overridden
from sfcd.formats.messages.results import advisory_document
from sfcd.model.units import UNLIMITED
from sfcd.offline import solving
from sfcd.planning.repair import RepairMethod
from sfcd.planning.starting_point import StartingPoint
from sfcd.solve.market import market_of
from sfcd.solve.problem import by_class
from tests.support import literal
from tests.support.audit import audit_advisory
from tests.support.examples import examples
from tests.support.scenarios import random_scenario, town

seeds = st.integers(0, 10**6)


def repaired(values, method):
    """In one process, which keeps these quick. The last test uses several."""
    advisory = solving.repair(
        StartingPoint(api.load(values)), overridden(repair_method=method), processes=1, shuffles=6
    )
    audit_advisory(values, advisory_document(advisory))
    return advisory


@settings(max_examples=examples(120))
@given(seeds)
def test_elastic_equals_the_literal_elastic_ilp_and_nothing_is_cheaper(seed):
    scenario = api.load(values := random_scenario(seed, most_chains=4))
    problem = replace(solving.problem_of(scenario), costed=False, market=market_of(scenario))
    best = literal.solve_problem(problem)
    elastic, *others = (repaired(values, method) for method in RepairMethod)
    assert (elastic.placed, elastic.cost) == (best.placed, best.value)
    assert all(other.placed == elastic.placed and other.cost >= elastic.cost for other in others)


@settings(max_examples=examples(80))
@given(seeds, st.sampled_from(["cost-based", "shuffle-filter"]))
def test_each_conflict_is_infeasible_and_feasible_without_any_one_member(seed, method):
    scenario = api.load(values := random_scenario(seed, most_chains=5))
    advisory, network = repaired(values, method), scenario.network
    wanted = by_class(advisory.placements)

    def is_feasible(holding):
        rows = enumerate(zip(network.rows, network.capacity, strict=True))
        free = [size if row in holding or not network.is_expandable(i) else UNLIMITED for i, (row, size) in rows]
        return literal.solve(network, wanted, free, costed=False).placed == wanted.total()

    assert advisory.conflicts or not advisory.additions or advisory.unrepairable or advisory.cost == 0
    for conflict in map(set, advisory.conflicts):
        assert not is_feasible(conflict)
        assert all(is_feasible(conflict - {member}) for member in conflict)


@pytest.mark.parametrize("method", RepairMethod)
def test_delay_is_never_relaxed_and_the_rest_is_repaired(method):
    far = town()["chains"]["near"] | {"functions": {"fw": {"only": ["c1"]}}}
    demand = [{"chain": chain, "gateway": "gw1", "count": 3} for chain in ("near", "far")]
    advisory = advisory_document(repaired(town(chains={"far": far}, demand=demand, steps={"cpu": 8}), method))
    assert advisory["additions"] == [{"node": "e1", "resource": "cpu", "amount": 8, "cost": 8}]
    (row,) = advisory["unrepairable"]
    assert (row["chain"], row["count"], row["reason"]) == ("far", 3, "delay_unreachable")
    assert row["detail"].startswith("the nearest core server is 610 us from gw1; the limit is 20")
    assert advisory["summary"].startswith("Add 8 cpu on e1, at a price of 8. Then 3 chains fit.")


@pytest.mark.parametrize("method", RepairMethod)
def test_what_fits_needs_nothing(method):
    assert repaired(town(), method).status == "not_needed"


@pytest.mark.parametrize("limit", [0.001, 0.1, 1.5])
@pytest.mark.parametrize("method", RepairMethod)
def test_at_any_time_limit_the_repair_is_valid_and_its_purchase_is_enough(method, limit):
    values = networks.scenario("abilene", networks.backbone("sndlib/abilene", 8, 32, 60), 30)
    scenario = api.load(values)
    audit_advisory(values, advisory := api.repair(scenario, method=method, time_limit=limit))
    assert advisory["additions"]
    assert advisory["unrepairable"] == api.plan(api.apply(scenario, advisory), time_limit=0.3)["unplaced"] == []


def test_sizes_far_apart_share_a_link():
    servers = [{"id": f"e{i}", "role": "edge"} for i in range(10)]
    links = [{"a": "g", "b": f"e{i}", "bandwidth_mbps": 4000 + 100 * i} for i in range(10)]
    widths = {"video": (3000, 12), "sensor": (0.064, 3)}
    values = {
        "name": "mixed",
        "network": {"nodes": [{"id": "g", "role": "gateway"}, *servers], "links": links},
        "chains": {
            name: {"functions": {"f": {}}, "links": [{"from": "gateway", "to": "f", "bandwidth_mbps": width}]}
            for name, (width, _) in widths.items()
        },
        "demand": [{"chain": name, "gateway": "g", "count": count} for name, (_, count) in widths.items()],
    }
    advisory = repaired(values, "elastic")
    assert (advisory.status, advisory_document(advisory)["cost"]) == ("optimal", 2300)


@pytest.mark.parametrize(
    ("addition", "words"),
    [({"node": "c1"}, "not expandable"), ({"node": "r1"}, "names server 'r1'"), ({"link": ["r1", "r2"]}, "neither")],
)
def test_an_addition_that_cannot_be_made_is_refused(addition, words):
    values = town()
    values["network"]["nodes"][-1]["expandable"] = False
    with pytest.raises(api.BadInput, match=words):
        api.apply(api.load(values), {"additions": [addition | {"resource": "cpu", "amount": 1}], "placements": []})
