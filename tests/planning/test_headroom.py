"""How many more chains fit, and by how much the demand can be multiplied."""

import csv
import math
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.config.settings import load_settings
from sfcd.formats.messages.headroom import headroom_document
from sfcd.formats.schemas import json_schema
from sfcd.model.ledger import Ledger
from sfcd.offline.headroom import headroom_of
from sfcd.planning.starting_point import StartingPoint
from tests.support import literal
from tests.support.as_built import FEATURES, as_built
from tests.support.audit import Audit
from tests.support.examples import examples
from tests.support.scenarios import adoption, demand_of, diamond, saved_state, town

#: The literal ILP has variables for every chain, and is slow with more than these.
MOST_FOR_THE_ILP = 6


def headroom(scenario, events=None, **options):
    state = None if events is None else saved_state(scenario, events)
    return api.headroom(api.load(scenario), state=state, **options)


def counts(found):
    return {(each["chain"], each["gateway"]): (each["count"], each["more"], each["bound"]) for each in found["classes"]}


def assert_fit_together(scenario, *groups):
    audit = Audit(scenario)
    for placement in (placement for group in groups for placement in group):
        audit.take(audit.footprint(placement), placement["count"])


def fits(network, wanted, free):
    return literal.solve(network, wanted, free, costed=False).placed == sum(wanted.values())


@pytest.mark.long
@settings(max_examples=examples(60))
@given(st.integers(0, 10**6), st.sets(st.sampled_from(sorted(FEATURES)), max_size=3), st.booleans())
def test_every_figure_has_its_placements_and_one_more_is_too_many_for_the_ilp(seed, features, is_empty):
    values = as_built(seed, features, most_chains=2)
    if is_empty:
        values["demand"] = [row | {"count": 0} for row in values["demand"]]
    scenario = api.load(values)
    network = scenario.network
    found = headroom_of(StartingPoint(scenario), load_settings(), (), ())
    document = headroom_document(found, with_placements=True)

    free = Ledger.of(network, found.plan.placements).free
    for each, row in zip(found.classes, document["classes"], strict=True):
        assert_fit_together(values, document["placements"], row["placements"])
        if each.more is None:
            assert fits(network, {each.chain_class: 1}, [0] * len(free))
            continue
        assert sum(placement["count"] for placement in row["placements"]) == each.more
        assert each.bound is None or each.bound >= each.more
        if each.more < MOST_FOR_THE_ILP:
            assert not fits(network, {each.chain_class: each.more + 1}, free)

    demand, factor = scenario.wanted(), found.factor
    if factor.value is not None:
        assert_fit_together(values, document["factor_placements"])
        needed = {each: math.ceil(count * factor.value) for each, count in demand.items()}
        assert sum(factor.placements.values()) == sum(needed.values())
        assert factor.bound is None or factor.bound >= factor.value
        beyond = {each: math.floor(count * factor.value) + 1 for each, count in demand.items()}
        assert sum(beyond.values()) > MOST_FOR_THE_ILP or not fits(network, beyond, network.capacity)


def test_each_class_is_counted_beside_the_plan_with_what_runs_out():
    found = headroom(town(demand=demand_of(web=1, near=1)))
    assert counts(found) == {("web", "gw1"): (1, 4, 4), ("near", "gw1"): (1, 0, 0)}
    web, near = found["classes"]
    assert sorted(each["node"] for each in web["limited_by"]) == ["c1", "e2"]
    assert near["limited_by"] == [{"node": "e1", "resource": "cpu"}]
    assert (near["reason"], found["factor"], found["factor_bound"]) == ("no_capacity", 2, 2)
    assert found["factor_limited_by"] == near["limited_by"]


@pytest.mark.parametrize(("routing", "more"), [("igp", 5), ("explicit", 4)])
def test_return_traffic_fills_one_direction_and_is_split_only_by_the_network(routing, more):
    scenario = diamond(routing=routing) | {"demand": []}
    scenario["chains"]["web"]["links"][0] |= {"bandwidth_mbps": 1, "return_mbps": 40}
    (found,) = headroom(scenario)["classes"]
    assert found["more"] == found["bound"] == more
    named = {each["link"] for each in found["limited_by"] if each["one_way"]}
    assert named
    assert named <= {("e1", "r1"), ("e1", "r2"), ("r1", "gw1"), ("r2", "gw1")}


def test_live_chains_stay_and_count_toward_the_demand():
    scenario = town(demand=demand_of(web=2, near=1))
    found = headroom(scenario, [adoption("a", "e1"), adoption("b", "e2", gateway="gw2")])
    assert counts(found) == {("web", "gw1"): (1, 4, 4), ("near", "gw1"): (0, 1, 1), ("web", "gw2"): (1, 4, 4)}
    assert (found["factor"], found["factor_bound"]) == (1, 1)


def test_what_is_overfull_or_drained_takes_nothing():
    events = [{"type": "drain", "node": "c1"}, *(adoption(name, "e1") for name in "abc")]
    assert counts(headroom(town(), events)) == {("web", "gw1"): (3, 2, 2)}


def test_chains_on_what_is_taken_away_are_placed_again_first():
    events = [adoption("a", "e1"), adoption("b", "e1", chain="near")]
    found = headroom(town(), events, without="e1")
    assert counts(found) == {("web", "gw1"): (1, 3, 3), ("near", "gw1"): (0, 0, 0)}
    assert [each["id"] for each in found["unplaced"]] == ["b"]


def test_demand_that_does_not_fit_has_a_factor_under_one():
    found = headroom(town(demand=demand_of(web=9)))
    assert counts(found) == {("web", "gw1"): (6, 0, 0)}
    assert (found["factor"], found["factor_bound"]) == (0.666666, 0.666667)
    assert [each["count"] for each in found["unplaced"]] == [3]


def test_a_class_that_no_capacity_would_help_says_so():
    found = headroom(town(delays={"e1": 30}, demand=demand_of(web=1, near=1)))
    near = found["classes"][1]
    assert (near["more"], near["bound"], near["limited_by"], near["reason"]) == (0, 0, [], "delay_unreachable")
    assert (found["factor"], found["factor_bound"]) == (0, 0)
    assert found["factor_detail"].startswith("near at gw1: ")


def test_a_class_that_takes_nothing_has_no_limit():
    chains = {"idle": {"functions": {"f": {}}}}
    alone = headroom(town(chains=chains, demand=demand_of(idle=1)))
    assert (counts(alone), alone["factor"]) == ({("idle", "gw1"): (1, None, None)}, None)
    mixed = headroom(town(chains=chains, demand=demand_of(idle=5, web=2)), placements=True)
    assert (mixed["factor"], sum(each["count"] for each in mixed["factor_placements"])) == (3, 21)
    for found in (alone, mixed):
        jsonschema.validate(found, json_schema("headroom"))


def test_millions_of_small_chains_are_counted_and_not_listed():
    chains = {"tiny": {"functions": {"f": {"resources": {"cpu": 0.001}}}}}
    found = headroom(town(cpu=1000, chains=chains, demand=demand_of(tiny=7)))
    assert counts(found) == {("tiny", "gw1"): (7, 2_999_993, 2_999_993)}


def test_a_chain_or_a_gateway_narrows_the_classes_or_asks_for_new_ones():
    scenario = town(demand=demand_of(web=1, pair=1))
    assert list(counts(headroom(scenario, chain="pair"))) == [("pair", "gw1")]
    assert list(counts(headroom(scenario, chain="near"))) == [("near", "gw1"), ("near", "gw2")]
    assert list(counts(headroom(scenario, chain="web", gateway=["gw1", "gw2"]))) == [("web", "gw1"), ("web", "gw2")]
    nothing_asked = headroom(town(demand=[]))
    assert (len(nothing_asked["classes"]), nothing_asked["factor"]) == (6, None)
    with pytest.raises(api.BadInput, match=r"no chain 'webb'; did you mean 'web'\?\n.*no gateway 'e1'"):
        headroom(scenario, chain="webb", gateway="e1")


def test_with_no_time_nothing_false_is_claimed():
    (found,) = headroom(town(), [], time_limit=1e-6)["classes"]
    assert (found["more"], found["bound"], found["reason"]) == (0, None, "search_limit")


def test_a_spreadsheet_takes_no_name_for_a_formula():
    headroom(town(chains={"=cmd()": town()["chains"]["web"]}, demand=demand_of(**{"=cmd()": 1})), csv="room.csv")
    (row,) = csv.DictReader(Path("room.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["chain"], row["more"], row["reason"]) == ("'=cmd()", "5", "no_capacity")
