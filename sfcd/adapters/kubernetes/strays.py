"""Releases the gated pods of a managed namespace that belong to no chain, for the scheduler to place as it likes."""

import time
from collections.abc import Callable

from sfcd.adapters.kubernetes.cluster.objects import REPLICA_SET, STATEFUL_SET, Pod
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.inventory import ChainInventory
from sfcd.adapters.kubernetes.metrics import Metrics
from sfcd.adapters.kubernetes.work_queue import TryAgain, WorkQueue
from sfcd.adapters.kubernetes.writer import Writer


class Strays:
    """It needs no daemon, so an absent one holds up only the pods of chains."""

    def __init__(
        self,
        cluster: Cluster,
        inventory: ChainInventory,
        writer: Writer,
        metrics: Metrics,
        timeout: float,
        is_current: Callable[[], bool],
    ) -> None:
        """`is_current` tells whether every watch works. Otherwise a pod's chain may just not have been seen."""
        self._cluster = cluster
        self._inventory = inventory
        self._writer = writer
        self._metrics = metrics
        self._timeout = timeout
        self._is_current = is_current
        self.queue = WorkQueue(metrics)
        #: The keys of all the pods that are gated.
        self.gated: set[str] = set()
        #: By key: since when no chain has named the pod's workload.
        self._unclaimed_since: dict[str, float] = {}
        self._explained: set[str] = set()
        cluster.pods.listeners.append(self._on_pod)

    def look_again_in(self, namespace: str) -> None:
        self.queue.add_all(key for key in self.gated if key.startswith(f"{namespace}/"))

    async def look(self, key: str) -> None:
        pod = self._cluster.pods.get(key)
        if key not in self.gated or pod is None:
            return
        if self._inventory.claimants(self._cluster.workload_of(pod)):
            self._unclaimed_since.pop(key, None)
            return

        # Helm makes a release's workloads before its ServiceChain. Any other kind of pod can never be a chain's.
        could_be_claimed = pod.owner is not None and pod.owner.ref.kind in (REPLICA_SET, STATEFUL_SET)
        now = time.monotonic()
        left = self._unclaimed_since.setdefault(key, now) + self._timeout - now
        if could_be_claimed and left > 0:
            self.queue.add_after(key, left)
        elif could_be_claimed and not self._is_current():
            raise TryAgain
        elif not self._is_asked_to_wait(pod):
            await self._writer.release(pod, None)
            self._metrics.released.labels("stray").inc()
        elif key not in self._explained:
            self._explained.add(key)
            message = "it has sfcd's gate, and waits until a ServiceChain names its Deployment or StatefulSet"
            self._writer.record(pod, "NoServiceChain", message, is_warning=True)

    def _is_asked_to_wait(self, pod: Pod) -> bool:
        """Outside a managed namespace the gate is its author's wish, unless it is left from when that was managed."""
        if self._cluster.managed.get(pod.namespace):
            return False
        ref = self._cluster.workload_of(pod)
        workload = self._cluster.workload(ref) if ref else None
        return workload is None or workload.is_template_gated

    def _on_pod(self, key: str, old: Pod | None, new: Pod | None) -> None:
        is_waiting = new is not None and new.is_gated and not new.is_terminating
        if not (is_waiting and old and new and old.uid == new.uid):
            self.gated.discard(key)
            self._unclaimed_since.pop(key, None)
            self._explained.discard(key)
        if is_waiting:
            self.gated.add(key)
            self.queue.add(key)
