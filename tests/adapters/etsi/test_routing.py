"""Grants on a network that routes by itself."""

import pytest

from tests.support.grant import LOOSE, Adapter, booked, campus, request, zones_in


def two_ways_to_s1():
    """A filter takes 100 Mbps from its gateway. Only both ways to the cheapest server together can carry one."""
    network = campus(cpu=16)["network"]
    network["nodes"] += [{"id": "left", "role": "router"}, {"id": "right", "role": "router"}]
    network["links"] = [link for link in network["links"] if link["b"] != "s1"]
    network["links"] += [{"a": a, "b": b, "bandwidth_mbps": 60} for a in ("left", "right") for b in ("r", "s1")]
    return {"network": network | {"routing": "igp", "duplex": "full"}}


@pytest.mark.long
def test_grants_go_by_the_networks_own_routes_and_a_reroute_displaces_no_vnf(sqlite_site, packages):
    daemon = sqlite_site.serve(two_ways_to_s1())
    adapter = Adapter(sqlite_site, packages).settled()

    def instantiate(vnf):
        asked = request(vnf, "INSTANTIATE", ["filter"], vnfd=LOOSE, additionalParams={"gateway": "gw1"})
        return zones_in(adapter.grant(asked))

    assert (instantiate("first"), instantiate("second")) == (["z1"], ["z2"])
    assert "shares" in daemon.api("chains/first")["placement"]["routes"][0]

    moved, _ = sqlite_site.ask({"type": "link_down", "link": ["left", "s1"]}, answers=2)
    assert (moved["id"], moved["cause"], bool(moved["warnings"])) == ("first", "reroute", True)
    # The adapter has read the reroute by the time that it gets this answer.
    assert instantiate("third") == ["z2"]
    assert (booked(daemon)["first"], adapter.logged("booking it again")) == ({"filter-1": "s1"}, [])

    # A VNF whose route is overfull can still be healed and terminated.
    assert zones_in(adapter.grant(request("first", "HEAL", ["filter"], ["filter"], vnfd=LOOSE))) == ["z1"]
    assert adapter.grant(request("first", "TERMINATE")).status == 201
    assert booked(daemon).keys() == {"second", "third"}
