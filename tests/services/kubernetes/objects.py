"""Writes small Kubernetes objects, and reads their conditions."""

from tests.services.kubernetes.client import KINDS

GATE = "sfcd.io/placement"


def manifest(kind, name, namespace=None, labels=None, **fields):
    metadata = {"name": name, "labels": labels or {}}
    if namespace:
        metadata["namespace"] = namespace
    return {"apiVersion": KINDS[kind][0], "kind": kind, "metadata": metadata} | fields


def node(name, cpu=8, memory="32Gi", labels=None, resources=None):
    """`resources` adds to what is allocatable, or replaces it."""
    allocatable = {"cpu": str(cpu), "memory": memory, "ephemeral-storage": "100Gi", "pods": "250"} | (resources or {})
    labels = {"kubernetes.io/hostname": name, "kubernetes.io/os": "linux"} | (labels or {})
    return manifest("Node", name, labels=labels, status={"capacity": allocatable, "allocatable": allocatable})


def pod_spec(cpu=1, memory=None, gated=False, **fields):
    requests = {"cpu": str(cpu)} | ({"memory": memory} if memory else {})
    spec = {"containers": [{"name": "main", "image": "example.invalid/function", "resources": {"requests": requests}}]}
    if gated:
        spec["schedulingGates"] = [{"name": GATE}]
    return spec | fields


def pod(name, namespace, **spec):
    """One that no workload owns. `spec` is as for `pod_spec`."""
    return manifest("Pod", name, namespace, {"app": name}, spec=pod_spec(**spec))


def workload(name, namespace, kind="Deployment", replicas=1, **spec):
    """Its pods are labelled `app: NAME`. `spec` is as for `pod_spec`."""
    template = {"metadata": {"labels": {"app": name}}, "spec": pod_spec(**spec)}
    fields = {"selector": {"matchLabels": {"app": name}}, "template": template}
    if kind != "DaemonSet":
        fields["replicas"] = replicas
    return manifest(kind, name, namespace, spec=fields)


def condition(resource, kind):
    """The condition of that type, or an empty dictionary."""
    conditions = resource.get("status", {}).get("conditions", [])
    return next((each for each in conditions if each["type"] == kind), {})


def is_ready(resource):
    return condition(resource, "Ready").get("status") == "True"


def is_gated(pod):
    return {"name": GATE} in pod["spec"].get("schedulingGates", [])
