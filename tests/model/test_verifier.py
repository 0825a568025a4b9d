import pytest

from sfcd import api
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import InvalidPlacement, verified
from tests.support.scenarios import town

PATHS = [["gw1", "r1", "e1"], ["e1", "r1", "r2", "e2"]]


def verify(hosts=("e1", "e2"), paths=PATHS, down=(), gateway="gw1", b=None, link=None, **limits):
    given = town()
    given["chains"]["pair"]["functions"]["b"] |= b or {}
    given["chains"]["pair"]["links"][1] |= link or {}
    given["chains"]["pair"] |= limits
    scenario = api.load(given)
    return verified(scenario.network.with_down(down), ChainClass(scenario.chains["pair"], gateway), hosts, paths)


def test_cost_and_delay_are_measured_and_a_limit_may_be_met_exactly():
    placement = verify(b={"delay_us": {"edge": 0.1, "core": 9}}, link={"max_delay_us": 52}, max_delay_us=63.1)
    assert (placement.cost, placement.delay) == (7000, 63_100)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"hosts": ["e1"]}, "one host for each"),
        ({"hosts": ["e1", "r2"]}, "not a working server"),
        ({"down": ["e2"]}, "not a working server"),
        ({"hosts": ["e1", "e1"], "paths": [PATHS[0], ["e1"]]}, "a, b must be apart"),
        ({"b": {"only": ["c1"]}}, "may not run"),
        ({"b": {"requires": {"sriov": "yes"}}}, "may not run"),
        ({"b": {"delay_us": 5, "max_delay_us": 4}}, "too slow"),
        ({"gateway": "r1"}, "not a working gateway"),
        ({"gateway": "gw2"}, "misses its ends"),
        ({"paths": [PATHS[0], ["e1", "r2", "e2"]]}, "no working link"),
        ({"down": [("r1", "r2")]}, "no working link"),
        ({"down": ["r2"]}, "no working link"),
        ({"link": {"max_delay_us": 51.999}}, "route from a to b is over"),
        ({"max_delay_us": 62.999}, "chain is over"),
    ],
)
def test_each_rule_is_held(change, words):
    with pytest.raises(InvalidPlacement, match=words):
        verify(**change)


def test_the_ledger_keeps_held_capacity_from_all_but_its_owner():
    ledger, usage = Ledger([300]), ((0, 100),)
    ledger.take(usage)
    ledger.hold(usage, 2)
    assert (ledger.fits(usage), ledger.fits_held(usage), ledger.used(0)) == (False, True, 100)
    ledger.hold(usage, -1)
    assert ledger.room_for(usage) == 1
