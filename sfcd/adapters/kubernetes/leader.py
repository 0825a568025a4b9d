"""One replica's time as the leader. It begins knowing nothing, so taking over is the same as starting."""

import asyncio
from collections import Counter
from collections.abc import Coroutine, Iterator
from contextlib import suppress
from typing import Any

import structlog

from sfcd.adapters.kubernetes.apiserver import client
from sfcd.adapters.kubernetes.apiserver.client import ApiClient
from sfcd.adapters.kubernetes.apiserver.lease import Lease
from sfcd.adapters.kubernetes.apiserver.watch import Watch
from sfcd.adapters.kubernetes.booker import Booker
from sfcd.adapters.kubernetes.chain_controller import ChainController
from sfcd.adapters.kubernetes.chains.status import PLACED, condition_in, measures_in
from sfcd.adapters.kubernetes.cluster.objects import DEPLOYMENT, STATEFUL_SET
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.daemon import Daemon
from sfcd.adapters.kubernetes.inventory import ChainInventory
from sfcd.adapters.kubernetes.metrics import Metrics
from sfcd.adapters.kubernetes.mover import Mover
from sfcd.adapters.kubernetes.releaser import Releaser
from sfcd.adapters.kubernetes.servers import Servers
from sfcd.adapters.kubernetes.strays import Strays
from sfcd.adapters.kubernetes.triggers import Triggers
from sfcd.adapters.kubernetes.work_queue import WorkQueue
from sfcd.adapters.kubernetes.writer import Writer
from sfcd.adapters.scenario import FollowedScenario
from sfcd.bus.interface import Bus
from sfcd.client.channel import Decision
from sfcd.client.reconciler import Reconciler
from sfcd.config.settings import Settings

log = structlog.get_logger()

#: A pass mostly waits for the API server or the daemon.
_CHAIN_WORKERS = 16
_STRAY_WORKERS = 4
_SCENARIO_POLL_SECONDS = 2.0
#: The daemon reads a new scenario by itself, and has usually done so by then.
_RELOAD_SECONDS = 10.0
_CLOSE_SECONDS = 5.0
#: One correction may take several events, each behind those of many other chains.
_CORRECTION_PATIENCE = 10
#: A pod that has ended takes no room.
_UNFINISHED = "status.phase!=Succeeded,status.phase!=Failed"
_FREEING = ("released", "updated", "moved", "lost", "preempted")
_FAULTS_OF_THE_SPEC = ("invalid", "unknown_gateway", "workload_in_use", "too_many_functions", "too_many_links")


class Leader:
    def __init__(
        self, api: ApiClient, lease: Lease, bus: Bus, scenario: FollowedScenario, settings: Settings, metrics: Metrics
    ) -> None:
        self._scenario = scenario
        self._settings = settings
        self._metrics = metrics
        self._has_room = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

        self._cluster = cluster = Cluster(scenario.network)
        self._watches = list(_watches(api, cluster))
        self._queue = queue = WorkQueue(metrics)
        self._writer = writer = Writer(api, lease, cluster)
        self._inventory = inventory = ChainInventory(cluster, settings.kube_moves)
        self._daemon = daemon = Daemon(bus, lease, settings.kube_timeout, self._on_answer)
        patience = _CORRECTION_PATIENCE * settings.kube_timeout
        self._reconciler = reconciler = Reconciler(daemon, inventory, patience, by_adoption=True)
        self._servers = Servers(cluster, daemon, lease, inventory.booked_pods, self._has_room.set)
        self._strays = Strays(
            cluster, inventory, writer, metrics, settings.kube_stray_timeout, lambda: not self.cluster_fault
        )
        self._booker = Booker(cluster, inventory, daemon, reconciler, self._servers, queue)
        releaser = Releaser(cluster, inventory, writer, queue, metrics, settings)
        mover = Mover(cluster, inventory, reconciler, writer, queue, metrics, settings.kube_move_timeout)
        self._controller = ChainController(cluster, inventory, writer, queue, self._booker, releaser, mover)

    @property
    def cluster_fault(self) -> str | None:
        return next((watch.fault for watch in self._watches if watch.fault), None)

    @property
    def daemon_fault(self) -> str | None:
        if self._daemon.is_present:
            return None
        return "waiting for the daemon to answer" if self._daemon.is_connected else self._daemon.detail

    @property
    def stalled_seconds(self) -> float:
        return self._queue.stalled_seconds

    def measure(self) -> None:
        metrics = self._metrics
        states = self._inventory.states.values()
        reasons = Counter(condition_in(state.status, PLACED).get("reason") for state in states)
        invalid = sum(reasons[reason] for reason in _FAULTS_OF_THE_SPEC)
        metrics.chains.labels("placed").set(reasons["placed"])
        metrics.chains.labels("invalid").set(invalid)
        metrics.chains.labels("waiting").set(len(states) - reasons["placed"] - invalid - reasons["no_replicas"])
        metrics.moving.set(sum(state.move is not None for state in states))
        metrics.unsettled.set(len(self._reconciler.pending))
        metrics.gated_pods.set(len(self._strays.gated))
        metrics.queued.set(len(self._queue) + len(self._strays.queue))
        metrics.daemon_up.set(self._daemon.is_present)

    async def run(self) -> None:
        """Runs until it is cancelled, or a failure that trying again cannot cure."""
        try:
            self._start(*(watch.run() for watch in self._watches))
            # Nothing is done on half a picture.
            for watch in self._watches:
                await watch.has_listed.wait()
            self._take_stock()
            self._start(
                self._daemon.follow(self._daemon.lose_touch, self._on_decision),
                self._daemon.keep_in_touch(self._catch_up),
                self._reconciler.run(),
                self._servers.run(),
                self._booker.wake_the_waiting(self._has_room),
                self._strays.queue.run(self._strays.look, _STRAY_WORKERS),
                self._writer.send_events(),
                self._follow_the_scenario(),
                self._resync(),
                self._pass_over_chains(),
            )
            finished, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            finished.pop().result()
        finally:
            # The passes end first. One that is cut short undoes its request, for which it needs the rest.
            for tasks in (self._tasks[-1:], self._tasks):
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=_CLOSE_SECONDS)

    def _start(self, *jobs: Coroutine[Any, Any, None]) -> None:
        self._tasks += map(asyncio.create_task, jobs)

    def _take_stock(self) -> None:
        """Finds out which pods are booked before any capacity is worked out from the rest."""
        resources = sorted(self._cluster.service_chains.values(), key=lambda resource: resource.created)
        for resource in resources:
            state = self._inventory.state_of(f"{resource.namespace}/{resource.name}")
            assert state
            if state.id in self._inventory.registered:
                survey = self._inventory.survey(state, down=())
                self._inventory.hold(state, survey.held, survey.pods)
        # Chains that already run go first, so that no other is given their links' room.
        self._queue.add_all(sorted(self._inventory.states, key=lambda key: not self._inventory.has_running_pods(key)))
        Triggers(self._cluster, self._inventory, self._queue, self._strays).listen()
        log.info("following the cluster", chains=len(resources), pods=len(self._cluster.pods.keys()))

    async def _pass_over_chains(self) -> None:
        # Otherwise every new chain would say for a moment that the daemon is away.
        with suppress(TimeoutError):
            await asyncio.wait_for(self._daemon.wait_while_silent(), self._settings.kube_timeout)
        await self._queue.run(self._controller.look, _CHAIN_WORKERS)

    async def _catch_up(self) -> None:
        self._servers.tell_again(self._cluster.network.server_index)
        await self._servers.flush()
        self._reconciler.mark_all_dirty()
        for state in self._inventory.states.values():
            state.unbookable = None
        self._queue.add_all(self._inventory.states)
        self._has_room.set()

    async def _resync(self) -> None:
        """Mends what no decision tells of, such as a daemon that was restored from a backup."""
        while True:
            await asyncio.sleep(self._settings.kube_resync_interval)
            self._daemon.catch_up_again()

    async def _follow_the_scenario(self) -> None:
        while True:
            await self._scenario.refresh()
            if self._scenario.network is not self._cluster.network:
                self._cluster.use_network(self._scenario.network)
                self._daemon.catch_up_again()
                asyncio.get_running_loop().call_later(_RELOAD_SECONDS, self._daemon.catch_up_again)
            await asyncio.sleep(_SCENARIO_POLL_SECONDS)

    def _on_answer(self, answer: Decision) -> None:
        """Takes the answer to one of the adapter's own events."""
        if answer["type"] == "applied":
            self._reconciler.observe(answer)
            self._renew_warnings(answer)
        elif answer["type"] in _FREEING or answer.get("source") == "adopted":
            self._has_room.set()
        self._note_measures(answer)

    def _on_decision(self, decision: Decision) -> None:
        """Takes a decision that the adapter did not ask for."""
        kind = decision["type"]
        chain_id = decision.get("id")
        self._reconciler.observe(decision)
        if kind in _FREEING or kind == "applied":
            self._has_room.set()
        if kind == "applied" and decision.get("event") in ("undrain", "uncordon", "up", "node_up", "capacity"):
            # An operator cannot open a node that Kubernetes has closed, nor give it more than it has.
            self._servers.tell_again(_nodes_in(decision))
            self._renew_warnings(decision)
        if chain_id in self._inventory.registered:
            if kind in ("placed", "updated"):
                # It answers an event of an earlier leader's, or of somebody else's.
                self._reconciler.mark_dirty([chain_id], is_underbooked=True)
            self._note_measures(decision)
            self._queue.add(chain_id)

    def _renew_warnings(self, applied: Decision) -> None:
        """A warning of what is drained or overfull may be over. Only the answer to an event about the chain tells."""
        if applied.get("event") in ("undrain", "uncordon", "capacity"):
            servers = _nodes_in(applied)
            warned = (state for state in self._inventory.states.values() if "warnings" in state.measures)
            self._reconciler.mark_dirty([s.id for s in warned if not servers.isdisjoint(s.held.places.values())])

    def _note_measures(self, decision: Decision) -> None:
        state = self._inventory.states.get(decision.get("id") or "")
        if not (state and "placement" in decision and decision["type"] != "quoted"):
            return
        if (measures := measures_in(decision)) != state.measures:
            state.measures = measures
            self._queue.add(state.id)


def _nodes_in(applied: Decision) -> set[str]:
    return {applied["node"]} if applied.get("node") else set(applied.get("nodes") or ())


def _watches(api: ApiClient, cluster: Cluster) -> Iterator[Watch]:
    yield Watch(api, client.SERVICE_CHAINS, cluster.service_chains)
    yield Watch(api, client.NODES, cluster.nodes)
    yield Watch(api, client.PODS, cluster.pods, _UNFINISHED)
    yield Watch(api, client.NAMESPACES, cluster.managed, is_metadata_only=True)
    yield Watch(api, client.DEPLOYMENTS, cluster.workloads[DEPLOYMENT])
    yield Watch(api, client.STATEFUL_SETS, cluster.workloads[STATEFUL_SET])
    yield Watch(api, client.REPLICA_SETS, cluster.replica_sets, is_metadata_only=True)
    yield Watch(api, client.CLAIMS, cluster.claims)
    yield Watch(api, client.VOLUMES, cluster.volumes)
