"""Carries out a move or a preemption by eviction, or reports back what is still where it was."""

import time
from collections.abc import Sequence
from dataclasses import replace

from sfcd.adapters.kubernetes.apiserver.client import ApiError
from sfcd.adapters.kubernetes.chains.state import ChainState, Move
from sfcd.adapters.kubernetes.chains.status import describe_move
from sfcd.adapters.kubernetes.chains.survey import Survey
from sfcd.adapters.kubernetes.cluster.objects import Pod
from sfcd.adapters.kubernetes.cluster.sizes import fits, total
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.inventory import ChainInventory
from sfcd.adapters.kubernetes.metrics import Metrics
from sfcd.adapters.kubernetes.work_queue import WorkQueue
from sfcd.adapters.kubernetes.writer import Writer
from sfcd.client.channel import Decision
from sfcd.client.reconciler import Reconciler

_POLL_SECONDS = 1.0
#: A budget lets the next pod go once the last one's successor is Ready, which may take this many times the timeout.
_START_UP_PATIENCE = 10
#: A chain that could not give way is not asked to for this long. Otherwise the chain that waits would ask for ever.
_STAY_SECONDS = 600.0


class Mover:
    def __init__(
        self,
        cluster: Cluster,
        inventory: ChainInventory,
        reconciler: Reconciler,
        writer: Writer,
        queue: WorkQueue,
        metrics: Metrics,
        timeout: float,
    ) -> None:
        self._cluster = cluster
        self._inventory = inventory
        self._reconciler = reconciler
        self._writer = writer
        self._queue = queue
        self._metrics = metrics
        self._timeout = timeout
        inventory.on_refused = self._on_refused

    async def advance(self, state: ChainState, survey: Survey) -> None:
        """Evicts what may go now. The booking already has the new servers, and the pods' successors follow it."""
        if state.held.is_moving and not state.move:
            # An earlier leader began it.
            state.move = Move("resumed", time.monotonic())
        if state.stays_until > time.monotonic():
            self._queue.add_after(state.id, state.stays_until - time.monotonic())
        move = state.move
        if move is None:
            return

        if move.preempted_for:
            pods = [pod for own in survey.pods.values() for pod in own if pod.node and not pod.is_terminating]
        else:
            pods = [replica.pod for replica in state.held.replicas if replica.leaving and replica.pod]
        if not pods:
            self._end(state, "done")
            self._writer.record(state.resource, "Moved", f"its pods have left, for the cause {move.cause}")
        elif obstacle := self._lasting_obstacle(state):
            self._report_back(state, obstacle)
        else:
            await self._evict(state, move, pods)
            self._wait_or_give_up(state, move, survey)

    def _lasting_obstacle(self, state: ChainState) -> str | None:
        for replica in state.held.replicas:
            target = replica.server if replica.leaving else None
            if target and not (self._cluster.is_open(target) and target in replica.eligible):
                return f"{target} no longer takes the pod of {replica.name}"
        return self._inventory.why_not_evict(state)

    async def _evict(self, state: ChainState, move: Move, pods: Sequence[Pod]) -> None:
        if move.preempted_for and time.monotonic() < move.progressed_at + _POLL_SECONDS and not move.has_evicted:
            # The chain that preempted it may yet find that another cannot give way, and call this off.
            return
        obstacle = self._lack_of_room(state, pods)
        if not (obstacle or move.has_evicted):
            # Half a move may be worse than none, so none begins while a budget protects any of its pods.
            obstacle = await self._refusal_of_any(pods)
        if not obstacle:
            for pod in pods:
                if state.move is move:
                    obstacle = await self._evict_one(state, move, pod) or obstacle
        if (obstacle or "") != move.obstacle:
            move.obstacle = obstacle or ""
            self._queue.add(state.id)

    def _lack_of_room(self, state: ChainState, pods: Sequence[Pod]) -> str | None:
        """Another chain's move may have to come first."""
        own = {pod.uid for pod in pods}
        moving = [replica for replica in state.held.replicas if replica.leaving]
        for node in filter(None, (self._cluster.node_of(replica.server or "") for replica in moving)):
            request = total(r.pod.needs.request for r in moving if r.pod and r.server == node.server)
            ending = {pod.uid for pod in self._cluster.pods_on(node) if pod.is_terminating}
            if not fits(request, self._cluster.free_on(node, without=own | ending)):
                return f"{node.name} has no room yet"
        return None

    async def _refusal_of_any(self, pods: Sequence[Pod]) -> str | None:
        for pod in pods:
            try:
                await self._writer.evict(pod, is_dry_run=True)
            except ApiError as error:
                return f"pod {pod.name}: {error}"
        return None

    async def _evict_one(self, state: ChainState, move: Move, pod: Pod) -> str | None:
        """Returns why it was refused, or None."""
        try:
            await self._writer.evict(pod)
        except ApiError as error:
            return f"pod {pod.name}: {error}"
        move.has_evicted = True
        move.progressed_at = time.monotonic()
        self._metrics.evictions.labels("preemption" if move.preempted_for else "move").inc()
        self._writer.record(state.resource, "Evicted", f"pod {pod.name} was evicted from {pod.node}")
        return None

    def _wait_or_give_up(self, state: ChainState, move: Move, survey: Survey) -> None:
        if state.move is not move:
            return
        is_starting = move.has_evicted and not all(r.pod and r.pod.is_ready for r in survey.held.replicas)
        patience = self._timeout * (_START_UP_PATIENCE if is_starting else 1)
        if move.obstacle and time.monotonic() - move.progressed_at > patience:
            self._report_back(state, move.obstacle)
        else:
            self._queue.add_after(state.id, _POLL_SECONDS)

    def _report_back(self, state: ChainState, obstacle: str) -> None:
        """Books the pods that have not left where they are."""
        assert state.move
        state.move.obstacle = obstacle
        self._writer.record(state.resource, "NotMoved", f"given up: {describe_move(state)}", is_warning=True)
        if state.move.cause in ("room", "preempted"):
            state.stays_until = time.monotonic() + _STAY_SECONDS
        replicas = (replace(r, server=r.leaving, leaving=None) if r.leaving else r for r in state.held.replicas)
        state.held = state.held.having(replicas)
        self._reconciler.mark_dirty([state.id], is_underbooked=True)
        self._end(state, "reported_back")

    def _end(self, state: ChainState, outcome: str) -> None:
        state.move = None
        self._metrics.moves.labels(outcome).inc()
        self._queue.add(state.id)

    def _on_refused(self, state: ChainState, decision: Decision, obstacle: str) -> None:
        self._metrics.moves.labels("reported_back").inc()
        detail = f" ({decision['detail']})" if "detail" in decision else ""
        message = f"the daemon {decision['type']} it{detail}, but {obstacle}; it is booked where it runs"
        self._writer.record(state.resource, "NotMoved", message, is_warning=True)
