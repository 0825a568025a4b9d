"""A control plane with nodes, and what tests often do with one."""

import os
import subprocess
import uuid
from contextlib import contextmanager

from tests.services.kubernetes import objects
from tests.services.kubernetes.client import path_of
from tests.services.kubernetes.control_plane import ControlPlane
from tests.services.kubernetes.kubelet import Kubelet
from tests.support.daemon import eventually


@contextmanager
def api_server(folder, tool):
    """Yields the kubeconfig of an API server with no controllers, for a test that plays their part itself."""
    with ControlPlane(folder, tool) as control_plane:
        control_plane.start_etcd()
        control_plane.start_api_server()
        yield control_plane.kubeconfig


@contextmanager
def running_cluster(folder, tool, is_throttled=False):
    """Yields a `Cluster` that has no nodes yet."""
    with ControlPlane(folder, tool) as control_plane:
        control_plane.start_etcd()
        control_plane.start_api_server()
        control_plane.start_scheduler()
        control_plane.start_controller_manager(is_throttled)
        with Kubelet(control_plane.api) as kubelet:
            yield Cluster(control_plane, kubelet, tool)


class Cluster:
    """All is done as the cluster's administrator."""

    def __init__(self, control_plane, kubelet, tool):
        self.control_plane = control_plane
        self.kubelet = kubelet
        self.api = control_plane.api
        self.kubeconfig = control_plane.kubeconfig
        self._tool = tool
        self._namespaces = []

    @property
    def environment(self):
        """The variables that point kubectl and Helm at this cluster."""
        return {"KUBECONFIG": str(self.kubeconfig), "KUBECACHEDIR": str(self.control_plane.folder / "cache")}

    def run(self, program, *arguments, stdin=None):
        command = [self._tool(program), *map(str, arguments)]
        env = os.environ | self.environment
        done = subprocess.run(command, input=stdin, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def kubectl(self, *arguments, stdin=None):
        return self.run("kubectl", *arguments, stdin=stdin)

    def helm(self, *arguments):
        return self.run("helm", *arguments)

    def add_nodes(self, *names, **details):
        """Returns once pods can be scheduled on them. `details` is as for `objects.node`."""
        self.join([objects.node(name, **details) for name in names])

    def join(self, nodes):
        """Like `add_nodes`, for whole manifests."""
        for node in nodes:
            self.api.create(node)
            self.kubelet.start(node["metadata"]["name"])
        for node in nodes:
            self.await_untainted(node["metadata"]["name"])

    def await_untainted(self, name):
        """Waits until Kubernetes has taken away the taints of a node that is not ready."""

        def is_untainted():
            keys = {taint["key"] for taint in self.api.get("Node", name)["spec"].get("taints", [])}
            return keys.isdisjoint({"node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable"})

        eventually(is_untainted, 180, 0.2)

    def add_namespace(self, name=None, labels=None):
        """Returns its name, once pods can be made in it."""
        name = name or f"t{uuid.uuid4().hex[:8]}"
        self.api.create(objects.manifest("Namespace", name, labels=labels))
        self._namespaces.append(name)
        eventually(lambda: self.api.get("ServiceAccount", "default", name), 180, 0.1)
        return name

    def kubeconfig_for(self, account, namespace):
        """The path of a kubeconfig with only that service account's rights."""
        request = {"spec": {"expirationSeconds": 24 * 3600}}
        answer = self.api.request("POST", path_of("ServiceAccount", account, namespace, "token"), request)
        return self.control_plane.write_kubeconfig(f"{namespace}.{account}", answer["status"]["token"], namespace)

    def pods(self, namespace, app=None):
        """Those that are not being deleted: of one workload, or of all."""
        pods = self.api.list("Pod", namespace, labelSelector=f"app={app}" if app else "")
        return [pod for pod in pods if "deletionTimestamp" not in pod["metadata"]]

    def await_ready(self, namespace, count, app=None, seconds=180):
        """The pods, once there are just so many and all are Ready."""

        def look():
            pods = self.pods(namespace, app)
            return len(pods) == count and all(map(objects.is_ready, pods)) and pods

        return eventually(look, seconds, 0.2)

    def clear(self):
        """Removes every node, and the workloads of the namespaces that were added, so that another test can start."""
        self.kubelet.holds = lambda pod: False
        for namespace in self._namespaces:
            for kind in ("ServiceChain", "PodDisruptionBudget", "Deployment", "StatefulSet", "DaemonSet", "ReplicaSet"):
                self.api.delete(kind, None, namespace)
        for namespace in self._namespaces:
            eventually(lambda namespace=namespace: self._remove_pods(namespace), 180, 0.2)
        self._namespaces.clear()
        self.api.delete("Node", None)

    def _remove_pods(self, namespace):
        self.api.delete("Pod", None, namespace, gracePeriodSeconds=0)
        return not self.api.list("Pod", namespace)
