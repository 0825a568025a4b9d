"""Which chains need another pass after a change in the cluster. No other chain is looked at."""

from collections.abc import Iterable

from sfcd.adapters.kubernetes.chains.state import ChainState
from sfcd.adapters.kubernetes.cluster.objects import Claim, Node, Pod, ReplicaSet, ServiceChain, Volume, Workload
from sfcd.adapters.kubernetes.cluster.view import Cluster, changes_eligibility
from sfcd.adapters.kubernetes.inventory import ChainInventory, claimed_workloads
from sfcd.adapters.kubernetes.strays import Strays
from sfcd.adapters.kubernetes.work_queue import WorkQueue


class Triggers:
    def __init__(self, cluster: Cluster, inventory: ChainInventory, queue: WorkQueue, strays: Strays) -> None:
        self._cluster = cluster
        self._inventory = inventory
        self._queue = queue
        self._strays = strays

    def listen(self) -> None:
        cluster = self._cluster
        cluster.pods.listeners.append(self._on_pod)
        cluster.nodes.listeners.append(self._on_node)
        cluster.managed.listeners.append(self._on_namespace)
        cluster.replica_sets.listeners.append(self._on_replica_set)
        cluster.claims.listeners.append(self._on_claim)
        cluster.volumes.listeners.append(self._on_volume)
        cluster.service_chains.listeners.append(self._on_service_chain)
        for workloads in cluster.workloads.values():
            workloads.listeners.append(self._on_workload)

    @property
    def _states(self) -> Iterable[ChainState]:
        return self._inventory.states.values()

    def _on_pod(self, _: str, old: Pod | None, new: Pod | None) -> None:
        for pod in filter(None, (old, new)):
            self._queue.add_all(self._inventory.claimants(self._cluster.workload_of(pod)))
        if old and old.is_bound and new is None:
            self._stop_avoiding(self._cluster.server_of(old.node))

    def _on_node(self, _: str, old: Node | None, new: Node | None) -> None:
        servers = {node.server for node in (old, new) if node and node.server in self._cluster.network.server_index}
        if not servers:
            return
        for server in servers:
            self._stop_avoiding(server)
        if changes_eligibility(old, new):
            self._queue.add_all(self._inventory.states)
        else:
            self._queue.add_all(
                state.id for state in self._states if not servers.isdisjoint(state.held.places.values())
            )

    def _stop_avoiding(self, server: str | None) -> None:
        """Whatever kept a pod off it may have gone."""
        for state in (state for state in self._states if state.avoided):
            kept = {key: until for key, until in state.avoided.items() if key[1] != server}
            if len(kept) < len(state.avoided):
                state.avoided = kept
                self._queue.add(state.id)

    def _on_namespace(self, name: str, was_managed: bool | None, is_managed: bool | None) -> None:
        if was_managed or is_managed:
            self._queue.add_all(state.id for state in self._states if state.resource.namespace == name)
            self._strays.look_again_in(name)

    def _on_workload(self, _: str, old: Workload | None, new: Workload | None) -> None:
        for workload in filter(None, (old, new)):
            self._queue.add_all(self._inventory.claimants(workload.ref))

    def _on_replica_set(self, _: str, old: ReplicaSet | None, new: ReplicaSet | None) -> None:
        for replica_set in filter(None, (old, new)):
            if replica_set.owner:
                self._queue.add_all(self._inventory.claimants(replica_set.owner.ref))
        if old and (new is None or new.owner != old.owner):
            self._strays.look_again_in(old.ref.namespace)

    def _on_claim(self, key: str, _: Claim | None, new: Claim | None) -> None:
        for state in self._that_may_use(key):
            self._queue.add(state.id)
            if new and new.volume:
                # Until a claim is bound, the scheduler may refuse its pod on every node.
                state.avoided = {}

    def _that_may_use(self, claim_key: str) -> list[ChainState]:
        namespace = claim_key.partition("/")[0]
        return [state for state in self._states if state.resource.namespace == namespace and self._has_claims(state)]

    def _on_volume(self, _: str, old: Volume | None, new: Volume | None) -> None:
        volumes = [volume for volume in (old, new) if volume and volume.selector]
        if any(volume.claim is None for volume in volumes):
            self._queue.add_all(state.id for state in self._states if self._has_claims(state))
        for volume in volumes:
            if volume.claim:
                self._queue.add_all(state.id for state in self._that_may_use(volume.claim))

    def _has_claims(self, state: ChainState) -> bool:
        workloads = filter(None, map(self._cluster.workload, claimed_workloads(state.resource)))
        return any(workload.needs.claims or workload.claim_templates for workload in workloads)

    def _on_service_chain(self, key: str, old: ServiceChain | None, new: ServiceChain | None) -> None:
        # Only the adapter writes the status, so a change of that alone is no news.
        if not (old and new and old._replace(status={}) == new._replace(status={})):
            self._queue.add(key)
        given_up = (claimed_workloads(old) if old else set()) - (claimed_workloads(new) if new else set())
        for workload in given_up:
            self._queue.add_all(self._inventory.claimants(workload))
        if given_up:
            self._strays.look_again_in(key.partition("/")[0])
