"""A real daemon and a real `sfcd kube` beside a real control plane, and one namespace to try them in."""

import json
import os
import subprocess
from collections import Counter

from tests.services.kubernetes import objects
from tests.services.kubernetes.chart import MANAGED
from tests.support.daemon import SFCD, Daemon, eventually

#: Each server's cost and its delay from the gateway, so that every choice has one best answer.
SERVERS = {"e1": (1, 10), "e2": (4, 20), "e3": (8, 30), "far": (20, 500)}
#: Short, so that no test waits long for one.
TIMES = {
    "kube_lease_duration": 8,
    "kube_move_timeout": 4,
    "kube_unschedulable_timeout": 1,
    "kube_stray_timeout": 3,
}


def star(routing="explicit"):
    """The servers' sizes are far from their nodes', which the adapter must put right."""
    servers = [
        {"id": name, "role": "edge", "resources": {"cpu": 100}, "cost": cost} for name, (cost, _) in SERVERS.items()
    ]
    links = [{"a": "r", "b": name, "bandwidth_mbps": 1000, "delay_us": delay} for name, (_, delay) in SERVERS.items()]
    nodes = [{"id": "gw", "role": "gateway"}, {"id": "r", "role": "router"}, *servers]
    links.append({"a": "gw", "b": "r", "bandwidth_mbps": 10000})
    return {"version": 1, "network": {"routing": routing, "nodes": nodes, "links": links}}


def line_spec(*workloads, kind="Deployment", mbps=10, reach_us=100, rules=None, **chain):
    """A chain from the gateway through these workloads, each a function of the same name."""
    ends = zip(["gateway", *workloads], workloads, strict=False)
    links = [{"from": a, "to": b, "bandwidth_mbps": mbps, "max_delay_us": reach_us} for a, b in ends]
    functions = {name: {"workload": {"kind": kind, "name": name}} for name in workloads}
    spec = {"gateway": "gw", "chain": {"functions": functions, "links": links} | chain}
    return spec | ({"rules": rules} if rules else {})


class Adapter(Daemon):
    def __init__(self, scenario, log, settings, kubeconfig):
        self._log = log
        env = os.environ | {f"SFCD_{key.upper()}": str(value) for key, value in settings.items()}
        command = [*SFCD, "kube", scenario, "--kubeconfig", kubeconfig, "--http", "127.0.0.1:0"]
        with log.open("w") as output:
            self.process = subprocess.Popen(command, stderr=output, env=env)


class Lab:
    def __init__(self, cluster, site, kubeconfig):
        self.cluster, self.api, self.site, self.kubeconfig = cluster, cluster.api, site, kubeconfig
        self.namespace = cluster.add_namespace(labels=MANAGED)
        self.daemon = self.adapter = None

    def start(self, nodes=None, routing="explicit", daemon=None, **settings):
        """`nodes` has the details of those that differ from a plain one of 4 cores. `daemon` has its settings."""
        self.site.write(star(routing))
        self.daemon = self.site.launch(risk_interval=0, **daemon or {})
        self.cluster.join([objects.node(name, **{"cpu": 4} | (nodes or {}).get(name, {})) for name in SERVERS])
        self.adapter = self.launch_adapter(**settings)
        self.daemon.reaches("active")
        self.adapter.reaches("active")
        return self

    def launch_adapter(self, kubeconfig=None, **settings):
        site = self.site
        log = site.folder / f"kube-{len(site.daemons)}.log"
        settings = site.settings | TIMES | {"kube_lease": site.name} | settings
        site.daemons.append(Adapter(site.path, log, settings, kubeconfig or self.kubeconfig))
        return site.daemons[-1]

    # Changes

    def deploy(self, name, strategy=None, **details):
        manifest = objects.workload(name, self.namespace, **details)
        if strategy:
            manifest["spec"]["strategy"] = {"rollingUpdate": strategy}
        return self.api.create(manifest)

    def create_chain(self, name, spec):
        return self.api.create(objects.manifest("ServiceChain", name, self.namespace, spec=spec))

    def run_chain(self, name, *workloads, cpu=1, replicas=1, **spec):
        """Makes the chain and its Deployments. Returns their pods' nodes once all are Ready."""
        self.create_chain(name, line_spec(*workloads, **spec))
        for workload in workloads:
            self.deploy(workload, cpu=cpu, replicas=replicas)
        return [node for workload in workloads for node in self.await_nodes(workload, replicas)]

    def patch(self, kind, name, changes):
        return self.api.patch(kind, name, self.namespace, changes)

    def resize(self, workload, cpu):
        self.patch("Deployment", workload, {"spec": {"template": {"spec": objects.pod_spec(cpu=cpu)}}})

    def occupy(self, node, cpu, name="other"):
        """Binds a pod of no chain's there."""
        return self.api.create(objects.pod(name, self.namespace, cpu=cpu, nodeName=node))

    def protect(self, workload, **budget):
        spec = {"selector": {"matchLabels": {"app": workload}}} | budget
        self.api.create(objects.manifest("PodDisruptionBudget", workload, self.namespace, spec=spec))
        eventually(lambda: self.api.get("PodDisruptionBudget", workload, self.namespace)["status"]["currentHealthy"])

    # What the cluster shows

    def pods(self, workload=None):
        return self.cluster.pods(self.namespace, workload)

    def uids(self, workload=None):
        return {pod["metadata"]["uid"] for pod in self.pods(workload)}

    def nodes(self, workload):
        """Those of its Ready pods."""
        return sorted(pod["spec"]["nodeName"] for pod in self.pods(workload) if objects.is_ready(pod))

    def await_nodes(self, workload, count=1):
        self.cluster.await_ready(self.namespace, count, workload, seconds=60)
        return self.nodes(workload)

    def await_on(self, workload, *nodes):
        eventually(lambda: self.nodes(workload) == sorted(nodes) and len(self.pods(workload)) == len(nodes), pause=0.2)

    def gated(self, workload=None):
        return [pod for pod in self.pods(workload) if objects.is_gated(pod)]

    def chain(self, name):
        return self.api.get("ServiceChain", name, self.namespace)

    def await_condition(self, name, reason, kind="Placed"):
        """Returns its message, once it is about the latest spec."""

        def look():
            chain = self.chain(name)
            found = objects.condition(chain, kind)
            is_current = found.get("observedGeneration") == chain["metadata"]["generation"]
            return is_current and found["reason"] == reason and found

        return eventually(look, pause=0.1)["message"]

    def await_event(self, name, reason):
        def look():
            return self.api.list("Event", self.namespace, fieldSelector=f"involvedObject.name={name},reason={reason}")

        return eventually(look, pause=0.2)[-1]["message"]

    # What the daemon holds

    def booked(self, name):
        """The hosts of a chain's functions, or None."""
        status, body = self.daemon.get(f"/api/v1/chains/{self.namespace}/{name}")
        return json.loads(body)["placement"]["hosts"] if status == 200 else None

    def cores(self, key):
        rows = self.daemon.api("use")["capacities"]
        return {row["node"]: row[key] for row in rows if row.get("resource") == "cpu" and row[key]}

    def await_books(self, *workloads):
        """Waits until the daemon books the cores of just these workloads' pods, each on its node."""

        def agree():
            running = Counter()
            for pod in (pod for workload in workloads for pod in self.pods(workload)):
                running[pod["spec"].get("nodeName")] += int(
                    pod["spec"]["containers"][0]["resources"]["requests"]["cpu"]
                )
            return dict(running) == self.cores("used")

        eventually(agree, pause=0.2)

    def await_servers(self, condition, *servers):
        """`condition` is down or drained."""
        eventually(lambda: self.daemon.api("status")[condition] == sorted(servers), pause=0.1)
