"""The cluster as the watches have shown it, beside the scenario's servers."""

from collections.abc import Collection, Iterable
from functools import partial

from sfcd.adapters.kubernetes.cluster import objects
from sfcd.adapters.kubernetes.cluster.cache import Cache, Index
from sfcd.adapters.kubernetes.cluster.constraints import Constraints, Selector, selects
from sfcd.adapters.kubernetes.cluster.objects import (
    DEPLOYMENT,
    REPLICA_SET,
    STATEFUL_SET,
    Needs,
    Node,
    Owner,
    Pod,
    Ref,
    Workload,
)
from sfcd.adapters.kubernetes.cluster.sizes import Amounts, less, total_of_pods
from sfcd.model.network import Network

#: For so many kinds of pod, the eligible servers are remembered.
_MOST_REMEMBERED = 4096


class Cluster:
    def __init__(self, network: Network) -> None:
        self.pods = Cache(objects.read_pod, _is_behind)
        self.nodes = Cache(objects.read_node)
        self.managed = Cache(objects.is_managed_namespace)
        self.workloads = {kind: Cache(partial(objects.read_workload, kind)) for kind in (DEPLOYMENT, STATEFUL_SET)}
        self.replica_sets = Cache(objects.read_replica_set)
        self.claims = Cache(objects.read_claim)
        self.volumes = Cache(objects.read_volume)
        self.service_chains = Cache(objects.read_service_chain)

        self._pods_by_node: Index[str, Pod] = Index(self.pods, lambda pod: [pod.node])
        self._pods_by_owner: Index[Owner, Pod] = Index(self.pods, lambda pod: [pod.owner])
        self._nodes_by_server: Index[str, Node] = Index(self.nodes, lambda node: [node.server])
        self._replica_sets_by_owner: Index[Owner, objects.ReplicaSet] = Index(self.replica_sets, lambda s: [s.owner])
        self._volumes_by_class: Index[str, objects.Volume] = Index(self.volumes, lambda v: [v.storage_class])

        self.network = network
        self._eligible: dict[tuple[Constraints, tuple[Selector, ...]], frozenset[str]] = {}
        self.nodes.listeners.append(self._on_node)

    def use_network(self, network: Network) -> None:
        self.network = network
        self._eligible.clear()

    # Servers and nodes

    def node_of(self, server: str) -> Node | None:
        """Where several nodes claim one server, a node that is ready wins, and then one that has the label."""
        if server not in self.network.server_index:
            return None
        nodes = self._nodes_by_server.values(server)
        return max(nodes, key=lambda node: (node.is_ready, node.name != server), default=None)

    def server_of(self, node_name: str | None) -> str | None:
        node = self.nodes.get(node_name or "")
        return node.server if node and self.node_of(node.server) is node else None

    def is_open(self, server: str) -> bool:
        node = self.node_of(server)
        return node is not None and node.is_open

    def pods_on(self, node: Node) -> list[Pod]:
        """Returns those that are bound or pinned to it. One that is terminating still takes its room."""
        return self._pods_by_node.values(node.name)

    def free_on(self, node: Node, without: Collection[str] = ()) -> Amounts:
        """Returns the room that the node would have without the pods that have these uids."""
        taken = total_of_pods([pod.needs.request for pod in self.pods_on(node) if pod.uid not in without])
        return less(node.allocatable, taken)

    def eligible_servers(self, needs: Needs) -> frozenset[str]:
        """Returns those whose nodes such a pod may run on, whether or not they are cordoned now."""
        key = needs.constraints, tuple(map(self._selector_of, needs.claims))
        if key not in self._eligible:
            if len(self._eligible) >= _MOST_REMEMBERED:
                self._eligible.clear()
            self._eligible[key] = frozenset(self._find_eligible(*key))
        return self._eligible[key]

    def _find_eligible(self, constraints: Constraints, selectors: tuple[Selector, ...]) -> Iterable[str]:
        for node in filter(None, map(self.node_of, self.network.server_index)):
            reaches_volumes = all(selects(selector, node.name, node.labels) for selector in selectors)
            if reaches_volumes and constraints.admit(node.name, node.labels, node.taints):
                yield node.server

    def _selector_of(self, claim_key: str) -> Selector:
        """Returns the nodes that reach a claim's volume or, until it is bound, any that it could be bound to."""
        claim = self.claims.get(claim_key)
        if claim is None:
            return ()
        if claim.volume:
            volume = self.volumes.get(claim.volume)
            return volume.selector if volume else ()
        of_its_class = self._volumes_by_class.values(claim.storage_class)
        kept_for_it = [volume for volume in of_its_class if volume.claim == claim_key]
        candidates = kept_for_it or [v for v in of_its_class if v.claim is None and v.size >= claim.size]
        if not all(volume.selector for volume in candidates):
            return ()
        return tuple(dict.fromkeys(term for volume in candidates for term in volume.selector))

    def _on_node(self, _: str, old: Node | None, new: Node | None) -> None:
        is_contested = new is not None and len(self._nodes_by_server.keys(new.server)) > 1
        if is_contested or changes_eligibility(old, new):
            self._eligible.clear()

    # Workloads and their pods

    def workload(self, ref: Ref) -> Workload | None:
        return self.workloads[ref.kind].get(ref.key)

    def workload_of(self, pod: Pod) -> Ref | None:
        """Returns the Deployment or StatefulSet that made the pod, as far as that is known."""
        owner = pod.owner
        if owner and owner.ref.kind == REPLICA_SET:
            replica_set = self.replica_sets.get(owner.ref.key)
            owner = replica_set.owner if replica_set else None
        return owner.ref if owner and owner.ref.kind in self.workloads else None

    def pods_of(self, workload: Workload) -> list[Pod]:
        """Returns the pods that it controls, the oldest first. Labels play no part."""
        owners = [Owner(workload.ref, workload.uid)]
        if workload.ref.kind == DEPLOYMENT:
            owners = [Owner(s.ref, s.uid) for s in self._replica_sets_by_owner.values(owners[0])]
        pods = [pod for owner in owners for pod in self._pods_by_owner.values(owner)]
        return sorted(pods, key=lambda pod: (pod.created, pod.name))

    def is_outdated(self, pod: Pod) -> bool:
        """Returns whether the pod is of an earlier revision of its Deployment."""
        own = self.replica_sets.get(pod.owner.ref.key) if pod.owner and pod.owner.ref.kind == REPLICA_SET else None
        if own is None or own.owner is None:
            return False
        return any(other.revision > own.revision for other in self._replica_sets_by_owner.values(own.owner))

    def gates_pods_of(self, workload: Workload) -> bool:
        if workload.names_its_node:
            return False
        return workload.is_template_gated or bool(self.managed.get(workload.ref.namespace))


def changes_eligibility(old: Node | None, new: Node | None) -> bool:
    return old is None or new is None or (old.labels, old.taints) != (new.labels, new.taints)


def _is_behind(seen: Pod, held: Pod) -> bool:
    """A pod never gets its gate back, and never stops terminating."""
    if seen.uid != held.uid or seen.is_terminating:
        return False
    return held.is_terminating or (seen.is_gated and not held.is_gated)
