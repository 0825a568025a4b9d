from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.config.settings import overridden
from sfcd.formats.messages.results import advisory_document
from sfcd.formats.scenario.writer import scenario_spec
from sfcd.offline import solving
from sfcd.planning.repair import RepairMethod
from sfcd.planning.starting_point import StartingPoint
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.exact import ilp
from sfcd.solve.market import market_of
from tests.support import literal
from tests.support.audit import audit_advisory
from tests.support.engine import Rig
from tests.support.examples import examples
from tests.support.markets import line, with_expansions


@pytest.mark.long
@settings(max_examples=examples(100))
@given(st.integers(0, 10**6))
def test_every_method_keeps_the_terms_and_the_default_and_the_ilp_pay_the_least(seed):
    scenario = api.load(values := with_expansions(seed))
    problem = replace(solving.problem_of(scenario), costed=False, market=market_of(scenario))
    best = literal.solve_problem(problem)
    exact = ilp.solve(problem, NEVER).counts
    assert (sum(exact.values()), problem.score(exact).value) == (best.placed, best.value)
    for method in RepairMethod:
        advisory = solving.repair(StartingPoint(scenario), overridden(repair_method=method), processes=1, shuffles=2)
        audit_advisory(values, advisory_document(advisory))
        assert advisory.placed == best.placed
        assert advisory.cost == best.value if method == "elastic" else advisory.cost >= best.value


@pytest.mark.parametrize("method", RepairMethod)
def test_a_full_duplex_link_and_a_fixed_price_are_each_paid_once(method):
    values = line({"fixed_price": 100, "prices": {"cpu": 2}}, {"steps": {"bandwidth_mbps": 25}})
    advisory = advisory_document(
        solving.repair(StartingPoint(api.load(values)), overridden(repair_method=method), processes=1)
    )
    assert advisory["additions"] == [
        {"link": ("g", "s"), "resource": "bandwidth_mbps", "amount": 25, "cost": 25},
        {"node": "s", "resource": "cpu", "amount": 12, "cost": 124},
        {"node": "s", "resource": "memory_gb", "amount": 6, "cost": 6},
    ]
    assert "25 bandwidth_mbps on link g - s" in advisory["summary"]


def test_apply_leaves_what_remains_of_a_limit_and_no_fixed_price():
    scenario = api.load(line({"fixed_price": 100, "limits": {"cpu": 14}}))
    enlarged = api.apply(scenario, advisory := api.repair(scenario))
    assert scenario_spec(enlarged)["network"]["nodes"][1]["expansion"] == {"limits": {"cpu": 2}}
    with pytest.raises(api.BadInput, match="addition 2 passes the limit of 2 more cpu on s"):
        api.apply(enlarged, advisory)


def test_the_daemons_advice_goes_by_the_same_terms():
    values = line({"fixed_price": 100, "limits": {"cpu": 8}}, {"steps": {"bandwidth_mbps": 25}})
    rig = Rig(values, overridden().policy)
    rig.replan()
    (advisory,) = rig.wait(1)
    assert [(row["amount"], row["cost"]) for row in advisory["additions"]] == [(25, 25), (8, 108), (4, 4)]
    assert [row["count"] for row in advisory["unrepairable"]] == [1]


def test_what_a_limit_keeps_out_is_unrepairable():
    advisory = api.repair(api.load(line({"limits": {"cpu": 11}})))
    (row,) = advisory["unrepairable"]
    assert (advisory["status"], row["count"], row["reason"]) == ("optimal", 1, "no_capacity")
    assert "1 cpu on s" in row["detail"]


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"prices": {"cpu": 1}}, "a link has only bandwidth_mbps"),
        ({"steps": {"bandwidth_mbps": 0}}, "must be over 0"),
        ({"fixed_price": -1}, "must not be negative"),
        ({"limit": {"bandwidth_mbps": 1}}, "unknown key 'limit'"),
    ],
)
def test_terms_that_make_no_sense_are_refused(link, words):
    with pytest.raises(api.BadInput, match=words):
        api.load(line(link=link))


def test_only_a_server_among_nodes_has_an_expansion():
    values = line()
    values["network"]["nodes"][0]["expansion"] = {"fixed_price": 1}
    with pytest.raises(api.BadInput, match="no capacity to enlarge"):
        api.load(values)
