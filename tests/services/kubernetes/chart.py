"""sfcd's chart in a test's cluster."""

from pathlib import Path

from tests.services.kubernetes import objects
from tests.support.daemon import eventually

CHART = Path(__file__).parents[3] / "helm" / "sfcd"
NAMESPACE = "sfcd"
ACCOUNT = "sfcd-kube"
#: The labels of a namespace whose pods the chart's admission policy gates.
MANAGED = {"sfcd.io/managed": "true"}


def install_for_adapter(cluster):
    """Installs the definition, the RBAC and the admission policy. Returns the kubeconfig of the adapter's account.

    The release has no pods, which would take room on the test's nodes and could run nothing.
    """
    values = "kube.enabled=true,kube.replicas=0,replicas=0"
    cluster.helm("upgrade", "--install", "sfcd", CHART, "--namespace", NAMESPACE, "--create-namespace", "--set", values)
    await_admission(cluster)
    return cluster.kubeconfig_for(ACCOUNT, NAMESPACE)


def await_admission(cluster, is_gating=True):
    """The API server takes a moment to notice a policy."""
    probe = objects.pod("probe", cluster.add_namespace(labels=MANAGED))
    eventually(lambda: objects.is_gated(cluster.api.create(probe, dryRun="All")) == is_gating, 120, 0.2)
