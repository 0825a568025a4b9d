"""What stays booked once an operation has ended. A controller takes 2 of a server's 8 cpu, a filter 4."""

import pytest

from tests.support.daemon import eventually
from tests.support.grant import LOOSE, Adapter, added, booked, campus, cpu_in_use, removed, request, resources, zones_in


def running(adapter, *zones):
    """A VNF with a filter in each of these zones, called vm-0 and so on."""
    adapter.grant(first := request("fw", "INSTANTIATE", ["filter"] * len(zones), vnfd=LOOSE))
    adapter.notify(first, "COMPLETED", affectedVnfcs=[added("filter", z, f"vm-{i}") for i, z in enumerate(zones)])


@pytest.mark.parametrize(
    ("add", "remove", "report", "cpu"),
    [
        (0, 1, [removed("filter", "z1", "vm-0"), removed("filter", "z2", "vm-1")], {"s3": 4}),
        (0, 2, [removed("filter", "z1", "vm-0")], {"s2": 4, "s3": 4}),
        (2, 0, [added("filter", "z2", "new")], {"s1": 4, "s2": 8, "s3": 4}),
        (1, 0, [added("filter", "z1", "a"), added("controller", "s5", "b")], {"s1": 8, "s2": 4, "s3": 4, "s5": 2}),
        (1, 1, [removed("filter", "z1", "vm-0"), added("filter", "z2", "new")], {"s2": 8, "s3": 4}),
        (1, 0, [added("unheard-of", "z2", "new")], {"s1": 8, "s2": 4, "s3": 4}),
    ],
    ids=["more removed", "fewer removed", "fewer added", "more added", "another replaced", "an unknown VDU"],
)
def test_the_books_follow_a_report_that_differs_from_the_grant(adapter, daemon, add, remove, report, cpu):
    running(adapter, "z1", "z2", "z3")
    scale = request("fw", "SCALE", ["filter"] * add, ["filter"] * remove, LOOSE)
    assert adapter.grant(scale).status == 201
    adapter.notify(scale, "COMPLETED", affectedVnfcs=report)
    assert cpu_in_use(daemon) == cpu


@pytest.mark.parametrize(("end", "cpu"), [("ROLLED_BACK", {"s1": 8}), ("COMPLETED", {"s2": 2})])
def test_a_second_instantiation_frees_running_vms_only_by_completing(adapter, daemon, end, cpu):
    running(adapter, "z1", "z1")
    again = request("fw", "INSTANTIATE", ["controller"], vnfd=LOOSE)
    assert zones_in(adapter.grant(again)) == ["z2"]
    adapter.notify(again, end)
    assert cpu_in_use(daemon) == cpu


def test_its_rollback_restores_an_attempt_whose_end_was_never_told(adapter, daemon):
    adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter"]))
    before = booked(daemon)
    adapter.grant(again := request("fw", "INSTANTIATE", ["filter"]))
    adapter.notify(again, "ROLLED_BACK")
    assert booked(daemon) == before


def test_a_removal_that_names_no_vdu_and_no_known_id_is_of_the_likeliest_vm(adapter, daemon):
    adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter", "filter"]))
    before, vague = booked(daemon), [{"id": "r", "type": "COMPUTE", "resource": {"resourceId": "vm-7"}}]
    assert adapter.grant(request("fw", "HEAL", ["controller"], removeResources=vague)).status == 201
    assert booked(daemon) == before
    assert adapter.grant(request("fw", "SCALE", removeResources=vague)).status == 201
    assert list(booked(daemon)["fw"]) == ["controller-1", "filter-1"]


@pytest.mark.long
def test_temporary_vms_are_booked_until_their_operation_ends(sqlite_site, packages, vnfm):
    vnfm.pages["/vnf_instances/fw"] = b"{}"
    daemon, adapter = sqlite_site.serve(campus()), Adapter(sqlite_site, packages, vnfm_url=vnfm.url)
    running(adapter, "z1", "z1")
    for end in ("COMPLETED", "ROLLED_BACK"):
        heal = request("fw", "HEAL", ["filter"], ["filter"], LOOSE, tempResources=resources("filter"))
        assert adapter.grant(heal | {"tempResources": resources(*["filter"] * 7)}).status == 403
        answer = adapter.grant(heal)
        assert (zones_in(answer), answer.json["tempResources"][0]["zoneId"]) == (["z1"], "z2")
        assert cpu_in_use(daemon) == {"s1": 8, "s2": 4}
        adapter.notify(heal, end, affectedVnfcs=[removed("filter", "z1", "vm-1"), added("filter", "z1", "new")])
        assert cpu_in_use(daemon) == {"s1": 8}


@pytest.mark.long
def test_a_vnf_is_freed_once_its_manager_knows_neither_its_operation_nor_it(sqlite_site, packages, vnfm):
    def is_kept():
        polls = vnfm.asked.count("/vnf_instances/fw")
        eventually(lambda: vnfm.asked.count("/vnf_instances/fw") > polls + 1)
        return "fw" in booked(daemon)

    vnfm.pages.clear()
    daemon = sqlite_site.serve(campus())
    adapter = Adapter(sqlite_site, packages, vnfm_url=vnfm.url, vnfm_poll_interval=0.1)
    assert adapter.grant(request("fw", "INSTANTIATE")).status == 201
    assert is_kept(), "an address that answers nothing but 404 is no VNF manager"
    vnfm.pages |= {"/vnf_instances/fw": b"{}", "/subscriptions": b"[]"}
    assert is_kept()
    del vnfm.pages["/vnf_instances/fw"]
    eventually(lambda: booked(daemon) == {})
