"""Tells the daemon each server's capacity, and whether it is cordoned or down, as its node has it."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping

import structlog

from sfcd.adapters.kubernetes.apiserver.client import ApiError
from sfcd.adapters.kubernetes.apiserver.lease import Lease, NotLeading
from sfcd.adapters.kubernetes.cluster.objects import Node, Pod
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.daemon import Daemon, DaemonAway
from sfcd.client.workload import ask_as_latest
from sfcd.formats.kubernetes.quantities import as_capacity

log = structlog.get_logger()

#: Each change of capacity has the daemon recount, so those that come close together are sent as one.
_GATHER_SECONDS = 0.25
_RETRY_SECONDS = 1.0
_MOST_AT_ONCE = 64
_EVENT_ID = "sfcd-kube"


class _Condition:
    """Being cordoned, or being down. The adapter ends only what it began, so an operator's own drain stays."""

    def __init__(self, lease: Lease, note: str, begin: str, end: str) -> None:
        self.note, self.begin, self.end = note, begin, end
        #: The servers that this or an earlier leader gave the condition. It is in the Lease before they are given it.
        self.ours = set(filter(None, lease.notes.get(note, "").split(",")))
        #: Those of them that the daemon is known to have heard of.
        self.told: set[str] = set()


class Servers:
    def __init__(
        self, cluster: Cluster, daemon: Daemon, lease: Lease, booked: Collection[str], on_room: Callable[[], None]
    ) -> None:
        """`booked` always has the uids of the pods that the daemon books. All others come off their node's capacity."""
        self._cluster = cluster
        self._daemon = daemon
        self._lease = lease
        self._booked = booked
        self._on_room = on_room
        self._cordons = _Condition(lease, "sfcd.io/cordoned", "cordon", "uncordon")
        self._outages = _Condition(lease, "sfcd.io/down", "down", "up")
        self._capacities: dict[str, dict[str, float]] = {}
        #: Those that have had a node. Any other may be in use outside Kubernetes, and is left alone.
        self._seen = set(self._cordons.ours)
        #: Those that a pod has left since their node was last ready.
        self._deserted: set[str] = set()
        self._changed: set[str] = set()
        self._has_changes = asyncio.Event()
        self._telling = asyncio.Lock()
        cluster.nodes.listeners.append(self._on_node)
        cluster.pods.listeners.append(self._on_pod)

    def mark_changed(self, servers: Iterable[str | None]) -> None:
        self._changed.update(filter(None, servers))
        if self._changed:
            self._has_changes.set()

    def tell_again(self, servers: Collection[str]) -> None:
        """The daemon may not know what it was told of these."""
        for server in servers:
            self._capacities.pop(server, None)
        for condition in (self._cordons, self._outages):
            condition.told.difference_update(servers)
        self.mark_changed(servers)

    async def run(self) -> None:
        while True:
            await self._has_changes.wait()
            await self._daemon.wait_while_silent()
            try:
                await self.flush()
            except (DaemonAway, ApiError, NotLeading) as error:
                log.warning("a change of a node waits", error=str(error) or "the daemon does not answer")
                await asyncio.sleep(_RETRY_SECONDS)
            await asyncio.sleep(_GATHER_SECONDS)

    async def flush(self) -> None:
        """Returns once the daemon knows of every change so far. Raises DaemonAway, ApiError or NotLeading."""
        async with self._telling:
            changed, self._changed = self._changed, set()
            self._has_changes.clear()
            try:
                await self._tell({server for server in changed if server in self._cluster.network.server_index})
            except BaseException:
                self.mark_changed(changed)
                raise

    async def _tell(self, servers: set[str]) -> None:
        nodes = {server: node for server in servers if (node := self._cluster.node_of(server))}
        self._seen |= nodes.keys()
        closed = {server for server in servers & self._seen if not self._cluster.is_open(server)}
        down = {server for server in closed if self._is_down(server, nodes.get(server))}

        # What takes room away goes first, so that no chain is placed on room that is about to go.
        await self._begin(self._cordons, closed)
        await self._resize(nodes)
        await self._begin(self._outages, down)
        await self._end(self._outages, servers - down)
        await self._end(self._cordons, servers - closed)

    def _is_down(self, server: str, node: Node | None) -> bool:
        """Pods outlast a node that is not ready by minutes, and it may come back. It is down once they are going."""
        if node and node.is_ready:
            self._deserted.discard(server)
            return False
        if server in self._outages.ours:
            return True
        pods = self._cluster.pods_on(node) if node else []
        has_lost_a_pod = server in self._deserted or any(pod.is_terminating for pod in pods)
        return has_lost_a_pod and all(pod.is_terminating for pod in pods if pod.uid in self._booked)

    async def _begin(self, condition: _Condition, servers: set[str]) -> None:
        await self._note(condition, condition.ours | servers)
        if news := servers - condition.told:
            condition.told |= await self._announce(condition.begin, news)

    async def _end(self, condition: _Condition, servers: set[str]) -> None:
        if ended := servers & condition.ours:
            condition.told -= ended
            await self._announce(condition.end, ended)
            await self._note(condition, condition.ours - ended)
            self._on_room()

    async def _note(self, condition: _Condition, servers: set[str]) -> None:
        if servers != condition.ours:
            await self._lease.write_notes({condition.note: ",".join(sorted(servers))})
            condition.ours = servers

    async def _announce(self, kind: str, servers: set[str]) -> set[str]:
        """Sends one event for all, so that no chain moves twice. Returns the servers that the daemon took it for."""
        answer = await ask_as_latest(self._daemon, {"type": kind, "id": _EVENT_ID, "nodes": sorted(servers)})
        if answer["type"] != "invalid":
            log.info(f"sent {kind}", servers=sorted(servers))
            if late := answer.get("stale_nodes"):
                await self._daemon.ask({"type": kind, "id": _EVENT_ID, "nodes": late, "time": None})
            return servers
        if len(servers) == 1:
            log.error("the daemon's scenario is not this one", event_type=kind, detail=answer["detail"])
            return set()
        return {taken for server in sorted(servers) for taken in await self._announce(kind, {server})}

    async def _resize(self, nodes: Mapping[str, Node]) -> None:
        capacities = {server: self._capacity(server, node) for server, node in nodes.items()}
        changed = [server for server, amounts in capacities.items() if amounts != self._capacities.get(server)]
        for start in range(0, len(changed), _MOST_AT_ONCE):
            batch = changed[start : start + _MOST_AT_ONCE]
            await asyncio.gather(*(self._set_capacity(server, capacities[server]) for server in batch))

    def _capacity(self, server: str, node: Node) -> dict[str, float]:
        """A resource that a node lacks is 0, though the scenario or an earlier event gave the server some."""
        stated = (name for name in self._cluster.network.node(server).resources if _is_of_kubernetes(name))
        lacking = dict.fromkeys([*stated, *self._capacities.get(server, ())], 0.0)
        return lacking | as_capacity(self._cluster.free_on(node, without=self._booked))

    async def _set_capacity(self, server: str, amounts: dict[str, float]) -> None:
        before = self._capacities.get(server, {})
        event = {"type": "capacity", "id": _EVENT_ID, "node": server, "resources": amounts}
        answer = await ask_as_latest(self._daemon, event)
        if answer["type"] == "invalid":
            log.error("the daemon refused a node's capacity", server=server, detail=answer["detail"])
            return
        self._capacities[server] = amounts
        if any(amount > before.get(name, 0) for name, amount in amounts.items()):
            self._on_room()

    def _on_node(self, _: str, old: Node | None, new: Node | None) -> None:
        self.mark_changed(node.server for node in (old, new) if node)

    def _on_pod(self, _: str, old: Pod | None, new: Pod | None) -> None:
        if old and new and _footprint(old) == _footprint(new):
            return
        self.mark_changed(self._cluster.server_of(pod.node) for pod in (old, new) if pod)
        server = self._cluster.server_of(old.node) if old and old.is_bound and new is None else None
        node = self._cluster.node_of(server) if server else None
        if node and not node.is_ready:
            self._deserted.add(node.server)


def _footprint(pod: Pod) -> object:
    return pod.uid, pod.node, pod.needs.request, pod.is_terminating


def _is_of_kubernetes(resource: str) -> bool:
    """Returns whether a pod could ask for it. A scenario may have other resources, for other clients."""
    return resource in ("cpu", "memory_gb", "storage_gb") or resource.startswith("hugepages-") or "/" in resource
