"""The adapter, the daemon and the API server each go away or misbehave. Nothing leaks, and nothing is booked twice."""

import json
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.services.kubernetes import objects
from tests.services.kubernetes.chart import ACCOUNT, NAMESPACE
from tests.support.daemon import eventually
from tests.support.kube import Adapter, line_spec, star

FLOW_CONTROL = "/apis/flowcontrol.apiserver.k8s.io/v1"


def test_a_standby_takes_over_and_finishes_what_a_killed_leader_began(lab):
    lab.start(kube_lease_duration=4)
    standby = lab.launch_adapter().reaches("standby")
    lab.run_chain("doomed", "ids")
    lab.create_chain("web", line_spec("fw", "nat"))
    lab.deploy("fw", cpu=2)
    lab.deploy("nat", cpu=2)
    eventually(lambda: lab.booked("web"), pause=0.005)
    lab.adapter.kill()
    lab.api.delete("ServiceChain", "doomed", lab.namespace)

    lab.await_nodes("fw")
    lab.await_nodes("nat")
    eventually(lambda: lab.chain("doomed") is None)
    lab.await_books("fw", "nat")
    assert standby.metric("sfcd_kube_leader") == 1


def test_a_leader_that_was_paused_stands_by(lab):
    lab.start(kube_lease_duration=4)
    lab.launch_adapter().reaches("standby")
    lab.adapter.process.send_signal(signal.SIGSTOP)
    assert lab.run_chain("web", "fw") == ["e1"]
    lab.api.delete("ServiceChain", "web", lab.namespace)
    eventually(lambda: lab.chain("web") is None)
    lab.adapter.process.send_signal(signal.SIGCONT)
    lab.adapter.reaches("standby")
    lab.site.ask({"type": "replan"})
    assert lab.booked("web") is None


def test_an_absent_daemon_holds_up_only_what_needs_it_and_is_told_all_again(lab):
    lab.start(kube_timeout=3)
    assert lab.run_chain("web", "fw", cpu=3) == ["e1"]
    lab.run_chain("doomed", "ids")
    lab.daemon.stop()
    lab.create_chain("next", line_spec("nat"))
    lab.deploy("nat", cpu=3)
    lab.await_condition("next", "daemon_away")
    lab.api.delete("ServiceChain", "doomed", lab.namespace)
    lab.cluster.kubectl("cordon", "e2")
    replaced = lab.uids("fw")
    lab.api.delete("Pod", lab.pods("fw")[0]["metadata"]["name"], lab.namespace)
    eventually(lambda: lab.uids("fw").isdisjoint(replaced) and lab.nodes("fw") == ["e1"])
    assert (lab.adapter.get("/healthz")[0], lab.adapter.get("/readyz")[0]) == (200, 503)
    assert lab.chain("doomed")

    # It comes back with no state at all.
    lab.daemon = lab.site.launch(state_topic="empty").reaches("active")
    assert lab.await_nodes("nat") == ["e3"]
    eventually(lambda: lab.chain("doomed") is None)
    lab.await_books("fw", "nat")


def test_what_changed_behind_an_expired_watch_is_found(lab):
    lab.start(kube_lease_duration=600)
    lab.run_chain("doomed", "ids")
    lab.adapter.process.send_signal(signal.SIGSTOP)
    lab.cluster.control_plane.restart_api_server()
    lab.patch("ServiceChain", "doomed", {"metadata": {"finalizers": None}})
    lab.api.delete("ServiceChain", "doomed", lab.namespace)
    lab.create_chain("web", line_spec("fw"))
    lab.deploy("fw", cpu=4, gated=True)
    lab.cluster.control_plane.restart_api_server()
    lab.adapter.process.send_signal(signal.SIGCONT)

    lab.cluster.await_ready(lab.namespace, 1, "fw")
    lab.await_books("fw")
    assert lab.nodes("fw") == ["e2"]
    assert lab.adapter.logged("a watch has expired")


@contextmanager
def throttled(api):
    """The API server's own flow control then answers 429 to all but one of the adapter's requests at a time."""
    level = {"nominalConcurrencyShares": 0, "borrowingLimitPercent": 0, "limitResponse": {"type": "Reject"}}
    account = {"kind": "ServiceAccount", "serviceAccount": {"name": ACCOUNT, "namespace": NAMESPACE}}
    writes = {"verbs": ["patch"], "apiGroups": ["*"], "resources": ["*"], "namespaces": ["*"]}
    specs = {
        "prioritylevelconfigurations": {"type": "Limited", "limited": level},
        "flowschemas": {
            "priorityLevelConfiguration": {"name": "throttled"},
            "matchingPrecedence": 2,
            "rules": [{"subjects": [account], "resourceRules": [writes]}],
        },
    }
    for plural, spec in specs.items():
        api.request("POST", f"{FLOW_CONTROL}/{plural}", {"metadata": {"name": "throttled"}, "spec": spec})
    try:
        yield
    finally:
        for plural in specs:
            api.request("DELETE", f"{FLOW_CONTROL}/{plural}/throttled")


def test_throttling_and_conflicts_only_delay_it(lab):
    def answered(status):
        return lab.adapter.metric("sfcd_kube_api_requests_total", status=status)

    lab.start(kube_lease_duration=16)
    lab.api.patch("Lease", lab.site.name, NAMESPACE, {"metadata": {"labels": {"touched": "yes"}}})
    with throttled(lab.api):
        lab.create_chain("web", line_spec("fw"))
        lab.deploy("fw", replicas=8)
        eventually(lambda: answered("429"))
    lab.await_nodes("fw", 8)
    lab.await_books("fw")
    assert eventually(lambda: answered("409"))
    assert len(lab.adapter.reaches("active").logged("leading")) == 1


def test_a_token_that_is_rotated_is_read_again(lab):
    def issue_token():
        """It is valid while the Secret that it is bound to exists."""
        secret = lab.api.request("POST", secrets, {"metadata": {"generateName": "token-"}})["metadata"]["name"]
        binding = ["--bound-object-kind=Secret", f"--bound-object-name={secret}"]
        Path("token").write_text(lab.cluster.kubectl("create", "token", ACCOUNT, "-n", NAMESPACE, *binding))
        return secret

    secrets = f"/api/v1/namespaces/{NAMESPACE}/secrets"
    first = issue_token()
    config = json.loads(lab.kubeconfig.read_text())
    status = "{'status': {'token': open('token').read().strip()}}"
    plugin = {"command": sys.executable, "args": ["-c", f"import json; print(json.dumps({status}))"]}
    config["users"][0]["user"] = {"exec": plugin}
    lab.kubeconfig = Path("kubeconfig")
    lab.kubeconfig.write_text(json.dumps(config))
    lab.start()

    issue_token()
    lab.api.request("DELETE", f"{secrets}/{first}")
    eventually(lambda: lab.adapter.metric("sfcd_kube_api_requests_total", status="401"), pause=0.5)
    assert lab.run_chain("web", "fw") == ["e1"]


def test_an_adapter_without_its_rights_says_what_it_lacks(lab):
    lab.site.write(star())
    adapter = Adapter(
        lab.site.path, Path("log"), lab.site.settings, lab.cluster.kubeconfig_for("default", lab.namespace)
    )
    try:
        eventually(lambda: 'cannot get resource \\"leases' in adapter.get("/readyz")[1])
        assert (adapter.get("/healthz")[0], adapter.metric("sfcd_kube_api_server_up")) == (200, 0)
        adapter.stop()
    finally:
        adapter.kill()


def test_the_manual_releases_everything_if_sfcd_is_gone_for_good(lab, tool):
    lab.start()
    lab.create_chain("web", line_spec("fw"))
    lab.deploy("fw", cpu=1, replicas=2, nodeSelector={"kubernetes.io/hostname": "far"})
    lab.await_condition("web", "delay_unreachable")
    eventually(lambda: len(lab.gated()) == 2)
    lab.adapter.kill()

    manual = (Path(__file__).parents[3] / "docs/kubernetes.md").read_text()
    script = manual.split("<!-- without sfcd -->\n```sh\n")[1].split("```")[0]
    lab.cluster.run("bash", "-ec", f"PATH={Path(tool('kubectl')).parent}:$PATH\n{script}")
    assert lab.await_nodes("fw", 2) == ["far", "far"]
    lab.api.delete("ServiceChain", "web", lab.namespace)
    assert lab.chain("web") is None
    assert not objects.is_gated(lab.api.create(objects.pod("next", lab.namespace)))
