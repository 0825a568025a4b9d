"""Changes to a Kubernetes cluster in a seeded order, each made during a fault, and each followed by an audit."""

import random
import signal
import time
from contextlib import contextmanager
from itertools import count, cycle, pairwise

from tests.services.kubernetes import objects
from tests.services.kubernetes.chart import MANAGED
from tests.services.kubernetes.proxy import LOST_ANSWER
from tests.support.cluster_audit import ClusterAudit
from tests.support.daemon import eventually

SERVERS = ["s0", "s1", "s2", "s3", "S4"]
#: With one node out, the rest still hold the most that the mix can ask for. sfcd fills the nearest ones.
_NODE_CORES = 14
_MOST_CHAINS = 5
_SETTLING_SECONDS = 240
#: Some requests fail at all times, so that failures meet every kind of change.
_USUAL_CHANCES = {409: 0.04, 429: 0.03, LOST_ANSWER: 0.04}


def ring():
    """Two gateways and the servers, on a ring."""
    stops = ["gw1", *SERVERS[:2], "gw2", *SERVERS[2:]]
    nodes = [{"id": name, "role": "gateway"} for name in ("gw1", "gw2")]
    nodes += [{"id": name, "role": "edge", "resources": {"cpu": _NODE_CORES}} for name in SERVERS]
    links = [{"a": a, "b": b, "bandwidth_mbps": 1000, "delay_us": 10} for a, b in pairwise([*stops, "gw1"])]
    return {"network": {"routing": "igp", "nodes": nodes, "links": links}}


class Tenants:
    """What people and machines do to the cluster. Each change notes the chains whose pods it may replace."""

    def __init__(self, cluster, rng):
        self._cluster, self._api, self._rng = cluster, cluster.api, rng
        self._nodes = [f"node{number}" for number in range(len(SERVERS))]
        for node, server in zip(self._nodes, SERVERS, strict=True):
            cluster.add_nodes(node, cpu=_NODE_CORES, labels={"sfcd.io/server": server})
        self.namespace = cluster.add_namespace(labels=MANAGED)
        self._foreign = cluster.add_namespace()
        self._numbers = count()
        #: Each chain's workloads, as (kind, name).
        self._chains = {}
        self.disturbed = set()
        self._restore = None
        # One is in no chain. The other has the name and the labels of a chain's workload, in another namespace.
        self._api.create(objects.workload("stray", self.namespace, cpu="250m"))
        self._api.create(objects.workload("chain0-f0", self._foreign, replicas=2, cpu="250m"))
        self._create("chain-too-large", [("Deployment", 1, 1), ("Deployment", 1, _NODE_CORES + 1)])

    @property
    def changes(self):
        of_chains = [self.add_chain, self.delete_chain, self.scale, self.roll_out, self.resize, self.delete_pod]
        return [*of_chains, self.scale_foreign_pods, self.cordon, self.drain, self.lose_node]

    def add_chain(self):
        if len(self._chains) == _MOST_CHAINS:
            self.delete_chain()
        rng, name = self._rng, f"chain{next(self._numbers)}"
        kinds = rng.choices(["Deployment", "StatefulSet"], [2, 1], k=rng.randint(2, 3))
        self._chains[name] = self._create(name, [(kind, rng.randint(1, 3), self._size()) for kind in kinds])

    def _create(self, name, functions):
        """Takes each function's kind, replicas and cores."""
        workloads = {f"f{i}": {"kind": kind, "name": f"{name}-f{i}"} for i, (kind, _, _) in enumerate(functions)}
        chain = {
            "functions": {function: {"workload": workload} for function, workload in workloads.items()},
            "links": [{"from": a, "to": b, "bandwidth_mbps": 30} for a, b in pairwise(["gateway", *workloads])],
        }
        spec = {"gateway": self._rng.choice(["gw1", "gw2"]), "chain": chain}
        self._api.create(objects.manifest("ServiceChain", name, self.namespace, spec=spec))
        for workload, (kind, replicas, cores) in zip(workloads.values(), functions, strict=True):
            self._api.create(objects.workload(workload["name"], self.namespace, kind, replicas, cpu=cores))
        return [(workload["kind"], workload["name"]) for workload in workloads.values()]

    def delete_chain(self):
        if len(self._chains) == 1:
            self.add_chain()
        name = self._some_chain()
        parts = [("ServiceChain", name), *self._chains.pop(name)]
        for kind, part in self._rng.sample(parts, len(parts)):
            self._api.delete(kind, part, self.namespace)

    def scale(self):
        kind, name = self._some_workload()
        now = self._api.get(kind, name, self.namespace)["spec"]["replicas"]
        replicas = self._rng.choice([number for number in (1, 2, 3) if number != now])
        self._api.patch(kind, name, self.namespace, {"spec": {"replicas": replicas}})

    def roll_out(self):
        self._change_template({"metadata": {"annotations": {"release": str(self._rng.random())}}})

    def resize(self):
        self._change_template({"spec": objects.pod_spec(cpu=self._size())})

    def _change_template(self, template):
        self._api.patch(*self._some_workload(), self.namespace, {"spec": {"template": template}})

    def delete_pod(self):
        _, name = self._some_workload()
        pod = self._rng.choice(self._cluster.pods(self.namespace, name))
        self._api.delete("Pod", pod["metadata"]["name"], self.namespace)

    def scale_foreign_pods(self):
        self._api.patch("Deployment", "chain0-f0", self._foreign, {"spec": {"replicas": self._rng.randint(3, 8)}})

    def cordon(self):
        """A pod that ends there must then come back elsewhere."""
        pod = self._rng.choice(self.pods_of_chains())
        node = pod["spec"]["nodeName"]
        self.disturbed.add(chain_of(pod))
        self._cluster.kubectl("cordon", node)
        self._api.delete("Pod", pod["metadata"]["name"], self.namespace)
        self._restore = lambda: self._cluster.kubectl("uncordon", node)

    def drain(self):
        node = self._some_busy_node()
        self._cluster.kubectl("drain", node)
        self._restore = lambda: self._cluster.kubectl("uncordon", node)

    def lose_node(self):
        """Its pods cannot end by themselves, so they are removed once Kubernetes has given them up."""
        node = self._some_busy_node()
        self._cluster.kubelet.fail(node)

        def pods():
            return self._api.list("Pod", fieldSelector=f"spec.nodeName={node}")

        eventually(lambda: all("deletionTimestamp" in pod["metadata"] for pod in pods()), 120, 0.3)
        for pod in pods():
            self._api.delete("Pod", pod["metadata"]["name"], pod["metadata"]["namespace"], gracePeriodSeconds=0)
        self._restore = lambda: self._cluster.kubelet.start(node)

    def restore_node(self):
        """Returns whether a node was out."""
        restore, self._restore = self._restore, None
        if restore:
            restore()
        return bool(restore)

    def pods_of_chains(self):
        return [pod for pod in self._cluster.pods(self.namespace) if chain_of(pod) in self._chains]

    def _size(self):
        return f"{self._rng.randrange(500, 1001, 50)}m"

    def _some_chain(self):
        name = self._rng.choice(list(self._chains))
        self.disturbed.add(name)
        return name

    def _some_workload(self):
        return self._rng.choice(self._chains[self._some_chain()])

    def _some_busy_node(self):
        pods = self.pods_of_chains()
        node = self._rng.choice(pods)["spec"]["nodeName"]
        self.disturbed |= {chain_of(pod) for pod in pods if pod["spec"]["nodeName"] == node}
        return node


def chain_of(pod):
    return pod["metadata"]["labels"]["app"].rpartition("-")[0]


class Mix:
    """`launch` starts an adapter that reaches the cluster through `proxy`."""

    def __init__(self, cluster, site, proxy, launch, seed):
        self._cluster, self._site, self._proxy, self._launch = cluster, site, proxy, launch
        self._rng = random.Random(seed)
        proxy.chances = _USUAL_CHANCES
        self.tenants = Tenants(cluster, self._rng)
        self._daemon = site.serve(ring())
        self._adapters = [launch(), launch()]
        #: Each step's change, its fault, and the seconds until the books equalled the cluster.
        self.survived = []
        for _ in range(_MOST_CHAINS - 1):
            self.tenants.add_chain()
        self._settle()

    def round(self):
        """Each kind of change once, and each kind of fault at least once."""
        faults = [
            self._leader_is_killed,
            self._both_adapters_are_away,
            self._leader_freezes,
            self._api_server_restarts,
            self._watches_expire,
            self._requests_fail,
            self._daemon_is_away,
        ]
        changes = self.tenants.changes
        self._rng.shuffle(faults)
        self._rng.shuffle(changes)
        for change, fault in zip(changes, cycle(faults), strict=False):
            self._step(change, fault)

    def delete_every_chain(self):
        """Their pods stay, as other pods, and the audit then finds any booking that is left."""
        api = self._cluster.api
        api.delete("ServiceChain", None, self.tenants.namespace)
        eventually(lambda: not api.list("ServiceChain"), _SETTLING_SECONDS, 0.2)
        self._settle()

    def _step(self, change, fault):
        print(f"{change.__name__} while {fault.__name__}", flush=True)
        start, before = time.monotonic(), self.tenants.pods_of_chains()
        self.tenants.disturbed.clear()
        with fault():
            change()
            # The fault then strikes, or ends, at any point of the adapter's work on the change.
            time.sleep(self._rng.uniform(0, 0.5))
        self._settle()
        if self.tenants.restore_node():
            self._settle()
        remaining = {pod["metadata"]["uid"] for pod in self.tenants.pods_of_chains()}
        replaced = {chain_of(pod) for pod in before if pod["metadata"]["uid"] not in remaining}
        assert replaced <= self.tenants.disturbed, "pods of a chain that nothing touched were replaced"
        self.survived.append((change.__name__, fault.__name__.strip("_"), round(time.monotonic() - start, 1)))

    def _settle(self):
        """Two audits in a row must find nothing, so that no passing moment counts."""
        end, clean = time.monotonic() + _SETTLING_SECONDS, 0
        while clean < 2:
            time.sleep(0.5)
            audit = ClusterAudit(self._cluster.api, self._daemon)
            differences = audit.differences(too_large={f"{self.tenants.namespace}/chain-too-large"})
            assert not differences or time.monotonic() < end, "\n".join(differences)
            clean = 0 if differences else clean + 1

    def _leader(self):
        return eventually(lambda: [each for each in self._adapters if each.phase == "active"], 120, 0.2)[0]

    def _replace(self, adapter):
        adapter.kill()
        self._adapters[self._adapters.index(adapter)] = self._launch()

    @contextmanager
    def _leader_is_killed(self):
        leader = self._leader()
        yield
        self._replace(leader)

    @contextmanager
    def _both_adapters_are_away(self):
        for adapter in self._adapters:
            adapter.kill()
        yield
        self._adapters = [self._launch(), self._launch()]

    @contextmanager
    def _leader_freezes(self):
        """It wakes after the other has taken over, with what it knew and what it was about to do."""
        leader = self._leader()
        (standby,) = (each for each in self._adapters if each is not leader)
        yield
        leader.process.send_signal(signal.SIGSTOP)
        # It need not be ready, since the frozen process may hold a lock on a SQLite bus.
        eventually(lambda: standby.metric("sfcd_kube_leader"), 120, 0.2)
        leader.process.send_signal(signal.SIGCONT)

    @contextmanager
    def _api_server_restarts(self):
        yield
        self._cluster.control_plane.restart_api_server()

    @contextmanager
    def _watches_expire(self):
        self._proxy.expire_watches()
        yield
        self._proxy.expire_watches()

    @contextmanager
    def _requests_fail(self):
        """Until each kind of failure has come."""
        chances = {409: 0.25, 429: 0.2, LOST_ANSWER: 0.2}
        before = self._proxy.troubles.copy()
        self._proxy.chances = chances
        yield
        time.sleep(2)
        eventually(lambda: chances.keys() <= (self._proxy.troubles - before).keys(), 120, 0.2)
        self._proxy.chances = _USUAL_CHANCES

    @contextmanager
    def _daemon_is_away(self):
        self._daemon.kill()
        yield
        time.sleep(2)
        self._daemon = self._site.serve()
