"""What SOL003 lets a request say beyond what Tacker does. A controller takes 2 cpu, a filter 4."""

from dataclasses import replace
from pathlib import Path

import pytest

from sfcd.adapters.etsi.change import operation_of
from sfcd.adapters.etsi.deployment import Vnf
from sfcd.adapters.etsi.sol003 import GrantRequest, Problem
from sfcd.formats.etsi.catalog import read_vnfd
from sfcd.formats.etsi.model import Scaling
from sfcd.formats.scenario.reader import scenario_from
from tests.support.grant import (
    LOOSE,
    Adapter,
    added,
    booked,
    campus,
    constraint,
    cpu_in_use,
    request,
    resources,
    zones_in,
)

BOTH = ["controller", "filter"]


def from_a_snapshot(*vdus):
    return [resource | {"snapshotResDef": {"vnfSnapshotId": "monday"}} for resource in resources(*vdus)]


def at_level(level, aspect="filters"):
    return {"targetScaleLevelInfo": [{"aspectId": aspect, "scaleLevel": level}]}


def test_a_snapshot_takes_no_room_and_frees_none(adapter, daemon):
    adapter.grant(request("fw", "INSTANTIATE", BOTH))
    before = booked(daemon)
    for listed in ("addResources", "addResources", "tempResources", "removeResources"):
        answer = adapter.grant(request("fw", "CREATE_SNAPSHOT") | {listed: from_a_snapshot(*BOTH)})
        assert (len(answer.json[listed]), answer.json["zones"], booked(daemon)) == (2, [], before)


@pytest.mark.parametrize(
    ("restored", "fields", "cpu"),
    [
        (BOTH, {}, 6),
        (BOTH, {"removeResources": resources(*BOTH)}, 6),
        (["filter"], {}, 10),
        (BOTH, {"updateResources": from_a_snapshot(*BOTH)}, 12),
    ],
    ids=["the whole VNF", "in place of those removed", "one that was scaled in", "beside those updated"],
)
def test_a_reversion_books_the_vms_that_it_really_adds(adapter, daemon, restored, fields, cpu):
    adapter.grant(request("fw", "INSTANTIATE", BOTH, vnfd=LOOSE))
    revert = request("fw", "REVERT_TO_SNAPSHOT", vnfd=LOOSE, addResources=from_a_snapshot(*restored), **fields)
    assert all(zones_in(adapter.grant(revert)))
    assert sum(cpu_in_use(daemon).values()) == cpu


def test_scale_levels_may_stand_for_the_list_of_vms(adapter, daemon):
    for operation, level, filters in (("INSTANTIATE", 1, 2), ("SCALE_TO_LEVEL", 2, 3), ("SCALE_TO_LEVEL", 0, 1)):
        assert adapter.grant(request("fw", operation, **at_level(level))).status == 201
        assert sum(cpu_in_use(daemon).values()) == 2 + 4 * filters
    for wrong, status, words in (
        (at_level(3), 422, "no level over 2"),
        (at_level(1, "filtres"), 422, "did you mean 'filters'"),
        (at_level(-1), 400, "scaleLevel"),
    ):
        answer = adapter.grant(request("fw", "SCALE_TO_LEVEL", **wrong))
        assert (answer.status, words in answer.json["detail"]) == (status, True)


def test_a_scale_level_is_refused_with_the_reason_why_the_scaling_cannot_be_read():
    descriptor = read_vnfd(Path(__file__).parents[3] / "examples/packages/firewall")
    broken = {name: replace(each, scaling=Scaling(fault="a typo")) for name, each in descriptor.flavours.items()}
    asked = GrantRequest.model_validate(request("fw", "INSTANTIATE", **at_level(1)))
    network = scenario_from({"name": "campus"} | campus()).network
    with pytest.raises(Problem, match="scaling cannot be read: a typo"):
        operation_of(asked, Vnf(), replace(descriptor, flavours=broken), network, ())


def test_vms_that_are_not_listed_get_their_zones_as_parameters_and_a_warning(adapter, daemon):
    def given(**fields):
        grant = adapter.grant(request("fw", "INSTANTIATE", **fields)).json
        return {vdu: told["locationConstraints"] for vdu, told in grant["additionalParams"]["nfv"]["VDU"].items()}

    assert given() == {vdu: booked(daemon)["fw"][f"{vdu}-1"].replace("s", "z") for vdu in BOTH}
    assert list(given(additionalParams={"nfv": {"VDU": {"filter": {"locationConstraints": "z9"}}}})) == ["controller"]
    assert list(given(instantiationLevelId="large")) == ["controller"]
    assert adapter.logged("lists no VM")[-1]["vdus_with_no_zone"] == ["filter"]
    assert "additionalParams" not in adapter.grant(request("fw", "INSTANTIATE", BOTH)).json


def test_modules_may_be_selected_and_a_namespace_binds_no_server(adapter, daemon):
    adapter.grant(request("fw", "INSTANTIATE", ["controller"], vnfd=LOOSE))
    select = request("fw", "SELECT_DEPL_MODS", ["controller"] * 2, vnfd=LOOSE)
    apart = constraint("ANTI_AFFINITY", "CONTAINER_NAMESPACE", select["addResources"])
    assert zones_in(adapter.grant(select | {"placementConstraints": apart})) == ["z1", "z1"]
    assert cpu_in_use(daemon) == {"s1": 6}


def test_a_volume_goes_with_the_vm_of_its_vdu(adapter):
    def volume(name, vdu):
        return {"id": name, "type": "STORAGE", "vduId": vdu, "resourceTemplateId": "disk"}

    asked = request("fw", "INSTANTIATE", ["controller", "filter", "filter"])
    asked["addResources"] += [volume("a", "filter"), volume("b", "controller"), volume("c", "filter")]
    controller, first, second, *volumes = zones_in(adapter.grant(asked))
    assert volumes == [first, controller, second]
    assert zones_in(adapter.grant(request("fw", "HEAL", addResources=[volume("d", "controller")]))) == [controller]

    asked = request("fw", "INSTANTIATE", ["filter", "filter"])
    asked["addResources"] += [volume("a", "filter"), volume("b", "filter")]
    one, two, a, b = asked["addResources"]
    crosswise = constraint("AFFINITY", "ZONE", [one, b]) + constraint("AFFINITY", "ZONE", [two, a])
    first, second, *volumes = zones_in(adapter.grant(asked | {"placementConstraints": crosswise}))
    assert volumes == [second, first]


def test_a_pod_that_was_renamed_still_counts_in_a_constraint(adapter):
    adapter.grant(first := request("fw", "INSTANTIATE", ["filter"] * 2, vnfd=LOOSE))
    adapter.notify(first, "COMPLETED", affectedVnfcs=[added("filter", "z1", "pod-a"), added("filter", "z2", "pod-b")])

    def scale_out(*running):
        scale = request("fw", "SCALE", ["filter"], vnfd=LOOSE)
        apart = constraint("ANTI_AFFINITY", "ZONE", scale["addResources"], running)
        return adapter.grant(scale | {"placementConstraints": apart})

    assert scale_out("pod-a", "pod-b", "a stranger").status == 422
    assert zones_in(scale_out("pod-a", "pod-b-recreated")) == ["z3"]
    assert adapter.logged("renamed")


def test_a_grant_names_the_vim_connection_of_the_request(adapter):
    assert "vimConnectionId" not in adapter.grant(request("fw", "INSTANTIATE", ["filter"])).body.decode()
    heal = request("fw", "HEAL", ["filter"], ["filter"])
    heal["removeResources"][0]["resource"] = {"resourceId": "vm", "vimConnectionId": "cloud"}
    grant = adapter.grant(heal).json
    assert [entry["vimConnectionId"] for entry in grant["zones"] + grant["addResources"]] == ["cloud"] * 2


def test_or_else_that_of_the_zone_or_of_the_settings(sqlite_site, packages):
    scenario = campus()
    next(node for node in scenario["network"]["nodes"] if node["id"] == "s2")["labels"]["vim_connection_id"] = "edge"
    sqlite_site.write(scenario)
    adapter = Adapter(sqlite_site, packages, grant_vim_connection_id="core")
    sqlite_site.serve()
    grant = adapter.grant(request("fw", "INSTANTIATE", BOTH)).json
    for entries in (grant["zones"], grant["addResources"]):
        assert {entry["zoneId"]: entry["vimConnectionId"] for entry in entries} == {"z1": "core", "z2": "edge"}
