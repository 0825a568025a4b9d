"""Chains as Kubernetes objects, and a judge of where their pods ended up. The judge uses none of sfcd's code."""

import random
from collections import Counter
from itertools import cycle, islice, pairwise
from typing import NamedTuple

import networkx as nx

from benchmarks import networks
from tests.services.kubernetes import objects
from tests.support.audit import Audit

_HOSTNAME = "kubernetes.io/hostname"
_QUANTITIES = {"cpu": ("cpu", ""), "memory_gb": ("memory", "Gi"), "storage_gb": ("ephemeral-storage", "Gi")}


class Request(NamedTuple):
    name: str
    gateway: str
    #: As in a scenario.
    chain: dict

    def workload(self, function):
        return f"{self.name}-{function}"


def germany50(edge_cpu, core_cpu, bandwidth):
    network = networks.backbone("sndlib/germany50", edge_cpu, core_cpu, bandwidth)
    return {"network": network | {"routing": "igp"}}


def requests(scenario, count):
    """The three shapes in turn, so that 120 chains have 480 pods, at gateways in a seeded order."""
    gateways = networks.gateways_of(scenario["network"])
    entries = list(islice(cycle(gateways), count))
    random.Random(5).shuffle(entries)
    chains = cycle(networks.CHAINS.values())
    return [Request(f"c{number}", gateway, next(chains)) for number, gateway in enumerate(entries)]


def _servers(scenario):
    return [node for node in scenario["network"]["nodes"] if "resources" in node]


def _quantities(resources):
    return {name: f"{resources[ours]:g}{unit}" for ours, (name, unit) in _QUANTITIES.items() if ours in resources}


def nodes(scenario):
    """A Node's name must be in lower case, so a label says which server it is."""
    manifests = []
    for server in _servers(scenario):
        resources = _quantities(server["resources"]) | {"pods": "500"}
        labels = {"sfcd.io/server": server["id"]}
        manifests.append(objects.node(server["id"].lower(), labels=labels, resources=resources))
    return manifests


def deployments(request, namespace, replicas=1, affinities=None):
    """One for each function. `affinities` holds a pod's `affinity` by the function's name."""
    for name, function in request.chain["functions"].items():
        deployment = objects.workload(request.workload(name), namespace, replicas=replicas)
        template = deployment["spec"]["template"]
        template["metadata"]["labels"]["chain"] = request.name
        template["spec"]["containers"][0]["resources"]["requests"] = _quantities(function["resources"])
        if affinities:
            template["spec"]["affinity"] = affinities[name]
        yield deployment


def service_chain(request, namespace):
    functions = {}
    for name, function in request.chain["functions"].items():
        stated = {key: value for key, value in function.items() if key != "resources" and value is not None}
        functions[name] = stated | {"workload": {"kind": "Deployment", "name": request.workload(name)}}
    spec = {"gateway": request.gateway, "chain": request.chain | {"functions": functions}}
    return objects.manifest("ServiceChain", request.name, namespace, spec=spec)


class Judge:
    """Routes each chain's traffic as the network would, between the servers that its pods are on."""

    def __init__(self, scenario):
        self.servers = _servers(scenario)
        self._audit = Audit(scenario)

    def route(self, source, target):
        routed = self._audit.igp.between(source, target)
        route = {"path": max(routed.paths, key=self._delay)}
        if len(routed.paths) > 1:
            route["shares"] = [(*hop, share) for hop, share in routed.shares.items()]
        return route

    def delay(self, source, target):
        return self._delay(self.route(source, target)["path"])

    def _delay(self, path):
        return sum(self._audit.links[tuple(sorted(hop))]["delay_us"] for hop in pairwise(path))

    def verdicts(self, requests, hosts):
        """Counts the chains that are `whole`, also `on time`, and also `good`, which is on no overfull link.

        `hosts` holds a server by the name of each workload whose pod is bound.
        """
        counts, load, timely = Counter(), Counter(), []
        for request in requests:
            ends = {name: hosts.get(request.workload(name)) for name in request.chain["functions"]}
            if not all(ends.values()):
                continue
            takes, is_on_time = self._measure(request, ends)
            counts["whole"] += 1
            load.update(takes)
            if is_on_time:
                timely.append(takes)
        overfull = {capacity for capacity, amount in load.items() if amount > self._audit.room[capacity]}
        counts["on time"] = len(timely)
        counts["good"] = sum(overfull.isdisjoint(takes) for takes in timely)
        counts["overfull"] = len(overfull)
        return counts

    def _measure(self, request, hosts):
        places = hosts | {"gateway": request.gateway}
        routes = [
            {"from": link["from"], "to": link["to"]} | self.route(places[link["from"]], places[link["to"]])
            for link in request.chain["links"]
        ]
        placement = {"gateway": request.gateway, "hosts": hosts, "routes": routes}
        takes, _, _, is_on_time = self._audit.measure(placement, request.chain)
        return takes, is_on_time


def tuned_affinities(request, judge):
    """What an operator who knows the network can tell the stock scheduler, for each function.

    It must be on a server that is fast enough and within its links' reach of the gateway. It prefers the servers
    nearest the gateway, and one that has other pods of its chain.
    """
    limits = nx.DiGraph((link["from"], link["to"], link) for link in request.chain["links"])
    reach = nx.single_source_dijkstra_path_length(limits, "gateway", weight="max_delay_us")
    distances = {server["id"]: judge.delay(request.gateway, server["id"]) for server in judge.servers}
    farthest = max(distances.values())
    nearness = [
        {"weight": max(1, round(100 * (1 - distance / farthest))), "preference": _any_of([server])}
        for server, distance in distances.items()
    ]
    own_chain = {"topologyKey": _HOSTNAME, "labelSelector": {"matchLabels": {"chain": request.name}}}
    affinities = {}
    for name, function in request.chain["functions"].items():
        allowed = [
            server["id"]
            for server in judge.servers
            if distances[server["id"]] <= reach[name] and _is_fast_enough(server, function)
        ]
        affinities[name] = {
            "nodeAffinity": {
                "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [_any_of(allowed)]},
                "preferredDuringSchedulingIgnoredDuringExecution": nearness,
            },
            "podAffinity": {
                "preferredDuringSchedulingIgnoredDuringExecution": [{"weight": 100, "podAffinityTerm": own_chain}]
            },
        }
    return affinities


def _any_of(servers):
    return {"matchExpressions": [{"key": "sfcd.io/server", "operator": "In", "values": servers}]}


def _is_fast_enough(server, function):
    return function["max_delay_us"] is None or function["delay_us"][server["role"]] <= function["max_delay_us"]
