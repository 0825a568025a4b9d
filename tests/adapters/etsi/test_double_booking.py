"""The daemon takes a running VNF off its books, and a grant asks for that room before it is booked again."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.daemon import eventually
from tests.support.grant import LOOSE, Adapter, booked, campus, cpu_in_use, events_sent, freeze, request, zones_in


def instantiation(vnf, filters, **rules):
    return request(vnf, "INSTANTIATE", ["filter"] * filters, vnfd=LOOSE, additionalParams={"rules": rules})


def granted_behind(events, asked, site, daemon, adapter):
    """The daemon finds the events, and the grant's own, waiting together."""
    freeze(site, daemon)
    with ThreadPoolExecutor() as pool:
        try:
            site.send(events)
            sent, answer = events_sent(site), pool.submit(adapter.grant, asked)
            eventually(lambda: events_sent(site) > sent)
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        return answer.result()


@pytest.mark.parametrize(
    ("event", "cure"),
    [
        ({"type": "node_down", "node": "s2"}, {"type": "node_up", "node": "s2"}),
        ({"type": "drain", "node": "s2"}, {"type": "undrain", "node": "s2"}),
        ({"type": "departure", "id": "old"}, {"type": "replan"}),
    ],
    ids=["lost", "moved", "released"],
)
def test_a_grant_does_not_take_the_room_of_a_vnf_that_the_daemon_has_just_dropped(
    adapter, daemon, shared_site, event, cure
):
    # To be moved at all, it needs a place to go.
    rules = {"avoid": ["s4", "s5"] if event["type"] == "drain" else ["s3", "s4", "s5"]}
    assert sorted(zones_in(adapter.grant(instantiation("old", 4, **rules)))) == ["z1", "z1", "z2", "z2"]
    events = [event, cure] if event["type"] == "drain" else [event]
    answer = granted_behind(events, instantiation("new", 1), shared_site, daemon, adapter)
    shared_site.ask(cure)
    assert zones_in(answer) == ["z3"]
    eventually(lambda: cpu_in_use(daemon) == {"s1": 8, "s2": 8, "s3": 4})


def test_nor_the_room_of_vms_whose_server_has_just_come_back(adapter, daemon, shared_site):
    assert zones_in(adapter.grant(instantiation("old", 2))) == ["z1", "z1"]
    shared_site.send([{"type": "node_down", "node": "s1"}])
    eventually(lambda: adapter.metric("sfcd_grant_partial_vnfs"))
    answer = granted_behind([{"type": "node_up", "node": "s1"}], instantiation("new", 1), shared_site, daemon, adapter)
    assert (zones_in(answer), cpu_in_use(daemon)) == (["z2"], {"s1": 8, "s2": 4})


def test_a_priority_displaces_other_chains_but_no_vnf(adapter, daemon, shared_site):
    avoid = ["s2", "s3", "s4", "s5"]
    adapter.grant(instantiation("low", 1, priority=2, avoid=avoid))
    chain = {"functions": {"f": {"resources": {"cpu": 4}, "only": ["s1"]}}}
    shared_site.ask({"type": "arrival", "id": "plain", "chain": chain, "rules": {"priority": 1}})
    assert zones_in(adapter.grant(instantiation("high", 1, priority=9, avoid=avoid))) == ["z1"]
    answer = adapter.grant(instantiation("higher", 1, priority=10, avoid=avoid))
    assert (answer.status, "displace the VNF 'low'" in answer.json["detail"]) == (403, True)
    assert (sorted(booked(daemon)), cpu_in_use(daemon)) == (["high", "low"], {"s1": 8})


@pytest.mark.long
def test_nor_the_room_of_vnfs_that_were_dropped_while_the_adapter_was_away(sqlite_site, packages):
    daemon = sqlite_site.serve(campus())
    adapter = Adapter(sqlite_site, packages)
    assert zones_in(adapter.grant(instantiation("old", 2))) == ["z1", "z1"]
    adapter.kill()
    sqlite_site.ask({"type": "departure", "id": "old"})
    freeze(sqlite_site, daemon)
    adapter = Adapter(sqlite_site, packages).reaches("active")
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(adapter.grant, instantiation("latecomer", 1))
        # The grant is waiting once the journal has a record of it.
        (log,) = sqlite_site.folder.glob("*.grants.db-wal")
        eventually(lambda: b"latecomer" in log.read_bytes())
        daemon.process.send_signal(signal.SIGCONT)
    assert (zones_in(answer.result()), cpu_in_use(daemon)) == (["z2"], {"s1": 8, "s2": 4})


def test_nor_the_room_on_a_server_that_a_new_scenario_brought_back(sqlite_site, packages):
    whole, reduced = campus(), campus()
    reduced["network"] = {
        "nodes": [node for node in whole["network"]["nodes"] if node["id"] != "s1"],
        "links": [link for link in whole["network"]["links"] if link["b"] != "s1"],
    }
    daemon = sqlite_site.serve(whole)
    adapter = Adapter(sqlite_site, packages)
    assert zones_in(adapter.grant(instantiation("old", 2))) == ["z1", "z1"]
    sqlite_site.write(reduced)
    eventually(lambda: adapter.metric("sfcd_grant_partial_vnfs"))
    sqlite_site.write(whole)
    eventually(lambda: any(row.get("node") == "s1" for row in daemon.api("use")["capacities"]))
    assert zones_in(adapter.grant(instantiation("new", 1))) == ["z2"]
