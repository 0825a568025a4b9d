"""Real Tacker and Keystone, a real adapter and daemon. After each step, the ledger must equal what reached Heat."""

import json
import re
import shutil
import ssl
from collections import Counter
from contextlib import ExitStack, closing

import pytest
import trustme

from tests.services.kafka import free_ports
from tests.services.tacker import Tacker, keystone
from tests.support.daemon import Site, eventually
from tests.support.grant import FIREWALL, LOOSE, Adapter, booked, call, campus, cpu_in_use, write_packages

CPU = {"controller": 2, "filter": 4}
SECRET = "grant-secret"
#: With Tacker's standard user data, each VM has a zone of its own.
USER_DATA = {"lcm-operation-user-data": "./UserData/standard.py", "lcm-operation-user-data-class": "StandardUserData"}


def heat_templates(vnfd):
    """The loose package has its VMs in scaling groups, as Tacker's default user data wants them."""

    def given(vdu, key):
        return {"get_param": ["nfv", "VDU", vdu, key]}

    resources = {vdu: {"type": f"{vdu}.yaml", "properties": {"zone": given(vdu, "locationConstraints")}} for vdu in CPU}
    if vnfd == LOOSE:
        for vdu in CPU:
            group = {"desired_capacity": given(vdu, "desired_capacity"), "resource": resources.pop(vdu)}
            resources[f"{vdu}s"] = {"type": "OS::Heat::AutoScalingGroup", "properties": group}
    return {
        "BaseHOT/simple/top.yaml": json.dumps({"heat_template_version": "2013-05-23", "resources": resources}),
        "UserData/standard.py": "from tacker.sol_refactored.infra_drivers.openstack.userdata_standard import *\n",
    }


class Rig:
    def __init__(self, folder, stack, is_subscribed, token_filter="auth_token"):
        self.site = stack.enter_context(closing(Site(folder, "campus", f"sqlite:{folder / 'bus.db'}")))
        self.packages, (port,) = write_packages(folder / "packages", heat_templates), free_ports(1)
        self._settings = {"grant_http": f"127.0.0.1:{port}"}
        if is_subscribed:
            authority, tls = trustme.CA(), ssl.create_default_context()
            authority.configure_trust(tls)
            authority.cert_pem.write_to_path(folder / "ca.pem")
            authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
            nfvo = f"https://127.0.0.1:{port}"
            self.tacker = Tacker(folder / "tacker", nfvo, "tacker", SECRET, folder / "ca.pem", token_filter)
            self._settings |= {
                "tls": tls,
                "grant_cert_file": folder / "server.pem",
                "grant_client_id": "tacker",
                "grant_client_secret": SECRET,
                "vnfm_url": self.tacker.url,
                "vnfm_token_url": f"{self.tacker.keystone.url}/OS-OAUTH2/token",
                "vnfm_client_secret": keystone.SECRET,
                # So that it is notifications which are tested, until a restart.
                "vnfm_poll_interval": 3600,
            }
        else:
            self.tacker = Tacker(folder / "tacker", f"http://127.0.0.1:{port}")
        stack.enter_context(closing(self.tacker))
        self.heat, self.daemon = self.tacker.heat, self.site.serve(campus())
        self.tacker.ready()
        if is_subscribed:
            self._settings["vnfm_client_id"] = self.tacker.keystone.client
        self.start_adapter()

    def start_adapter(self, **changes):
        self.adapter = Adapter(self.site, self.packages, **self._settings | changes).settled()
        eventually(lambda: self.adapter.metric("sfcd_grant_vnfm_up"))

    def start(self, vnf, operation, parameters=USER_DATA, **body):
        body = {
            "instantiate": {"flavourId": "simple", "vimConnectionInfo": self.tacker.vims},
            "scale": {"aspectId": "filters"},
            "terminate": {"terminationType": "FORCEFUL"},
        }.get(operation, {}) | body
        return self.tacker.start(vnf, operation, body | {"additionalParams": parameters})

    def run(self, vnf, operation, expect="COMPLETED", **body):
        return self.ends(self.start(vnf, operation, **body), expect)

    def ends(self, operation, expect):
        record = self.tacker.reaches(operation, "COMPLETED", "ROLLED_BACK", "FAILED_TEMP")
        assert record["operationState"] == expect, record.get("error")
        return record

    def decide(self, record, how, expect):
        self.tacker.ask("POST", f"vnf_lcm_op_occs/{record['id']}/{how}")
        self.tacker.reaches(record["id"], expect)

    def zones(self, vnf):
        """As Heat has them, once the ledger agrees."""

        def in_heat():
            used = Counter()
            for server in (server for stack in self.heat.stacks.values() for server in stack.servers.values()):
                used[server.zone.replace("z", "s")] += CPU[server.vdu]
            return used

        eventually(lambda: cpu_in_use(self.daemon) == in_heat())
        return {name: server.zone for name, server in self.heat.servers(vnf).items()}


@pytest.fixture(scope="module")
def _subscribed(tmp_path_factory):
    with ExitStack() as stack:
        yield Rig(tmp_path_factory.mktemp("subscribed"), stack, is_subscribed=True)


@pytest.fixture
def rig(_subscribed):
    yield (rig := _subscribed)
    rig.heat.is_failing = False
    print(rig.site.logs(), rig.tacker.log.read_text()[-6000:])
    # Every one of Keystone's tokens starts with gAAAA.
    assert [words for words in (SECRET, keystone.SECRET, "gAAAA", "Traceback") if words in rig.adapter.text] == []


def test_instantiate_scale_heal_and_terminate(rig):
    vnf = rig.tacker.create(FIREWALL)
    rig.run(vnf, "instantiate", parameters=USER_DATA | {"gateway": "gw2", "rules": {"avoid": ["s1"]}})
    first = rig.zones(vnf)
    assert sorted(first.values()) == ["z2", "z3"]
    assert rig.daemon.api(f"chains/{vnf}")["placement"]["gateway"] == "gw2"

    rig.run(vnf, "scale", type="SCALE_OUT")
    assert rig.zones(vnf) == first | {"filter-1": "z4"}
    refused = rig.run(vnf, "scale", type="SCALE_OUT", expect="ROLLED_BACK")["error"]
    assert (refused["status"], refused["detail"]) == (403, rig.site.read()[-1]["detail"])
    assert rig.zones(vnf) == first | {"filter-1": "z4"}

    servers = rig.heat.servers(vnf)
    rig.run(vnf, "heal", vnfcInstanceId=[f"filter-{servers['filter-0'].id}"])
    assert [name for name, server in rig.heat.servers(vnf).items() if server != servers[name]] == ["filter-0"]
    assert rig.zones(vnf) == first | {"filter-1": "z4"}
    assert rig.adapter.logged("granted")[-1]["zones"] == [first["filter-0"]]

    # What is to go stays booked for as long as Heat still has it.
    for operation, body, left in (("scale", {"type": "SCALE_IN"}, first), ("terminate", {}, {})):
        before = booked(rig.daemon)
        rig.heat.is_open.clear()
        rig.tacker.reaches(started := rig.start(vnf, operation, **body), "PROCESSING")
        rig.adapter.settled()
        assert booked(rig.daemon) == before
        rig.heat.is_open.set()
        rig.ends(started, "COMPLETED")
        assert rig.zones(vnf) == left
    assert booked(rig.daemon) == {}


def test_a_vnf_that_does_not_fit_never_reaches_heat(rig):
    vnf = rig.tacker.create(FIREWALL)
    crowded = USER_DATA | {"rules": {"avoid": ["s1"]}}
    error = rig.run(vnf, "instantiate", "ROLLED_BACK", parameters=crowded, instantiationLevelId="large")["error"]
    assert (error["status"], error["detail"]) == (403, rig.site.read()[-1]["detail"])
    assert (rig.zones(vnf), booked(rig.daemon)) == ({}, {})


def test_a_failed_operation_keeps_its_booking_until_it_is_rolled_back_or_retried(rig):
    vnf, rig.heat.is_failing = rig.tacker.create(FIREWALL), True
    failed = rig.run(vnf, "instantiate", "FAILED_TEMP")
    assert len(rig.zones(vnf)) == 2
    rig.heat.is_failing = False
    rig.decide(failed, "rollback", "ROLLED_BACK")
    assert (rig.zones(vnf), booked(rig.daemon)) == ({}, {})

    rig.heat.is_failing = True
    failed, rig.heat.is_failing = rig.run(vnf, "instantiate", "FAILED_TEMP"), False
    rig.decide(failed, "retry", "COMPLETED")
    first = rig.zones(vnf)

    rig.heat.is_failing = True
    failed, rig.heat.is_failing = rig.run(vnf, "scale", "FAILED_TEMP", type="SCALE_OUT"), False
    assert len(rig.zones(vnf)) == 3
    rig.decide(failed, "rollback", "ROLLED_BACK")
    assert rig.zones(vnf) == first
    rig.run(vnf, "terminate")
    assert rig.zones(vnf) == {}


def test_what_ended_while_the_adapter_was_dead_is_caught_up_with(rig):
    leaving, failing, abandoned = (rig.tacker.create(FIREWALL) for _ in range(3))
    rig.run(leaving, "instantiate")
    rig.heat.is_failing = True
    failures = [rig.run(vnf, "instantiate", "FAILED_TEMP") for vnf in (failing, abandoned)]
    rig.heat.is_failing = False
    rig.heat.is_open.clear()
    rig.tacker.reaches(termination := rig.start(leaving, "terminate"), "PROCESSING")
    rig.adapter.kill()
    rig.heat.is_open.set()
    rig.ends(termination, "COMPLETED")
    rig.decide(failures[0], "rollback", "ROLLED_BACK")
    rig.decide(failures[1], "fail", "FAILED")
    assert len(booked(rig.daemon)) == 3

    rig.start_adapter()
    assert (len(rig.zones(abandoned)), list(booked(rig.daemon))) == (2, [abandoned])
    assert len(rig.tacker.ask("GET", "subscriptions").json) == 1
    rig.adapter.kill()
    rig.heat.stacks.clear()
    rig.tacker.ask("DELETE", f"vnf_instances/{abandoned}")
    rig.start_adapter()
    assert (rig.zones(abandoned), booked(rig.daemon)) == ({}, {})


def test_the_books_follow_a_scaling_group_that_ignores_its_grant(rig):
    vnf = rig.tacker.create(LOOSE)
    rig.run(vnf, "instantiate", parameters={})
    rig.run(vnf, "scale", parameters={}, type="SCALE_OUT")
    assert rig.adapter.logged("granted")[-1]["zones"] == ["z2"]
    assert (set(rig.zones(vnf).values()), cpu_in_use(rig.daemon)) == ({"z1"}, {"s1": 10})
    rig.run(vnf, "scale", parameters={}, type="SCALE_IN")
    assert len(rig.zones(vnf)) == 2
    rig.run(vnf, "terminate", parameters={})
    assert rig.zones(vnf) == {}


def test_the_stock_pipeline_takes_no_bearer_token_and_sfcd_gets_in_all_the_same(rig):
    bearer = {"Version": "2.0.0", "Authorization": f"Bearer {rig.tacker.keystone.token}"}
    assert call(f"{rig.tacker.url}/subscriptions", headers=bearer).status == 401
    rig.adapter.kill()
    # Tacker calls itself 127.0.0.1, and the token is from Keystone's own API.
    alias = rig.tacker.url.replace("127.0.0.1", "localhost")
    rig.start_adapter(vnfm_url=alias, vnfm_token_url=f"{rig.tacker.keystone.url}/auth/tokens")
    vnf, rig.heat.is_failing = rig.tacker.create(FIREWALL), True
    failed, rig.heat.is_failing = rig.run(vnf, "instantiate", "FAILED_TEMP"), False
    rig.adapter.kill()
    rig.decide(failed, "rollback", "ROLLED_BACK")
    rig.start_adapter(vnfm_url=alias, vnfm_token_url=f"{rig.tacker.keystone.url}/auth/tokens")
    assert (rig.zones(vnf), booked(rig.daemon)) == ({}, {})
    rig.adapter.kill()
    rig.start_adapter()


def test_a_restart_replaces_its_subscription_on_whatever_page_it_is(rig):
    def subscriptions():
        path, found = "subscriptions", []
        while path:
            page = rig.tacker.ask("GET", path)
            found += [subscription["callbackUri"] for subscription in page.json]
            path = next(iter(re.findall(r"/(subscriptions\?.*)>", page.headers.get("Link", ""))), None)
        return found

    (ours,) = subscriptions()
    login = {"clientId": "tacker", "clientPassword": SECRET, "tokenEndpoint": f"{rig.adapter.url}/oauth2/token"}
    authentication = {"authType": ["OAUTH2_CLIENT_CREDENTIALS"], "paramsOauth2ClientCredentials": login}
    for _ in range(4):
        rig.tacker.ask("POST", "subscriptions", {"callbackUri": ours, "authentication": authentication})
    assert (len(rig.tacker.ask("GET", "subscriptions").json), len(subscriptions())) == (2, 5)
    rig.adapter.kill()
    rig.start_adapter()
    assert subscriptions() == [ours]


def test_heat_gets_the_booked_zones_of_vms_that_tacker_does_not_list(rig):
    for file in shutil.copytree(rig.packages / "firewall", rig.packages / "bare").rglob("*.yaml"):
        text = file.read_text().replace(FIREWALL, "no-levels")
        file.write_text(re.sub(r"    - controller_levels:.*(?=    - spread:)", "", text, flags=re.DOTALL))
    vnf = rig.tacker.create("no-levels")
    rig.run(vnf, "instantiate", parameters={"rules": {"avoid": ["s1"]}})
    assert sorted(rig.zones(vnf).values()) == ["z2", "z3"]
    assert rig.adapter.logged("lists no VM")
    rig.run(vnf, "terminate", parameters={})
    assert rig.zones(vnf) == {}


def test_it_follows_tacker_behind_keystones_oauth2_filter(tmp_path):
    with ExitStack() as stack:
        rig = Rig(tmp_path, stack, is_subscribed=True, token_filter="oauth2_token")
        vnf = rig.tacker.create(FIREWALL)
        rig.run(vnf, "instantiate")
        assert len(rig.zones(vnf)) == 2
        rig.run(vnf, "terminate")
        assert (rig.zones(vnf), booked(rig.daemon)) == ({}, {})


def test_it_serves_tacker_with_no_settings_at_all(tmp_path):
    with ExitStack() as stack:
        rig = Rig(tmp_path, stack, is_subscribed=False)
        vnf = rig.tacker.create(FIREWALL)
        for operation, body, vms in (
            ("instantiate", {}, 2),
            ("scale", {"type": "SCALE_OUT", "numberOfSteps": 2}, 4),
            ("heal", {}, 4),
            ("scale", {"type": "SCALE_IN"}, 3),
            ("terminate", {}, 0),
        ):
            rig.run(vnf, operation, **body)
            assert len(set(rig.zones(vnf).values())) == vms
