"""Kubernetes' rules for how much a pod takes and where it may run."""

import pytest

from sfcd.adapters.kubernetes.cluster.constraints import REQUIRED, pinned, read_constraints
from sfcd.adapters.kubernetes.cluster.objects import read_node
from sfcd.adapters.kubernetes.cluster.sizes import pod_request
from tests.services.kubernetes import objects


def container(cpu, name="main", **fields):
    return {"name": name, "resources": {"requests": {"cpu": cpu}}} | fields


def sidecar(cpu):
    return container(cpu, "sidecar", restartPolicy="Always")


@pytest.mark.parametrize(
    ("spec", "cores"),
    [
        ({"containers": [container(1), container("500m")]}, 1.5),
        ({"containers": [container(1)], "initContainers": [container(3), container(2)]}, 3),
        ({"containers": [container(2)], "initContainers": [sidecar(1)]}, 3),
        ({"containers": [container(1)], "initContainers": [sidecar(1), container(3)]}, 4),
        ({"containers": [container(1)], "initContainers": [container(3), sidecar(1)]}, 3),
        ({"containers": [container(1)], "overhead": {"cpu": "250m"}}, 1.25),
        ({"containers": [container(1)], "resources": {"requests": {"cpu": 4}}, "overhead": {"cpu": 1}}, 5),
        ({"containers": [container(1)], "resources": {"limits": {"cpu": 4}}}, 1),
        ({"containers": [{"name": "main"}], "resources": {"limits": {"cpu": 4}}}, 4),
        ({"containers": [{"name": "main", "resources": {"limits": {"cpu": 2}}}]}, 2),
        ({"containers": [{"name": "main", "resources": {"limits": {"cpu": 2}, "requests": {"cpu": 1}}}]}, 1),
    ],
)
def test_a_pod_takes_what_the_scheduler_counts(spec, cores):
    assert pod_request(spec) == {"cpu": cores, "pods": 1}


@pytest.mark.parametrize(("stated", "reason", "cores"), [(4, "Deferred", 4), (1, "", 2), (64, "Infeasible", 2)])
def test_during_a_resize_the_larger_size_counts_unless_it_can_never_be_had(stated, reason, cores):
    status = {"containerStatuses": [container(2)], "conditions": [{"type": "PodResizePending", "reason": reason}]}
    assert pod_request({"containers": [container(stated)]}, status)["cpu"] == cores


def affinity(*terms):
    return {"affinity": {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": list(terms)}}}}


def term(key, operator, *values, part="matchExpressions"):
    return {part: [{"key": key, "operator": operator, "values": list(values)}]}


def node(taints=(), is_ready=True, **spec):
    manifest = objects.node("n1", labels={"zone": "a", "rack": "7"}) | {"spec": {"taints": taints, **spec}}
    manifest["status"]["conditions"] = [{"type": "Ready", "status": str(is_ready)}]
    return read_node(manifest)


def admits(spec, found):
    return read_constraints(spec).admit(found.name, found.labels, found.taints)


@pytest.mark.parametrize(
    ("spec", "is_admitted"),
    [
        ({}, True),
        ({"nodeSelector": {"zone": "a", "rack": "7"}}, True),
        ({"nodeSelector": {"zone": "a", "nic": ""}}, False),
        (affinity(term("zone", "In", "a", "b")), True),
        (affinity(term("zone", "NotIn", "a")), False),
        (affinity(term("nic", "NotIn", "slow")), True),
        (affinity(term("nic", "Exists")), False),
        (affinity(term("nic", "DoesNotExist")), True),
        (affinity(term("rack", "Lt", "10")), True),
        (affinity(term("rack", "Gt", "7")), False),
        (affinity(term("zone", "Gt", "0")), False),
        (affinity(term("zone", "In", "b"), term("rack", "Exists")), True),
        (affinity(term("zone", "In", "a") | term("metadata.name", "NotIn", "n1", part="matchFields")), False),
        (affinity({}), False),
        (affinity(term("zone", "In", "a")) | {"nodeSelector": {"rack": "8"}}, False),
    ],
)
def test_selectors_and_affinity(spec, is_admitted):
    assert admits(spec, node()) == is_admitted


@pytest.mark.parametrize(
    ("effect", "toleration", "is_admitted"),
    [
        ("NoSchedule", {"key": "other", "operator": "Exists"}, False),
        ("PreferNoSchedule", {"key": "other"}, True),
        ("NoSchedule", {"key": "telco", "value": "core"}, True),
        ("NoSchedule", {"key": "telco", "value": "ran"}, False),
        ("NoExecute", {"key": "telco", "operator": "Exists", "effect": "NoSchedule"}, False),
        ("NoExecute", {"operator": "Exists"}, True),
    ],
)
def test_taints_and_tolerations(effect, toleration, is_admitted):
    tainted = node([{"key": "telco", "value": "core", "effect": effect}])
    assert tainted.is_open
    assert admits({"tolerations": [toleration]}, tainted) == is_admitted


def test_a_passing_state_closes_a_node_and_changes_no_pods_eligibility():
    under_pressure = node([{"key": "node.kubernetes.io/disk-pressure", "effect": "NoSchedule"}])
    for closed in (under_pressure, node(unschedulable=True), node(is_ready=False)):
        assert not closed.is_open
        assert admits({}, closed)


@pytest.mark.parametrize("spec", [{}, affinity(term("zone", "Exists"), {}, term("rack", "Exists"))])
def test_a_pin_leaves_one_node_and_is_not_taken_for_the_pods_own_wish(spec):
    own = read_constraints(spec)
    after = {"affinity": {"nodeAffinity": {REQUIRED: pinned(own.affinity, "n1")}}}
    assert admits(after, node())
    assert not admits(after, node()._replace(name="n2"))
    assert read_constraints(after, pin="n1") == own
