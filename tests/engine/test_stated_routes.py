"""An adoption or a move states some of a chain's routes, and sfcd chooses the others to go with them."""

import pytest

from sfcd.config.settings import overridden
from tests.support.engine import Rig
from tests.support.scenarios import arrival, diamond

NORTH = ["gw1", "r1", "e1"]
SOUTH = ["gw1", "r2", "e1"]
HOSTS = {"a": "e1", "b": "e1"}


def pair(bandwidth=0, **rules):
    links = [{"from": "gateway", "to": name, "bandwidth_mbps": bandwidth} for name in HOSTS]
    return {"functions": {name: {} for name in HOSTS}, "links": links, **rules}


def place(path):
    return {"hosts": HOSTS, "routes": [{"from": "gateway", "to": "a", "path": path}]}


def paths_of(decision):
    return [route["path"] for route in decision["placement"]["routes"]]


DIVERSE = {"links": [["gateway", "a"], ["gateway", "b"]]}
KEPT_APART_BY = {
    "links": pair(diverse=[DIVERSE]),
    "nodes": pair(diverse=[DIVERSE | {"by": "node"}]),
    "bandwidth": pair(60),
}


@pytest.mark.parametrize("cause", KEPT_APART_BY)
@pytest.mark.parametrize(("stated", "other"), [(NORTH, SOUTH), (SOUTH, NORTH)])
def test_the_route_that_is_left_out_keeps_off_the_one_that_is_stated(cause, stated, other):
    rig = Rig(diamond(routing="explicit"), overridden().policy)
    [placed] = rig.tell(arrival("x", KEPT_APART_BY[cause], type="adopt", placement=place(stated)))
    assert (paths_of(placed), placed.get("warnings")) == ([stated, other], None)
    moved, _ = rig.tell({"type": "move", "moves": [{"id": "x", "placement": place(other)}]})
    assert paths_of(moved) == [other, stated]


def test_the_route_that_is_left_out_makes_up_for_a_slow_one_that_is_stated():
    scenario = diamond(routing="explicit")
    for link in scenario["network"]["links"]:
        link |= {"delay_us": 50, "cost": 1} if link["b"] == "r1" else {"delay_us": 5, "cost": 9}
    rig = Rig(scenario, overridden().policy)
    for name in HOSTS:
        slow = {"hosts": HOSTS, "routes": [{"from": "gateway", "to": name, "path": NORTH}]}
        [placed] = rig.tell(arrival(name, pair(max_delay_us=110), type="adopt", placement=slow))
        assert (placed["placement"]["delay_us"], placed.get("warnings")) == (110, None)
