"""The chart with its Kubernetes adapter, on a real control plane. Pods are admitted and bound, and none runs."""

import pytest

from tests.services.kubernetes import ApiError, objects
from tests.services.kubernetes.chart import ACCOUNT, CHART, MANAGED, NAMESPACE, await_admission, install_for_adapter
from tests.support.daemon import eventually
from tests.support.kube import line_spec

RESTRICTED = {"pod-security.kubernetes.io/enforce": "restricted"}
GRANT = "grant.enabled=true,grant.clientId=7,grant.clientSecret=oauth,grant.packages.emptyDir.medium=Memory"


def helm(cluster, *arguments):
    return cluster.helm(*arguments, "--namespace", NAMESPACE)


def running(cluster):
    """The component and image of each of the release's Ready pods."""
    pods = filter(objects.is_ready, cluster.pods(NAMESPACE))
    return sorted(
        (pod["metadata"]["labels"]["app.kubernetes.io/component"], pod["spec"]["containers"][0]["image"])
        for pod in pods
    )


def await_running(cluster, image, components):
    expected = sorted((component, image) for component in components for _ in range(2))
    eventually(lambda: running(cluster) == expected, 180, 0.3)


def test_the_chart_is_installed_upgraded_and_rolled_back_under_the_restricted_level(kubernetes):
    kubernetes.add_nodes("a", "b")
    # Its own namespace is managed too, and no adapter runs, so a gate on its own pods would hold them for ever.
    kubernetes.add_namespace(NAMESPACE, RESTRICTED | MANAGED)
    with pytest.raises(ApiError, match="violates PodSecurity"):
        kubernetes.api.create(objects.pod("lax", NAMESPACE))

    helm(kubernetes, "install", "sfcd", CHART, "--set", "image.tag=1")
    await_running(kubernetes, "sfcd:1", ["example"])
    assert kubernetes.api.list("MutatingAdmissionPolicy") == []
    assert kubernetes.api.list("CustomResourceDefinition") == []

    notes = helm(kubernetes, "upgrade", "sfcd", CHART, "--set", "image.tag=2,kube.enabled=true")
    assert "sfcd.io/managed=true" in notes
    await_admission(kubernetes)
    await_running(kubernetes, "sfcd:2", ["example", "adapter.kube"])
    chain = objects.manifest("ServiceChain", "web", kubernetes.add_namespace(), spec=line_spec("firewall"))
    kubernetes.api.create(chain)

    helm(kubernetes, "upgrade", "sfcd", CHART, "--set", f"image.tag=3,kube.enabled=true,{GRANT}")
    eventually(lambda: kubernetes.api.get("Pod", "sfcd-example-grant-0", NAMESPACE))
    await_running(kubernetes, "sfcd:3", ["example", "adapter.kube"])

    helm(kubernetes, "rollback", "sfcd", 2)
    await_running(kubernetes, "sfcd:2", ["example", "adapter.kube"])

    helm(kubernetes, "rollback", "sfcd", 1)
    await_running(kubernetes, "sfcd:1", ["example"])
    await_admission(kubernetes, is_gating=False)

    helm(kubernetes, "upgrade", "sfcd", CHART, "--set", "kube.enabled=true")
    helm(kubernetes, "uninstall", "sfcd")
    assert len(kubernetes.api.list("ServiceChain")) == 1
    assert kubernetes.api.get("ClusterRole", ACCOUNT) is None
    assert kubernetes.api.list("MutatingAdmissionPolicy") == []


def test_admission_gates_the_pods_of_a_managed_namespace_that_can_wait(kubernetes):
    install_for_adapter(kubernetes)
    managed, other = kubernetes.add_namespace(labels=MANAGED), kubernetes.add_namespace()

    def gates(namespace, metadata=None, **spec):
        pod = objects.pod("p", namespace, **spec)
        pod["metadata"] |= metadata or {}
        admitted = kubernetes.api.create(pod, dryRun="All")
        return sorted(gate["name"] for gate in admitted["spec"].get("schedulingGates", []))

    assert gates(managed) == [objects.GATE]
    assert gates(managed, gated=True) == [objects.GATE]
    assert gates(managed, schedulingGates=[{"name": "example.com/quota"}]) == ["example.com/quota", objects.GATE]
    assert gates(managed, {"labels": None}) == [objects.GATE]
    assert gates(managed, {"labels": {"app.kubernetes.io/name": "sfcd"}}) == [objects.GATE]
    assert gates(other) == []
    assert gates(managed, nodeName="a") == []
    owner = {"apiVersion": "apps/v1", "kind": "DaemonSet", "name": "cni", "uid": "1"}
    assert gates(managed, {"ownerReferences": [owner]}) == []
