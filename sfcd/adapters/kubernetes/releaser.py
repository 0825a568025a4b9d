"""Lets a chain's pods through the gate to their servers, and takes back those that cannot be scheduled there."""

import asyncio
import time
from collections.abc import Sequence
from http import HTTPStatus

from sfcd.adapters.kubernetes.apiserver.client import ApiError
from sfcd.adapters.kubernetes.chains.replicas import Replica
from sfcd.adapters.kubernetes.chains.state import ChainState
from sfcd.adapters.kubernetes.chains.survey import Survey
from sfcd.adapters.kubernetes.cluster.objects import Node, Pod
from sfcd.adapters.kubernetes.cluster.sizes import fits, total
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.inventory import ChainInventory
from sfcd.adapters.kubernetes.metrics import Metrics
from sfcd.adapters.kubernetes.work_queue import WorkQueue
from sfcd.adapters.kubernetes.writer import Writer
from sfcd.config.settings import Settings

#: A server that would not take a function's pod is left out for this long, or until its node or its pods change.
_AVOID_SECONDS = 300.0
#: One that only lacked room is left out until the daemon has surely heard of its capacity.
_FULL_SECONDS = 5.0
#: How often a pod that waits for others to end is looked at.
_POLL_SECONDS = 0.5
#: A pod waits for others to go for this many times `kube_move_timeout`: once for their eviction, once for their end.
_PATIENCE = 2


class Releaser:
    def __init__(
        self,
        cluster: Cluster,
        inventory: ChainInventory,
        writer: Writer,
        queue: WorkQueue,
        metrics: Metrics,
        settings: Settings,
    ) -> None:
        self._cluster = cluster
        self._inventory = inventory
        self._writer = writer
        self._queue = queue
        self._metrics = metrics
        self._settings = settings

    async def release(self, state: ChainState, survey: Survey) -> None:
        """Pins each gated pod that has a booking, once its node really has the room. A pin cannot be changed."""
        held = survey.held
        if survey.incomplete and not held.is_running:
            return
        by_node: dict[str, list[Replica]] = {}
        for replica in held.booked.replicas:
            node = self._cluster.node_of(replica.server or "")
            if node and replica.pod and replica.pod.is_gated:
                by_node.setdefault(node.name, []).append(replica)
        with_room = {name: replicas for name, replicas in by_node.items() if self._has_room(state, name, replicas)}
        if len(with_room) < len(by_node) and not held.is_running:
            return

        pins = [self._pin(r.pod, name) for name, replicas in with_room.items() for r in replicas if r.pod]
        # One that fails must not keep the others back.
        for outcome in await asyncio.gather(*pins, return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome

    async def take_back_the_stuck(self, state: ChainState, survey: Survey) -> None:
        """Evicts each pinned pod that the scheduler will not bind. Its successor is placed again."""
        unbound = [r for r in survey.held.replicas if r.pod and not r.pod.is_bound]
        waiting = {replica.pod.uid for replica in unbound if replica.pod}
        state.blocked_since = {uid: since for uid, since in state.blocked_since.items() if uid in waiting}
        for replica in unbound:
            pod = replica.pod
            if pod and pod.node and not replica.leaving and self._is_stuck(state, pod):
                await self._take_back(state, replica, pod)
        state.avoided = {key: until for key, until in state.avoided.items() if until > time.monotonic()}
        if state.avoided:
            self._queue.add_after(state.id, min(state.avoided.values()) - time.monotonic())

    async def _pin(self, pod: Pod, node: str) -> None:
        await self._writer.release(pod, node)
        self._metrics.released.labels("pinned").inc()

    def _has_room(self, state: ChainState, node_name: str, replicas: Sequence[Replica]) -> bool:
        """Where it has not, the pods wait for others that are going, or else are placed again."""
        node = self._cluster.nodes.get(node_name)
        if not (node and node.is_open):
            return False
        pods = [replica.pod for replica in replicas if replica.pod]
        request = total(pod.needs.request for pod in pods)
        if fits(request, self._cluster.free_on(node)):
            for pod in pods:
                state.blocked_since.pop(pod.uid, None)
            return True

        will_fit = fits(request, self._cluster.free_on(node, without=self._going_from(node)))
        if will_fit and self._waited(state, pods[0]) < _PATIENCE * self._settings.kube_move_timeout:
            self._queue.add_after(state.id, _POLL_SECONDS)
        else:
            self._avoid(state, replicas[-1], _FULL_SECONDS)
            state.blocked_since.pop(pods[0].uid, None)
            message = f"{node.name} has no room for pod {pods[-1].name} after all, so it is placed again"
            self._writer.record(state.resource, "NoRoom", message, is_warning=True)
        return False

    def _is_stuck(self, state: ChainState, pod: Pod) -> bool:
        node = self._cluster.nodes.get(pod.node or "")
        if not pod.unschedulable:
            state.blocked_since.pop(pod.uid, None)
            return False
        if not (node and node.is_open):
            return True
        patience = self._settings.kube_unschedulable_timeout
        if self._going_from(node):
            patience = max(patience, _PATIENCE * self._settings.kube_move_timeout)
        if self._waited(state, pod) < patience:
            self._queue.add_after(state.id, _POLL_SECONDS)
            return False
        return True

    async def _take_back(self, state: ChainState, replica: Replica, pod: Pod) -> None:
        # It is avoided before the pod goes, since the next may come at once.
        if replica.server and self._cluster.is_open(replica.server):
            self._avoid(state, replica, _AVOID_SECONDS)
        try:
            await self._writer.evict(pod, only_if_unchanged=True)
        except ApiError as error:
            if error.status != HTTPStatus.CONFLICT:
                raise
            # It may just have been bound.
            self._queue.add_after(state.id, _POLL_SECONDS)
            return
        self._metrics.evictions.labels("unschedulable").inc()
        message = f"pod {pod.name} cannot be scheduled on {pod.node}, so it is placed again: {pod.unschedulable}"
        self._writer.record(state.resource, "Unschedulable", message, is_warning=True)

    def _avoid(self, state: ChainState, replica: Replica, seconds: float) -> None:
        assert replica.server
        state.avoided[replica.function, replica.server] = time.monotonic() + seconds
        self._queue.add(state.id)

    def _going_from(self, node: Node) -> set[str]:
        return {pod.uid for pod in self._cluster.pods_on(node) if self._inventory.is_going(pod)}

    def _waited(self, state: ChainState, pod: Pod) -> float:
        now = time.monotonic()
        return now - state.blocked_since.setdefault(pod.uid, now)
