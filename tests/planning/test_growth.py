from collections import Counter
from itertools import accumulate, pairwise
from pathlib import Path

import jsonschema
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import networks
from sfcd import api
from sfcd.formats.schemas import json_schema
from sfcd.model.outcome import MONEY_SCALE
from sfcd.offline.buying import demands_of
from tests.support import literal_buying
from tests.support.audit import audit_growth
from tests.support.examples import examples
from tests.support.markets import buying_problem, line, with_expansions


def grown(values, rate, periods, **flags):
    growth = api.grow(api.load(values), rate=rate, periods=periods, **flags)
    audit_growth(values, growth, rate)
    return growth


def costs(growth):
    return [period["cost"] for period in growth["periods"]]


def counts(growth, key="placements"):
    return [sum(row["count"] for row in period[key]) for period in growth["periods"]]


@settings(max_examples=examples(50))
@given(st.integers(0, 10**6), st.integers(2, 3))
def test_the_total_and_its_timing_equal_the_literal_ilps(seed, periods):
    values = with_expansions(seed, most_chains=2)
    values["demand"][0]["count"] = 1
    growth = grown(values, 0.5, periods)
    demands = [Counter(), *demands_of(api.load(values), 0.5, periods)]
    arrivals = [later - earlier for earlier, later in pairwise(demands)]
    best = literal_buying.over_periods(buying_problem(values), arrivals)
    assert (best is None) == any(counts(growth, "unrepairable"))
    if best:
        paid = [round(cost * MONEY_SCALE) for cost in accumulate(costs(growth))]
        assert (paid[-1], sum(paid)) == best


def two_servers():
    """The small server is the cheaper for two chains, and the large one for any more."""
    values = line({"prices": {"cpu": 1}, "limits": {"cpu": 8}}, count=1)
    values["chains"]["web"] = {"functions": {"f": {"resources": {"cpu": 4}}}}
    del values["demand"][0]["gateway"]
    large = {"id": "large", "role": "core", "expansion": {"prices": {"cpu": 0}, "fixed_price": 20}}
    values["network"]["nodes"].append(large)
    return values


def test_it_buys_at_first_what_the_last_period_will_need():
    assert costs(grown(two_servers(), 1, 1)) == [8]
    growth = grown(two_servers(), 1, 3)
    assert (growth["status"], costs(growth), counts(growth)) == ("optimal", [20, 0, 0], [2, 2, 4])
    jsonschema.validate(orjson.loads(orjson.dumps(growth)), json_schema("growth"))


def test_a_step_is_bought_only_when_the_last_is_full():
    values = line({"steps": {"cpu": 16}}, count=1) | {"prices": {"memory_gb": 0, "bandwidth_mbps": 0}}
    growth = grown(values, 0.4, 7)
    assert list(accumulate(counts(growth))) == [2, 2, 3, 4, 6, 8, 11]
    assert costs(growth) == [16, 0, 0, 0, 16, 0, 16]


def test_no_chain_is_left_out_for_the_sake_of_later_ones():
    values = line({"limits": {"cpu": 4}}, count=1)
    values["chains"]["small"] = {"functions": {"f": {"resources": {"cpu": 1}}}}
    values["chains"]["web"]["functions"]["f"]["resources"]["cpu"] = 2
    values["demand"][0]["growth"] = 0
    values["demand"].append({"chain": "small", "count": 1})
    growth = grown(values, 1, 2)
    assert (counts(growth), counts(growth, "unrepairable"), growth["bound"]) == ([3, 0], [0, 2], None)
    assert "From period 2" in growth["summary"]


def test_a_shrinking_demand_keeps_its_chains():
    assert counts(grown(line(count=8), -0.5, 3)) == [4, 0, 0]


def test_a_rows_own_growth_may_be_a_percentage_in_a_table():
    Path("demand.csv").write_text("chain;gateway;count;growth\nweb;g;100;10%\nweb;g;10;0,5\nweb;g;1;see notes\n")
    Path("s.json").write_bytes(orjson.dumps(line() | {"demand": "demand.csv"}))
    api.save(api.load("s.json"), "again.yaml")
    assert counts(api.grow(api.load("again.yaml"), periods=1)) == [110 + 15 + 1]


@pytest.mark.parametrize(
    ("heading", "cell"), [("Growth (%)", "35"), ("growth_pct", "35%"), ("Growth rate", "0.35"), ("Growth in %", "35")]
)
def test_the_growth_columns_heading_may_name_its_unit(heading, cell):
    Path("demand.csv").write_text(f"chain,gateway,count,{heading}\nweb,g,20,{cell}\nweb,g,1,\n")
    Path("s.json").write_bytes(orjson.dumps(line() | {"demand": "demand.csv"}))
    assert counts(api.grow(api.load("s.json"), rate=0, periods=1)) == [27 + 1]


def test_from_a_state_the_live_chains_stay_and_those_on_what_is_gone_move_first():
    values = two_servers()
    values["network"]["nodes"][1]["resources"] = {"cpu": 4}
    scenario = api.load(values)
    arrival = {"type": "arrival", "id": "one", "chain": "web"}
    (answer,) = api.replay(scenario, [arrival], save_state="state")
    growth = api.grow(scenario, rate=0.7, periods=2, state="state")
    audit_growth(values, growth, 0.7, [answer["placement"]])
    assert (counts(growth), costs(growth)) == ([1, 1], [4, 4])

    first, second = api.grow(scenario, rate=0.7, periods=2, state="state", without="s")["periods"]
    assert [(row.get("id"), row["hosts"]) for row in first["placements"]] == [
        (None, {"f": "large"}),
        ("one", {"f": "large"}),
    ]
    assert [row.get("id") for row in second["placements"]] == [None]


def test_a_capacity_that_an_event_set_is_set_again_in_each_period():
    scenario = api.load(line(count=1))
    list(api.replay(scenario, [{"type": "capacity", "node": "s", "resources": {"cpu": 5}}], save_state="state"))
    periods = api.grow(scenario, rate=1, periods=2, state="state")["periods"]
    assert [row["set_to"] for period in periods for row in period["additions"] if "set_to" in row] == [8, 16]


def test_each_period_can_be_applied_in_turn():
    scenario = api.load(line({"fixed_price": 50, "limits": {"cpu": 48}}))
    for period in api.grow(scenario, rate=1, periods=2)["periods"]:
        scenario = api.apply(scenario, period)
    plan = api.plan(scenario)
    assert (sum(row["count"] for row in plan["placements"]), plan["unplaced"]) == (12, [])


@pytest.mark.parametrize("limit", [0.001, pytest.param(4, marks=pytest.mark.long)])
@pytest.mark.parametrize("routing", ["explicit", "igp"])
def test_at_any_time_limit_each_periods_purchases_are_enough(routing, limit):
    values = networks.carrier(sites=3, bandwidth=10_000, routing=routing)
    assert grown(values, 0.35, 3, time_limit=limit)["cost"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"rate": 35, "periods": 9}, "35% is 0.35"),
        ({"rate": -2, "periods": 1}, "must be from -1"),
        ({"rate": "fast", "periods": 1}, "must be a number"),
        ({"rate": 0.1, "periods": 0}, "from 1 to 60"),
        ({"periods": 2}, "nothing grows"),
    ],
)
def test_growth_that_makes_no_sense_is_refused(flags, words):
    with pytest.raises(api.BadInput, match=words):
        api.grow(api.load(line()), **flags)
