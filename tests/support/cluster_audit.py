"""Compares a daemon's books with a Kubernetes cluster, using none of sfcd's code."""

from collections import Counter
from fractions import Fraction

from tests.services.kubernetes import objects

_WORKLOADS = ("Deployment", "StatefulSet")


def _cores(quantity):
    return Fraction(quantity.removesuffix("m")) / (1000 if quantity.endswith("m") else 1)


def _requested(pod):
    return sum(_cores(container["resources"]["requests"]["cpu"]) for container in pod["spec"]["containers"])


def _key(resource):
    return resource["metadata"]["namespace"], resource["metadata"]["name"]


def _is_rolled_out(workload):
    status, wanted = workload["status"], workload["spec"]["replicas"]
    is_seen = status.get("observedGeneration") == workload["metadata"]["generation"]
    return is_seen and all(status.get(count, 0) == wanted for count in ("replicas", "updatedReplicas"))


class ClusterAudit:
    """One look at both. A workload's pods must be labelled `app` with its name, and request only whole millicores."""

    def __init__(self, api, daemon):
        self._nodes = {node["metadata"]["name"]: node for node in api.list("Node")}
        self._chains = api.list("ServiceChain")
        self._workloads = {_key(workload): workload for kind in _WORKLOADS for workload in api.list(kind)}
        self._pods = api.list("Pod")
        self._booked = {chain["id"]: chain for chain in daemon.api("chains?limit=1000")["chains"]}
        self._cpu = {row["node"]: row for row in daemon.api("use")["capacities"] if row["resource"] == "cpu"}
        self._status = daemon.api("status")

    def differences(self, too_large=()):
        """Returns a sentence for each. The chains whose ids are in `too_large` must wait, and all others must run."""
        found = [f"{_key(pod)} is still ending" for pod in self._pods if "deletionTimestamp" in pod["metadata"]]
        others = {_key(pod): pod for pod in self._pods}
        running, ids = [], set()
        for chain in self._chains:
            chain_id = "/".join(_key(chain))
            ids.add(chain_id)
            pods = self._pods_of(chain)
            for pod in pods:
                del others[_key(pod)]
            if "deletionTimestamp" in chain["metadata"]:
                found.append(f"{chain_id} is deleted, and is still held by {chain['metadata']['finalizers']}")
            elif chain_id in too_large:
                found += self._of_a_waiting_chain(chain_id, chain, pods)
            else:
                found += self._of_a_running_chain(chain_id, chain, pods)
                running += pods
        found += [f"{chain_id} is booked, and is no chain" for chain_id in self._booked.keys() - ids]
        found += [f"{key} is in no chain, and is held" for key, pod in others.items() if objects.is_gated(pod)]
        for name, node in self._nodes.items():
            found += self._of_a_node(name, node, running, others.values())
        return found

    def _workloads_of(self, chain):
        functions = chain["spec"]["chain"]["functions"].values()
        return [(chain["metadata"]["namespace"], function["workload"]["name"]) for function in functions]

    def _pods_of(self, chain):
        own = self._workloads_of(chain)
        return [pod for pod in self._pods if (pod["metadata"]["namespace"], pod["metadata"]["labels"]["app"]) in own]

    def _server(self, node):
        return self._nodes[node]["metadata"]["labels"].get("sfcd.io/server", node)

    def _of_a_waiting_chain(self, chain_id, chain, pods):
        if chain_id in self._booked:
            yield f"{chain_id} cannot fit, and is booked"
        if not all(map(objects.is_gated, pods)):
            yield f"{chain_id} cannot fit, and some of its pods are released"
        if objects.condition(chain, "Placed").get("status") != "False":
            yield f"{chain_id} cannot fit, and its status is {chain.get('status')}"

    def _of_a_running_chain(self, chain_id, chain, pods):
        workloads = [self._workloads[key] for key in self._workloads_of(chain)]
        wanted = sum(workload["spec"]["replicas"] for workload in workloads)
        if len(pods) != wanted or not all(map(_is_rolled_out, workloads)) or not all(map(objects.is_ready, pods)):
            states = {pod["metadata"]["name"]: pod["status"].get("conditions", [{}])[-1] for pod in pods}
            yield f"{chain_id} is not rolled out to {wanted} Ready pods: {states}, {chain.get('status')}"
            return
        if objects.condition(chain, "Placed").get("status") != "True":
            yield f"{chain_id} runs, and its status is {chain.get('status')}"
        actual = Counter(self._server(pod["spec"]["nodeName"]) for pod in pods)
        booked = Counter(self._booked[chain_id]["placement"]["hosts"].values() if chain_id in self._booked else ())
        if booked != actual:
            yield f"{chain_id} runs on {dict(actual)}, and is booked on {dict(booked)}"

    def _of_a_node(self, name, node, of_chains, others):
        def taken_by(pods):
            return sum(_requested(pod) for pod in pods if pod["spec"].get("nodeName") == name)

        server = self._server(name)
        row = self._cpu.get(server, {"used": 0, "capacity": 0})
        if Fraction(str(row["used"])) != taken_by(of_chains):
            yield f"chains take {float(taken_by(of_chains))} cores of {server}, and {row['used']} are booked"
        is_open = objects.is_ready(node) and not node["spec"].get("unschedulable")
        if is_open == (server in self._status["down"] + self._status["drained"]):
            yield f"{server} is {'open' if is_open else 'closed'} to pods, and the daemon says {self._status}"
        left = _cores(node["status"]["allocatable"]["cpu"]) - taken_by(others)
        if is_open and Fraction(str(row["capacity"])) != left:
            yield f"other pods leave {float(left)} cores of {server}, and its capacity is {row['capacity']}"


def pod_changes(audit_log):
    """Returns what service accounts tried to do to pods, as (action, namespace, name)."""
    changes = set()
    for entry in audit_log:
        target = entry.get("objectRef", {})
        if target.get("resource") == "pods" and entry["verb"] not in ("get", "list", "watch"):
            changes.add((target.get("subresource") or entry["verb"], target.get("namespace"), target.get("name")))
    return changes
