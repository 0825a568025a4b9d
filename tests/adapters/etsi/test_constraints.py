"""Rules for a VM's place that reach beyond the chain that the daemon sees."""

import pytest

from tests.support.daemon import eventually
from tests.support.grant import LOOSE, added, booked, constraint, request, zones_in


def on(*servers):
    return {"rules": {"avoid": [f"s{i}" for i in range(1, 6) if f"s{i}" not in servers]}}


@pytest.fixture
def fail(adapter, shared_site):
    failed = []

    def fail(server):
        failed.append(server)
        shared_site.send([{"type": "node_down", "node": server}])
        eventually(lambda: adapter.metric("sfcd_grant_partial_vnfs"))

    yield fail
    shared_site.send([{"type": "node_up", "node": server} for server in failed])
    eventually(lambda: not adapter.metric("sfcd_grant_partial_vnfs"))


@pytest.mark.parametrize(
    ("kind", "scope", "vms", "status"),
    [
        ("AFFINITY", "NFVI_POP", 3, 403),
        ("ANTI_AFFINITY", "NFVI_NODE", 3, 403),
        ("ANTI_AFFINITY", "ZONE", 2, 403),
        ("ANTI_AFFINITY", "ZONE", 3, 201),
    ],
)
def test_a_packages_rule_is_best_effort_only_where_the_request_restates_it_so(adapter, kind, scope, vms, status):
    asked = request("fw", "INSTANTIATE", ["controller", "filter", "filter"], additionalParams=on("s1", "s2"))
    lenient = constraint(kind, scope, asked["addResources"][:vms], fallbackBestEffort=True)
    assert adapter.grant(asked | {"placementConstraints": lenient}).status == status


def test_anti_affinity_counts_a_vm_whose_server_is_down(adapter, fail):
    first = request("fw", "INSTANTIATE", ["filter"], additionalParams=on("s3", "s4", "s5"))
    assert zones_in(adapter.grant(first)) == ["z3"]
    fail("s3")
    assert zones_in(adapter.grant(request("fw", "SCALE", ["filter"]))) == ["s5"]


def test_so_does_affinity(adapter, fail):
    assert zones_in(adapter.grant(request("fw", "INSTANTIATE", ["filter"], vnfd=LOOSE, additionalParams=on("s3"))))
    fail("s3")
    scale = request("fw", "SCALE", ["filter"], vnfd=LOOSE, additionalParams={"rules": {}})
    for scope, status in (("NFVI_NODE", 403), ("ZONE", 201)):
        together = constraint("AFFINITY", scope, scale["addResources"], ["vm-1"])
        assert (answer := adapter.grant(scale | {"placementConstraints": together})).status == status
    assert zones_in(answer) == ["z3"]


def test_so_does_a_group_of_vnfs(adapter, fail):
    ours = {"rules": on("s3", "s4", "s5")["rules"] | {"group": {"name": "dns", "apart_by": "zone"}}}
    assert zones_in(adapter.grant(request("a", "INSTANTIATE", ["filter"], additionalParams=ours))) == ["z3"]
    fail("s3")
    assert zones_in(adapter.grant(request("b", "INSTANTIATE", ["filter"], additionalParams=ours))) == ["s5"]


@pytest.mark.parametrize(
    ("kind", "running", "zone"),
    [
        ("ANTI_AFFINITY", ["vm-1"], "z2"),
        ("ANTI_AFFINITY", ["vm-1", "vm-2"], "z3"),
        ("AFFINITY", ["vm-2"], "z2"),
        ("AFFINITY", ["vm-1", "vm-2"], None),
    ],
)
def test_a_constraint_may_name_the_vms_of_another_vnf(adapter, kind, running, zone):
    adapter.grant(other := request("other", "INSTANTIATE", ["filter"] * 2))
    adapter.notify(other, "COMPLETED", affectedVnfcs=[added("filter", "z1", "vm-1"), added("filter", "z2", "vm-2")])
    asked = request("fw", "INSTANTIATE", ["filter"])
    answer = adapter.grant(asked | {"placementConstraints": constraint(kind, "ZONE", asked["addResources"], running)})
    if zone:
        assert zones_in(answer) == [zone]
    else:
        assert (answer.status, answer.json["reason"]) == (403, "no_eligible_server")


def test_a_constraint_on_a_vm_that_nobody_told_of_is_refused_unless_it_is_best_effort(adapter, daemon):
    asked = request("fw", "INSTANTIATE", ["filter"])
    (apart,) = constraint("ANTI_AFFINITY", "ZONE", asked["addResources"], ["vm-9"])
    answer = adapter.grant(asked | {"placementConstraints": [apart]})
    assert (answer.status, booked(daemon)) == (422, {})
    assert "'vm-9'" in answer.json["detail"]
    assert adapter.grant(asked | {"placementConstraints": [apart | {"fallbackBestEffort": True}]}).status == 201


def best_effort(kind, scope, asked, running=()):
    return constraint(kind, scope, asked["addResources"], running, fallbackBestEffort=True)


def test_best_effort_anti_affinity_spreads_vms_as_far_as_it_can(adapter):
    asked = request("fw", "INSTANTIATE", ["filter"] * 4, vnfd=LOOSE, additionalParams=on("s1", "s2", "s3"))
    zones = zones_in(adapter.grant(asked | {"placementConstraints": best_effort("ANTI_AFFINITY", "ZONE", asked)}))
    assert sorted(zones) == ["z1", "z1", "z2", "z3"]


def test_it_spreads_them_beside_an_affinity_that_cannot_be_kept(adapter):
    asked = request("fw", "INSTANTIATE", ["filter"] * 5, vnfd=LOOSE, additionalParams=on("s1", "s2", "s3"))
    wishes = best_effort("AFFINITY", "NFVI_NODE", asked) + best_effort("ANTI_AFFINITY", "ZONE", asked)
    assert sorted(zones_in(adapter.grant(asked | {"placementConstraints": wishes}))) == ["z1", "z1", "z2", "z2", "z3"]


def test_a_scale_out_goes_to_the_zone_that_has_the_fewest(adapter):
    first = request("fw", "INSTANTIATE", ["filter"] * 3, vnfd=LOOSE, additionalParams=on("s1", "s2"))
    zones = zones_in(adapter.grant(first | {"placementConstraints": best_effort("ANTI_AFFINITY", "ZONE", first)}))
    running = [f"vm-{i}" for i in range(3)]
    adapter.notify(first, "COMPLETED", affectedVnfcs=list(map(added, ["filter"] * 3, zones, running)))

    scale = request("fw", "SCALE", ["filter"], vnfd=LOOSE)
    wish = best_effort("ANTI_AFFINITY", "ZONE", scale, running)
    assert sorted(zones) == ["z1", "z1", "z2"]
    assert zones_in(adapter.grant(scale | {"placementConstraints": wish})) == ["z2"]
