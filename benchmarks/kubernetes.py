"""`sfcd kube` on a real control plane, beside the stock scheduler alone. No container runs."""

import math
import os
import shutil
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks import pods
from benchmarks.harness import memory
from benchmarks.revisions import ROOT
from benchmarks.tables import (
    Baseline,
    Row,
    Table,
    amount,
    at_least,
    at_most,
    at_most_times,
    count,
    megabytes,
    milliseconds,
    seconds,
)
from tests.services.kubernetes import objects, running_cluster
from tests.services.kubernetes.chart import MANAGED, install_for_adapter
from tests.support.daemon import Site, eventually
from tests.support.kube import Adapter

#: A run is over once no pod has been bound for this long.
_QUIET_SECONDS = 45
_REPLICAS = 5
_CHANGES = 40
#: It has twenty variables, so that it is about as long as a vendor's pod.
_ENVIRONMENT = [{"name": f"FUNCTION_SETTING_{number}", "value": "x" * 40} for number in range(20)]


def _program(name):
    own = [str(ROOT / folder) for folder in (".cache/bin", ".cache/kubernetes/bin")]
    if found := shutil.which(name, path=os.pathsep.join([*own, os.environ["PATH"]])):
        return found
    raise FileNotFoundError(f"{name} is not installed; .ci/run shows how to get it")


@contextmanager
def _cluster(inputs, scenario, is_throttled=False):
    """Each run has a new one, with a Node for each server."""
    with running_cluster(Path(tempfile.mkdtemp(dir=inputs.scratch)), _program, is_throttled) as cluster:
        cluster.join(pods.nodes(scenario))
        yield cluster


@contextmanager
def _serving(inputs, scenario):
    folder = Path(tempfile.mkdtemp(dir=inputs.scratch))
    with closing(Site(folder, f"b{uuid.uuid4().hex[:8]}", f"sqlite:{folder / 'bus.db'}")) as site:
        site.serve(scenario)
        yield site


def _start_adapter(site, kubeconfig):
    log = site.folder / f"kube-{len(site.daemons)}.log"
    site.daemons.append(Adapter(site.path, log, site.settings, kubeconfig))
    return site.daemons[-1].reaches("active")


class Bound(NamedTuple):
    #: The server of each workload's pod.
    hosts: dict[str, str]
    #: From the first object's creation to the last pod's binding.
    seconds: float


def _create_and_bind(cluster, namespace, manifests):
    servers = {node["metadata"]["name"]: node["metadata"]["labels"] for node in cluster.api.list("Node")}
    wanted = sum(manifest["spec"].get("replicas", 0) for manifest in manifests)
    version = cluster.api.request("GET", f"/api/v1/namespaces/{namespace}/pods", limit=1)["metadata"]["resourceVersion"]
    hosts, times = {}, {}

    def watch():
        nonlocal version
        last = time.perf_counter()
        while len(times) < wanted and time.perf_counter() - last < _QUIET_SECONDS:
            query = {"fieldSelector": "spec.nodeName!=", "resourceVersion": version, "timeoutSeconds": 5}
            for change, pod in cluster.api.watch("Pod", namespace, **query):
                version = pod["metadata"]["resourceVersion"]
                if change == "ADDED":
                    last = times[pod["metadata"]["uid"]] = time.perf_counter()
                    hosts[pod["metadata"]["labels"]["app"]] = servers[pod["spec"]["nodeName"]]["sfcd.io/server"]

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        start = time.perf_counter()
        for manifest in manifests:
            cluster.api.create(manifest)
        watching.result()
    return Bound(hosts, max(times.values(), default=math.inf) - start)


def _under_the_stock_scheduler(inputs, scenario, requests, affinities=lambda request: None, is_throttled=False):
    with _cluster(inputs, scenario, is_throttled) as cluster:
        namespace = cluster.add_namespace()
        manifests = []
        for request in requests:
            manifests += pods.deployments(request, namespace, affinities=affinities(request))
        return _create_and_bind(cluster, namespace, manifests)


def _under_sfcd(inputs, scenario, requests, is_throttled=False):
    """Also returns how many chains it accepted."""
    with _cluster(inputs, scenario, is_throttled) as cluster, _serving(inputs, scenario) as site:
        _start_adapter(site, install_for_adapter(cluster))
        namespace = cluster.add_namespace(labels=MANAGED)
        bound = _create_and_bind(cluster, namespace, _chain_manifests(requests, namespace))
        chains = cluster.api.list("ServiceChain", namespace)
    return bound, sum(objects.condition(chain, "Placed").get("status") == "True" for chain in chains)


def _chain_manifests(requests, namespace, replicas=1):
    manifests = []
    for request in requests:
        manifests += [pods.service_chain(request, namespace), *pods.deployments(request, namespace, replicas)]
    return manifests


def kubernetes(inputs):
    scenario = pods.germany50(edge_cpu=32, core_cpu=96, bandwidth=120)
    requests, judge = pods.requests(scenario, inputs.scaled(120)), pods.Judge(scenario)
    ours, accepted = _under_sfcd(inputs, scenario, requests)
    plain = _under_the_stock_scheduler(inputs, scenario, requests)
    tuned = _under_the_stock_scheduler(inputs, scenario, requests, lambda each: pods.tuned_affinities(each, judge))
    ours_throttled, _ = _under_sfcd(inputs, scenario, requests, is_throttled=True)
    plain_throttled = _under_the_stock_scheduler(inputs, scenario, requests, is_throttled=True)
    by_sfcd, by_tuned, by_plain = (judge.verdicts(requests, run.hosts) for run in (ours, tuned, plain))

    def compared(measure, verdict, target=None):
        return Row(measure, count(by_sfcd[verdict]), Baseline("with affinities", count(by_tuned[verdict])), target)

    def binding(measure, run, stock):
        # A run that binds fewer pods has not done the same work.
        took = run.seconds if len(run.hosts) == len(stock.hosts) else math.inf
        return Row(measure, seconds(took), Baseline("with no affinities", seconds(stock.seconds)), at_most_times(1.5))

    return Table(
        [
            compared(f"Of {len(requests)} chains: whole", "whole"),
            compared("... and on time", "on time"),
            compared("... and on no overfull link", "good", at_least(by_tuned["good"] + 1)),
            Row(
                "... against no affinities",
                count(by_sfcd["good"]),
                Baseline("with no affinities", count(by_plain["good"])),
            ),
            compared("Overfull links", "overfull", at_most(0)),
            Row(
                "Accepted chains that are late or on an overfull link",
                count(accepted - by_sfcd["good"]),
                None,
                at_most(0),
            ),
            binding(f"Binding {len(plain.hosts)} pods", ours, plain),
            binding("... at the controller manager's default rate", ours_throttled, plain_throttled),
        ]
    )


def _cpu_seconds(process):
    """Of all its threads. Linux only."""
    tasks = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def _share_of_a_core(process, seconds):
    before = _cpu_seconds(process)
    time.sleep(seconds)
    return (_cpu_seconds(process) - before) / seconds


def _await_rest(process):
    """Even then it polls the bus and renews its Lease."""
    eventually(lambda: _share_of_a_core(process, 2) < 0.06, 600)


def _requests_made(cluster):
    """Without those that go by time: the Lease's, and the renewals of watches."""
    entries = cluster.control_plane.audit_log()
    return sum(entry["verb"] != "watch" and entry["objectRef"]["resource"] != "leases" for entry in entries)


def _work_for_a_change(cluster, namespace, adapter, requests):
    """The adapter's CPU time in ms and its requests to the API server, for a pod that is deleted and replaced."""
    _await_rest(adapter.process)
    at_rest = _share_of_a_core(adapter.process, 5)
    requests_before = _requests_made(cluster)
    start, cpu_before = time.perf_counter(), _cpu_seconds(adapter.process)
    for number in range(_CHANGES):
        request = requests[number % len(requests)]
        workload = request.workload(next(iter(request.chain["functions"])))
        cluster.api.delete("Pod", cluster.pods(namespace, workload)[0]["metadata"]["name"], namespace)
        cluster.await_ready(namespace, _REPLICAS, workload)
    _await_rest(adapter.process)
    cpu = _cpu_seconds(adapter.process) - cpu_before - at_rest * (time.perf_counter() - start)
    return 1000 * cpu / _CHANGES, (_requests_made(cluster) - requests_before) / _CHANGES


def _grow(cluster, namespace, requests):
    """Returns how many pods the namespace then has."""
    manifests = _chain_manifests(requests, namespace, _REPLICAS)
    for manifest in manifests:
        if manifest["kind"] == "Deployment":
            manifest["spec"]["template"]["spec"]["containers"][0]["env"] = _ENVIRONMENT
    for manifest in manifests:
        cluster.api.create(manifest)

    def total_once_ready():
        deployments = cluster.api.list("Deployment", namespace)
        ready = [deployment["status"].get("readyReplicas", 0) for deployment in deployments]
        return set(ready) == {_REPLICAS} and sum(ready)

    return eventually(total_once_ready, 1800, 5)


def large_cluster(inputs):
    scenario = pods.germany50(edge_cpu=320, core_cpu=1200, bandwidth=100_000)
    requests = pods.requests(scenario, max(2, inputs.scaled(252)))
    first = requests[: max(1, len(requests) // 10)]
    with _cluster(inputs, scenario) as cluster, _serving(inputs, scenario) as site:
        kubeconfig = install_for_adapter(cluster)
        namespace = cluster.add_namespace(labels=MANAGED)
        adapter = _start_adapter(site, kubeconfig)
        few = _grow(cluster, namespace, first)
        cpu_among_few, requests_among_few = _work_for_a_change(cluster, namespace, adapter, first)
        many = _grow(cluster, namespace, requests[len(first) :])
        cpu, requests_made = _work_for_a_change(cluster, namespace, adapter, first)
        peak = memory(adapter.process.pid, "VmHWM")
        adapter.stop()
        restarted = _start_adapter(site, kubeconfig)
        _await_rest(restarted.process)
        peak_of_restart = memory(restarted.process.pid, "VmHWM")
    among_few = f"among {few:,}"
    return Table(
        [
            Row(
                f"A replaced pod among {many:,}: CPU time",
                milliseconds(cpu),
                Baseline(among_few, milliseconds(cpu_among_few)),
                at_most_times(2),
            ),
            Row(
                "... requests to the API server",
                amount(requests_made),
                Baseline(among_few, amount(requests_among_few)),
                at_most_times(1.5),
            ),
            Row(f"Peak memory while {many:,} pods come", megabytes(peak), None, at_most(300)),
            Row("... and of a new process that finds them", megabytes(peak_of_restart), None, at_most(300)),
        ]
    )
