"""Several VNF managers, and managers of other editions. tests/slow has the real Tacker."""

import json
import ssl
from contextlib import closing

import pytest

from sfcd.adapters.etsi.oauth import Client
from sfcd.adapters.etsi.sol003 import Problem
from sfcd.adapters.etsi.vnfm import Vnfm
from sfcd.adapters.etsi.vnfm_session import Session
from tests.support.daemon import Site, eventually
from tests.support.grant import LOOSE, Adapter, Answer, Manager, booked, campus, request


def linked(api, vnf, *arguments, **fields):
    links = {"vnfInstance": {"href": f"{api}/vnf_instances/{vnf}"}}
    return request(vnf, *arguments, vnfd=LOOSE, _links=links, **fields)


def record(manager, path, asked, state):
    page = f"{path}/vnf_lcm_op_occs/{asked['vnfLcmOpOccId']}"
    manager.pages[page] = json.dumps({"operationState": state}).encode()


@pytest.fixture(scope="module")
def following(tmp_path_factory, packages):
    """A daemon, an adapter, and the host of the two managers that its settings name."""
    folder = tmp_path_factory.mktemp("managers")
    with closing(Site(folder, "campus", f"sqlite:{folder / 'bus.db'}")) as site, Manager() as host:
        host.pages = {"/v1/subscriptions": b"[]", "/v2/subscriptions": b"[]"}
        site.write(campus())
        urls = {"vnfm_url": f"{host.url}/v2", "vnfm_other_urls": f"{host.url}/v1"}
        daemon, adapter = site.launch(), Adapter(site, packages, **urls, vnfm_poll_interval=0.05)
        yield daemon.reaches("active"), adapter.settled(), host
        assert "Traceback" not in adapter.text


def test_a_vnf_of_a_manager_that_the_settings_do_not_name_stays_booked_until_it_is_terminated(following):
    daemon, adapter, ours = following
    with Manager() as other:
        assert adapter.grant(linked(other.url, "theirs", "INSTANTIATE", ["filter"])).status == 201
        eventually(lambda: adapter.metric("sfcd_grant_unfollowed_vnfs") == 1)
        (warning,) = adapter.logged("knows this instance")
        assert (warning["vnf"], warning["its_manager"]) == ("theirs", other.url)
        assert adapter.grant(linked(other.url, "theirs", "SCALE", ["filter"])).status == 201
        assert (len(booked(daemon)["theirs"]), adapter.metric("sfcd_grant_open_operations")) == (2, 0)
        assert adapter.grant(linked(other.url, "theirs", "TERMINATE")).status == 201
        assert "theirs" not in booked(daemon)
        assert [(warning["vnf"], warning["vms"]) for warning in adapter.logged("freed with no word")] == [("theirs", 2)]
        assert (other.asked, ours.asked.count("/v2/vnf_instances/theirs")) == ([], 1)


@pytest.mark.long
def test_a_manager_that_is_named_later_is_followed_whatever_it_calls_itself(tmp_path, packages):
    with closing(Site(tmp_path, "campus", f"sqlite:{tmp_path / 'bus.db'}")) as site, Manager() as host:
        host.pages = {"/v1/subscriptions": b"[]", "/v2/subscriptions": b"[]"}
        site.write(campus())
        settings = {"vnfm_url": f"{host.url}/v2", "vnfm_poll_interval": 0.05}
        daemon, adapter = site.launch(), Adapter(site, packages, **settings)
        daemon.reaches("active")
        asked = linked("http://its.own.name.invalid/v1", "old", "INSTANTIATE", ["filter"])
        assert adapter.settled().grant(asked).status == 201
        eventually(lambda: adapter.metric("sfcd_grant_unfollowed_vnfs") == 1)
        adapter.stop()
        record(host, "/v1", asked, "ROLLED_BACK")
        Adapter(site, packages, **settings, vnfm_other_urls=f"{host.url}/v1").settled()
        eventually(lambda: "old" not in booked(daemon))


def test_a_manager_that_never_knew_an_instance_cannot_have_deleted_it(following):
    daemon, adapter, ours = following
    adapter.grant(linked(f"{ours.url}/v2", "hidden", "INSTANTIATE", ["filter"]))
    eventually(lambda: ours.asked.count("/v2/vnf_instances/hidden") > 2)
    assert "hidden" in booked(daemon)
    adapter.grant(linked(f"{ours.url}/v2", "hidden", "TERMINATE"))
    eventually(lambda: "hidden" not in booked(daemon))


@pytest.mark.parametrize("link", ["{}//v1", "http://its.own.name.invalid/v1"], ids=["as named", "by another name"])
def test_each_operation_is_followed_at_its_own_manager(following, link):
    daemon, adapter, ours = following
    asked = linked(link.format(ours.url), "old", "INSTANTIATE", ["filter"])
    record(ours, "/v1", asked, "PROCESSING")
    adapter.grant(asked)
    eventually(lambda: ours.asked.count(f"/v1/vnf_lcm_op_occs/{asked['vnfLcmOpOccId']}") > 1)
    assert "old" in booked(daemon)
    record(ours, "/v1", asked, "ROLLED_BACK")
    eventually(lambda: "old" not in booked(daemon))


def test_a_manager_that_fails_holds_up_neither_a_termination_nor_another_manager(following):
    daemon, adapter, ours = following
    stuck, fine = (linked(f"{ours.url}/{api}", api, "INSTANTIATE", ["filter"]) for api in ("v2", "v1"))
    ours.pages[f"/v2/vnf_lcm_op_occs/{stuck['vnfLcmOpOccId']}"] = lambda _: Answer(401)
    adapter.grant(stuck)
    record(ours, "/v1", fine, "ROLLED_BACK")
    assert adapter.grant(fine).status == 201
    eventually(lambda: "v1" not in booked(daemon))
    assert adapter.grant(linked(f"{ours.url}/v2", "v2", "SCALE", ["filter"])).status == 503
    end = linked(f"{ours.url}/v2", "v2", "TERMINATE")
    record(ours, "/v2", end, "PROCESSING")
    assert (adapter.grant(end).status, "v2" in booked(daemon)) == (201, True)
    record(ours, "/v2", end, "COMPLETED")
    eventually(lambda: "v2" not in booked(daemon))


@pytest.fixture
async def session(vnfm):
    session = Session(Client("sfcd", "secret"), f"{vnfm.url}/token", ssl.create_default_context())
    yield session
    await session.close()


def versions(*listed):
    return json.dumps({"apiVersions": [{"version": version} for version in listed]}).encode()


def only_in(version):
    return lambda headers: Answer(200 if headers["Version"] == version else 406, b'{"operationState": "PROCESSING"}')


@pytest.mark.parametrize(
    ("api", "pages", "version"),
    [
        ("/v2", {}, "2.0.0"),
        ("/v1", {}, "1.3.0"),
        ("/v2", {"/v2/api_versions": versions("2.1.0", "2.0.0")}, "2.0.0"),
        ("/v2", {"/v2/api_versions": versions("2.2.0", "2.10.0", "soon")}, "2.10.0"),
        ("/v1", {"/api_versions": versions("1.5.0", "2.0.0")}, "1.5.0"),
        ("/v2", {"/v2/api_versions": b'{"apiVersions": [7]}'}, "2.0.0"),
    ],
)
async def test_it_speaks_a_version_that_the_manager_has(vnfm, session, api, pages, version):
    vnfm.pages |= pages | {f"{api}/vnf_lcm_op_occs/op": only_in(version)}
    manager = Vnfm(vnfm.url + api, session)
    assert (await manager.progress("fw", "op")).operation_state == "PROCESSING"
    upgraded = f"{api[-1]}.77.0"
    vnfm.pages |= {f"{api}/api_versions": versions(upgraded), f"{api}/vnf_lcm_op_occs/op": only_in(upgraded)}
    assert (await manager.progress("fw", "op")).operation_state == "PROCESSING"


async def test_old_subscriptions_are_found_on_every_page_and_no_link_leads_elsewhere(vnfm, session):
    def page(callback, link=None):
        body = json.dumps([{"id": callback, "callbackUri": callback}]).encode()
        return lambda _: Answer(200, body, link and {"Link": f'<{link}>;rel="next"'})

    with Manager() as elsewhere:
        vnfm.pages["/subscriptions"] = page("theirs", f"{elsewhere.url}/subscriptions?nextpage_opaque_marker=2")
        vnfm.pages["/subscriptions?nextpage_opaque_marker=2"] = page("ours")
        await Vnfm(vnfm.url, session).subscribe("ours", None, "")
        assert ([path for path in vnfm.asked if "subscriptions/" in path], elsewhere.asked) == (
            ["/subscriptions/ours"],
            [],
        )


async def test_a_404_from_an_address_that_knows_nothing_says_nothing(vnfm, session):
    manager = Vnfm(vnfm.url, session)
    assert await manager.progress("fw", "op") is None
    vnfm.pages.clear()
    with pytest.raises(Problem, match="only 404"):
        await manager.progress("fw", "op")


@pytest.mark.parametrize(("header", "value"), [("Authorization", "Bearer t"), ("X-Auth-Token", "t")])
async def test_the_token_is_in_the_header_that_either_filter_reads(vnfm, session, header, value):
    vnfm.pages["/token"] = b'{"access_token": "t"}'
    vnfm.pages["/guarded"] = lambda headers: Answer(200 if headers[header] == value else 401)
    assert (await session.send("GET", f"{vnfm.url}/guarded", None)).status == 200
