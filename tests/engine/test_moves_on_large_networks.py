"""Room, preemption and rebalances on a network with too many servers for any one search to weigh."""

import pytest

from sfcd.engine.policy import Policy
from sfcd.solve.chain.candidates import Candidates
from sfcd.solve.limits.chain import REGIONS
from tests.support.engine import Rig
from tests.support.scenarios import arrival

SITES = REGIONS.most_servers + 1


def ring():
    """Each site has a gateway and a server of 4 cpu, and is linked to the next."""
    nodes, links = [], []
    for site in range(SITES):
        nodes.append({"id": f"gw{site}", "role": "gateway"})
        nodes.append({"id": f"s{site}", "role": "edge", "resources": {"cpu": 4}})
        links.append({"a": f"gw{site}", "b": f"s{site}", "bandwidth_mbps": 100})
        links.append({"a": f"gw{site}", "b": f"gw{(site + 1) % SITES}", "bandwidth_mbps": 100})
    return {"name": "ring", "network": {"nodes": nodes, "links": links}, "chains": {"named": pair(1)}, "demand": []}


def pair(cpu, **wishes):
    """Two functions that take so much cpu together, and have no limit that would keep them near the gateway."""
    function = {"resources": {"cpu": cpu / 2}, **wishes}
    links = [{"from": "gateway", "to": "a", "bandwidth_mbps": 1}, {"from": "a", "to": "b", "bandwidth_mbps": 1}]
    return {"functions": {"a": function, "b": function}, "links": links}


def adopt(rig, chain_id, gateway, host, **rules):
    placement = {"hosts": {"a": host, "b": host}}
    [answer] = rig.tell(arrival(chain_id, pair(4), gateway, type="adopt", placement=placement, rules=rules))
    assert (answer["type"], answer.get("warnings")) == ("placed", None)


def kinds_and_ids(decisions):
    return [(decision["type"], decision["id"]) for decision in decisions]


@pytest.fixture(autouse=True)
def no_search_weighs_every_server(monkeypatch):
    sizes, build = [], Candidates.__init__

    def build_and_measure(candidates, *args, **options):
        build(candidates, *args, **options)
        sizes.append(len(candidates.servers))

    monkeypatch.setattr(Candidates, "__init__", build_and_measure)
    yield
    assert max(sizes) <= REGIONS.most_servers


def test_a_chain_moves_to_make_room():
    rig = Rig(ring(), Policy(room_moves=1, online_time_limit=60))
    adopt(rig, "old", "gw7", "s7")
    decisions = rig.tell(arrival("new", pair(4, only=["s7"]), "gw7"))
    assert kinds_and_ids(decisions) == [("moved", "old"), ("placed", "new")]


def test_the_lowest_priority_is_displaced_even_where_it_is_further_off():
    rig = Rig(ring(), Policy(online_time_limit=60))
    adopt(rig, "near", "gw7", "s7", priority=2)
    adopt(rig, "far", "gw200", "s200", priority=1)
    decisions = rig.tell(arrival("new", pair(4, only=["s7", "s200"]), "gw7", rules={"priority": 3}))
    assert kinds_and_ids(decisions) == [("preempted", "far"), ("placed", "new")]


def test_a_rebalance_brings_chains_home_and_trades_places_in_each_region():
    rig = Rig(ring(), Policy())
    adopt(rig, "astray", "gw100", "s300")
    for site in (10, 210):
        adopt(rig, f"left{site}", f"gw{site}", f"s{site + 1}")
        adopt(rig, f"right{site}", f"gw{site + 1}", f"s{site}")
    rig.tell({"type": "rebalance", "max_moves": 20})
    answer = rig.take_moves(rig.new_moves())[-1]
    # Each of the five chains ends on its own site's server, and pays for one hop and two functions.
    assert (answer["moves"], answer["cost_after"]) == (7, 5 * 3)
