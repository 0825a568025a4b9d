"""Grants from a real adapter and daemon, with no subscription. A controller takes 2 of a server's 8 cpu, a filter 4."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.daemon import eventually
from tests.support.grant import (
    EXAMPLE,
    FIREWALL,
    LOOSE,
    added,
    booked,
    call,
    constraint,
    cpu_in_use,
    request,
    resources,
    zones_in,
)


def test_a_life_from_instantiation_to_termination(adapter, daemon, shared_site):
    start = len(shared_site.read())
    first = zones_in(adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter"])))
    hosts = booked(daemon)["fw"]
    assert sorted(first) == ["z1", "z2"]
    assert first == [hosts[name].replace("s", "z") for name in ("controller-1", "filter-1")]
    # The package keeps its VMs in different zones, and a server with no label is a zone.
    assert sorted(zones_in(adapter.grant(request("fw", "SCALE", ["filter", "filter"])))) == ["s5", "z3"]
    grown = booked(daemon)["fw"]
    assert (len(grown), hosts.items() <= grown.items()) == (4, True)
    assert zones_in(adapter.grant(request("fw", "HEAL", ["controller"], ["controller"]))) == first[:1]
    assert booked(daemon)["fw"] == grown
    assert zones_in(adapter.grant(request("fw", "SCALE", remove=["filter", "filter"]))) == []
    assert booked(daemon)["fw"] == hosts
    assert adapter.grant(request("fw", "TERMINATE", remove=["controller", "filter"])).status == 201
    assert cpu_in_use(daemon) == {}
    kinds = [decision["type"] for decision in shared_site.read()[start:] if decision["type"] != "quoted"]
    assert kinds == ["placed", "updated", "updated", "released"]
    assert adapter.metric("sfcd_grant_requests_total", operation="SCALE", status="201") >= 2


def test_a_level_may_stand_for_the_list_of_vms(adapter, daemon):
    answer = adapter.grant(request("fw", "INSTANTIATE", instantiationLevelId="large", flavourId="simple"))
    assert (len(answer.json["zones"]), sum(cpu_in_use(daemon).values())) == (4, 14)
    assert adapter.grant(request("fw", "SCALE_TO_LEVEL", instantiationLevelId="small")).status == 201
    assert list(booked(daemon)["fw"]) == ["controller-1", "filter-1"]


def test_what_does_not_fit_is_refused_in_the_daemons_words(adapter, daemon, shared_site):
    answer = adapter.grant(request("big", "INSTANTIATE", ["filter"] * 11, vnfd=LOOSE))
    assert (answer.status, answer.headers["Content-Type"]) == (403, "application/problem+json")
    rejection = shared_site.read()[-1]
    assert (answer.json["detail"], answer.json["reason"]) == (rejection["detail"], "no_capacity")
    assert booked(daemon) == {}


def test_a_scale_that_would_fit_only_by_moving_a_vm_is_refused(adapter, daemon):
    rules = {"additionalParams": {"rules": {"avoid": ["s3", "s4", "s5"]}}}
    assert zones_in(adapter.grant(request("a", "INSTANTIATE", ["filter"], vnfd=LOOSE, **rules))) == ["z1"]
    assert zones_in(adapter.grant(request("b", "INSTANTIATE", ["filter"], vnfd=LOOSE))) == ["z1"]
    before, scale = booked(daemon), request("a", "SCALE", ["filter"], vnfd=LOOSE)
    together = constraint("AFFINITY", "NFVI_NODE", scale["addResources"], ["vm-1"])
    assert adapter.grant(scale | {"placementConstraints": together}).status == 403
    assert booked(daemon) == before
    # The rules of its instantiation still hold.
    assert zones_in(adapter.grant(request("a", "SCALE", ["filter"] * 2, vnfd=LOOSE))) == ["z2", "z2"]
    assert adapter.grant(scale).status == 403


@pytest.mark.parametrize(
    ("kind", "scope", "vdus", "hosts"),
    [
        ("ANTI_AFFINITY", "NFVI_NODE", ["controller"] * 4, ["s1", "s2", "s3", "s4"]),
        ("ANTI_AFFINITY", "ZONE", ["controller"] * 4, ["s1", "s2", "s3", "s5"]),
        ("AFFINITY", "ZONE", ["filter"] * 4, ["s3", "s3", "s4", "s4"]),
        ("AFFINITY", "NFVI_NODE", ["filter"] * 3, None),
    ],
)
def test_the_requests_constraints_hold(adapter, daemon, kind, scope, vdus, hosts):
    asked = request("fw", "INSTANTIATE", vdus, vnfd=LOOSE)
    answer = adapter.grant(asked | {"placementConstraints": constraint(kind, scope, asked["addResources"])})
    if hosts:
        assert sorted(booked(daemon)["fw"].values()) == hosts
    else:
        assert answer.status == 403
        lenient = constraint(kind, scope, asked["addResources"], fallbackBestEffort=True)
        assert len(zones_in(adapter.grant(asked | {"placementConstraints": lenient}))) == 3


@pytest.mark.parametrize("is_told", [True, False], ids=["its id was notified", "its id is unknown"])
def test_a_constraint_may_name_a_running_vm(adapter, is_told):
    first = request("fw", "INSTANTIATE", ["filter"], vnfd=LOOSE)
    assert zones_in(adapter.grant(first)) == ["z1"]
    if is_told:
        adapter.notify(first, "COMPLETED", affectedVnfcs=[added("filter", "z1", "vm-1")])
    scale = request("fw", "SCALE", ["controller"], vnfd=LOOSE)
    apart = constraint("ANTI_AFFINITY", "ZONE", scale["addResources"], ["vm-1"])
    assert zones_in(adapter.grant(scale | {"placementConstraints": apart})) == ["z2"]


def test_parameters_name_the_gateway_and_rules(adapter, daemon):
    ours = {"gateway": "gw2", "rules": {"avoid": ["s1"], "group": {"name": "dns", "apart_by": "zone"}}}
    for vnf, given, zone in (("a", ours, "z2"), ("b", {"gateway": "192.0.2.1", "sfcd": ours}, "z3")):
        assert zones_in(adapter.grant(request(vnf, "INSTANTIATE", ["filter"], additionalParams=given))) == [zone]
        assert daemon.api(f"chains/{vnf}")["placement"]["routes"][0]["path"][0] == "gw2"
    lost = adapter.grant(request("c", "INSTANTIATE", ["controller"], additionalParams={"gateway": "gw9"}))
    assert (lost.status, lost.json["reason"]) == (403, "unknown_gateway")
    wrong = adapter.grant(request("c", "INSTANTIATE", ["filter"], additionalParams={"rules": {"aviod": []}}))
    assert (wrong.status, "aviod" in wrong.json["detail"]) == (422, True)


def test_volumes_go_with_their_vms(adapter):
    asked = request("fw", "INSTANTIATE", ["controller", "filter"])
    volumes = [{"id": f"disk-{vm['id']}", "type": "STORAGE"} for vm in asked["addResources"]]
    asked["addResources"] += [*volumes, {"id": "net", "type": "VL", "resourceTemplateId": "control"}]
    first, second, *others = zones_in(adapter.grant(asked))
    assert (first != second, others) == (True, [first, second, None])


def test_a_repeat_gets_the_same_grant_and_takes_nothing(adapter, daemon):
    for asked in (first := request("fw", "INSTANTIATE", ["filter"]), request("fw", "SCALE", ["filter"])):
        with ThreadPoolExecutor(4) as pool:
            answers = list(pool.map(adapter.grant, [asked] * 4))
        assert {(answer.status, answer.body) for answer in answers} == {(201, answers[0].body)}
        assert call(answers[0].headers["Location"]).json == answers[0].json
    assert sum(cpu_in_use(daemon).values()) == 8
    assert adapter.grant(first | {"addResources": resources("controller")}).status == 409
    assert adapter.grant(request("fw", "TERMINATE")).status == 201
    assert (adapter.grant(first).status, booked(daemon)) == (201, {})


def test_rivals_for_the_last_room_never_share_it(adapter, daemon):
    with ThreadPoolExecutor(14) as pool:
        answers = list(pool.map(adapter.grant, (request(f"fw{i}", "INSTANTIATE", ["filter"]) for i in range(14))))
    assert sorted(answer.status for answer in answers) == [201] * 10 + [403] * 4
    assert list(cpu_in_use(daemon).values()) == [8] * 5


def test_a_second_instantiation_replaces_one_that_failed_unheard(adapter, daemon):
    for vdus in (["filter"] * 10, ["filter"] * 9):
        assert adapter.grant(request("fw", "INSTANTIATE", vdus, vnfd=LOOSE)).status == 201
    assert sum(cpu_in_use(daemon).values()) == 36


def test_a_rollback_gives_its_capacity_back_and_a_failure_does_not(adapter, daemon):
    adapter.grant(first := request("fw", "INSTANTIATE", ["filter"]))
    adapter.notify(first, "COMPLETED")
    before = booked(daemon)
    adapter.grant(scale := request("fw", "SCALE", ["filter"]))
    for asked, state in ((scale, "FAILED_TEMP"), (scale, "ROLLING_BACK"), (first, "ROLLED_BACK")):
        adapter.notify(asked, state)
        assert len(booked(daemon)["fw"]) == 2
    adapter.notify(scale, "ROLLED_BACK")
    assert (adapter.grant(scale).status, booked(daemon)) == (409, before)
    adapter.notify(first, None, notificationType="VnfIdentifierDeletionNotification")
    assert booked(daemon) == {}


def test_the_books_follow_what_the_manager_really_did(adapter, daemon):
    first = request("fw", "INSTANTIATE", ["filter"] * 2, vnfd=LOOSE)
    assert zones_in(adapter.grant(first)) == ["z1", "z1"]
    adapter.notify(first, "COMPLETED", affectedVnfcs=[added("filter", "z3", "far"), added("filter", "z1", "near")])
    assert cpu_in_use(daemon) == {"s1": 4, "s3": 4}
    for vim_id, zone in (("far", "z3"), ("near", "z1")):
        heal = request("fw", "HEAL", ["filter"], vnfd=LOOSE, removeResources=resources("filter", running=[vim_id]))
        assert zones_in(adapter.grant(heal)) == [zone]
        adapter.notify(heal, "COMPLETED", affectedVnfcs=[added("filter", zone, f"{vim_id} again")])
    adapter.grant(shrink := request("fw", "SCALE", remove=["filter"], vnfd=LOOSE))
    assert cpu_in_use(daemon) == {"s3": 4}
    adapter.notify(shrink, "COMPLETED", affectedVnfcs=[{"vduId": "filter", "changeType": "REMOVED", "zoneId": "z3"}])
    assert cpu_in_use(daemon) == {"s1": 4}


@pytest.mark.parametrize("is_pinned", [False, True], ids=["moved", "lost"])
def test_a_failure_takes_just_the_dead_vms_off_the_books_until_their_server_is_back(
    adapter, daemon, shared_site, is_pinned
):
    adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter"]))
    if is_pinned:
        adapter.grant(request("fw", "SCALE", ["filter"]))
    before = booked(daemon)["fw"]
    dead = before["controller-1"]
    hit, _ = shared_site.ask({"type": "node_down", "node": dead}, answers=2)[:2]
    assert hit["type"] == ("lost" if is_pinned else "moved")
    eventually(lambda: booked(daemon) == {"fw": {name: host for name, host in before.items() if host != dead}})
    assert adapter.grant(request("fw", "HEAL", ["controller"], ["controller"])).status == 403
    assert adapter.metric("sfcd_grant_partial_vnfs") == 1
    shared_site.send([{"type": "node_up", "node": dead}])
    eventually(lambda: booked(daemon) == {"fw": before})


def test_a_heal_off_a_dead_server_stays_in_its_zone(adapter, daemon, shared_site):
    rules = {"rules": {"avoid": ["s1", "s2"]}}
    assert zones_in(adapter.grant(request("fw", "INSTANTIATE", ["filter"], additionalParams=rules))) == ["z3"]
    shared_site.send([{"type": "node_down", "node": "s3"}])
    eventually(lambda: booked(daemon) == {})
    assert zones_in(adapter.grant(request("fw", "HEAL", ["filter"], ["filter"]))) == ["z3"]
    shared_site.ask({"type": "node_up", "node": "s3"})
    assert booked(daemon) == {"fw": {"filter-1": "s4"}}
    eventually(lambda: not adapter.metric("sfcd_grant_partial_vnfs"))


def test_vms_that_no_route_reaches_keep_their_room(adapter, daemon, shared_site):
    adapter.grant(request("fw", "INSTANTIATE", ["filter"], additionalParams={"gateway": "gw1"}))
    shared_site.ask({"type": "node_down", "node": "gw1"})
    eventually(lambda: cpu_in_use(daemon) == {"s1": 4})
    assert daemon.api("chains/fw")["placement"]["routes"] == []
    shared_site.send([{"type": "node_up", "node": "gw1"}])
    eventually(lambda: daemon.api("chains/fw")["placement"]["routes"])


def test_a_vnf_that_the_daemon_drops_is_booked_again_since_it_still_runs(adapter, daemon, shared_site):
    low, earlier = {"rules": {"priority": 1}}, adapter.metric("sfcd_grant_displaced_total", type="preempted")
    adapter.grant(request("fw", "INSTANTIATE", ["filter"] * 2, vnfd=LOOSE, additionalParams=low))
    assert shared_site.ask({"type": "sync", "live": []})[0]["type"] == "released"
    eventually(lambda: cpu_in_use(daemon) == {"s1": 8})
    chain = {"functions": {"f": {"resources": {"cpu": 1}, "only": ["s1"]}}}
    assert shared_site.ask({"type": "arrival", "id": "vip", "chain": chain, "rules": {"priority": 9}})[0]["id"] == "fw"
    eventually(lambda: cpu_in_use(daemon) == {"s1": 9})
    assert adapter.metric("sfcd_grant_displaced_total", type="preempted") == earlier + 1


def test_a_drain_does_not_move_a_vm_in_the_books_and_stops_no_heal(adapter, daemon, shared_site):
    adapter.grant(request("fw", "INSTANTIATE", ["filter"]))
    assert shared_site.ask({"type": "drain", "node": "s1"})[0]["type"] == "moved"
    eventually(lambda: cpu_in_use(daemon) == {"s1": 4})
    assert zones_in(adapter.grant(request("fw", "HEAL", ["filter"], ["filter"]))) == ["z1"]
    shared_site.ask({"type": "undrain", "node": "s1"})


def test_a_vnf_may_scale_in_to_nothing_and_out_again(adapter, daemon):
    adapter.grant(request("fw", "INSTANTIATE", ["filter"]))
    adapter.grant(shrink := request("fw", "SCALE", remove=["filter"]))
    adapter.notify(shrink, "COMPLETED")
    assert booked(daemon) == {}
    assert zones_in(adapter.grant(request("fw", "SCALE", ["filter"]))) == ["z1"]


def test_a_new_package_resizes_vms_where_they_are(adapter, daemon, packages):
    for file in shutil.copytree(EXAMPLE, packages / "next").rglob("*.yaml"):
        file.write_text(file.read_text().replace(FIREWALL, "next").replace("cpu: 4", "cpu: 6"))
    adapter.grant(request("fw", "INSTANTIATE", ["filter"]))
    adapter.grant(request("neighbour", "INSTANTIATE", ["filter"]))
    change = request("fw", "CHANGE_VNFPKG", ["filter"], ["filter"], dstVnfdId="next")
    assert (adapter.grant(change).status, cpu_in_use(daemon)) == (403, {"s1": 8})
    adapter.grant(request("neighbour", "TERMINATE"))
    assert (zones_in(adapter.grant(change)), cpu_in_use(daemon)) == (["z1"], {"s1": 6})
    adapter.notify(change, "ROLLED_BACK")
    assert cpu_in_use(daemon) == {"s1": 4}
