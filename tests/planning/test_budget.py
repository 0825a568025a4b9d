import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import networks
from sfcd import api
from sfcd.model.outcome import MONEY_SCALE
from tests.support import literal, literal_buying
from tests.support.audit import audit_advisory
from tests.support.examples import examples
from tests.support.markets import buying_problem, line, with_expansions


def placed(advisory):
    return sum(placement["count"] for placement in advisory["placements"])


@settings(max_examples=examples(60))
@given(st.integers(0, 10**6), st.sampled_from([0, 0.4, 0.7, 0.95, 1]))
def test_a_budget_places_as_many_as_the_literal_ilp_and_pays_as_little(seed, share):
    problem = buying_problem(values := with_expansions(seed))
    budget = int(share * literal.solve_problem(problem).value)
    audit_advisory(values, advisory := api.repair(api.load(values), budget=budget / MONEY_SCALE))
    assert (placed(advisory), round(advisory["cost"] * MONEY_SCALE)) == literal_buying.within_budget(problem, budget)


def test_what_the_budget_leaves_out_says_what_more_would_buy():
    advisory = api.repair(api.load(line()), budget=25)
    (row,) = advisory["unrepairable"]
    assert (advisory["status"], advisory["cost"], row["count"], row["reason"]) == ("optimal", 22, 1, "over_budget")
    assert row["detail"] == "the budget pays for no more; 13 on top would place 1 more chain"


def test_what_no_money_could_place_keeps_its_own_reason():
    advisory = api.repair(api.load(line({"limits": {"cpu": 8}})), budget=10)
    reasons = {row["reason"]: row["count"] for row in advisory["unrepairable"]}
    assert reasons == {"no_capacity": 1, "over_budget": 1}


@pytest.mark.parametrize("limit", [0.001, pytest.param(2, marks=pytest.mark.long)])
def test_at_any_time_limit_the_budget_holds(limit):
    values = networks.carrier(sites=3, bandwidth=5000)
    audit_advisory(values, advisory := api.repair(api.load(values), budget=3000, time_limit=limit))
    assert advisory["cost"] <= 3000
    assert "over_budget" in {row["reason"] for row in advisory["unrepairable"]}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"budget": -1}, "from 0"),
        ({"budget": float("nan")}, "from 0"),
        ({"budget": "9"}, "must be a number"),
        ({"budget": 9, "method": "cost-based"}, "elastic method only"),
        ({"budget": -1, "survive": "servers"}, "from 0"),
    ],
)
def test_a_budget_that_cannot_be_kept_to_is_refused(flags, words):
    with pytest.raises(api.BadInput, match=words):
        api.repair(api.load(line()), **flags)
