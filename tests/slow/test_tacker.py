"""Real Tacker, a real adapter and a real daemon. After each step, the ledger must equal what reached Heat."""

import json
import ssl
from collections import Counter
from contextlib import ExitStack, closing

import pytest
import trustme

from tests.services.kafka import free_ports
from tests.services.tacker import Tacker, stubs
from tests.support.daemon import Site, eventually
from tests.support.grant import FIREWALL, LOOSE, Adapter, booked, campus, cpu_in_use, write_packages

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
    def __init__(self, folder, stack, is_subscribed):
        self.site = stack.enter_context(closing(Site(folder, "campus", f"sqlite:{folder / 'bus.db'}")))
        self._packages, (port,) = write_packages(folder / "packages", heat_templates), free_ports(1)
        self._settings = {"grant_http": f"127.0.0.1:{port}"}
        if is_subscribed:
            authority, tls = trustme.CA(), ssl.create_default_context()
            authority.configure_trust(tls)
            authority.cert_pem.write_to_path(folder / "ca.pem")
            authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
            self.tacker = Tacker(folder / "tacker", f"https://127.0.0.1:{port}", "tacker", SECRET, folder / "ca.pem")
            self._settings |= {
                "tls": tls,
                "grant_cert_file": folder / "server.pem",
                "grant_client_id": "tacker",
                "grant_client_secret": SECRET,
                "vnfm_url": self.tacker.url,
                "vnfm_token_url": f"{self.tacker.openstack.url}/v3/OS-OAUTH2/token",
                "vnfm_client_id": stubs.CLIENT,
                "vnfm_client_secret": stubs.SECRET,
                # So that it is notifications which are tested, until a restart.
                "vnfm_poll_interval": 3600,
            }
        else:
            self.tacker = Tacker(folder / "tacker", f"http://127.0.0.1:{port}")
        stack.enter_context(closing(self.tacker))
        self.heat, self.daemon = self.tacker.openstack, self.site.serve(campus())
        self.tacker.ready()
        self.start_adapter()

    def start_adapter(self):
        self.adapter = Adapter(self.site, self._packages, **self._settings).settled()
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
    assert [words for words in (SECRET, stubs.SECRET, stubs.TOKEN, "Traceback") if words in rig.adapter.text] == []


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
