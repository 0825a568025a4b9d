"""Every change that the adapter makes in the cluster.

Each is guarded by its object's uid, so none can hit a later object of the same name, and each is safe to repeat.
"""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import structlog

from sfcd.adapters.kubernetes import names
from sfcd.adapters.kubernetes.apiserver.client import (
    EVENTS,
    JSON,
    JSON_PATCH,
    PODS,
    SERVICE_CHAINS,
    STRATEGIC_PATCH,
    ApiClient,
    ApiError,
)
from sfcd.adapters.kubernetes.apiserver.lease import Lease, NotLeading
from sfcd.adapters.kubernetes.chains.status import timestamp
from sfcd.adapters.kubernetes.cluster.constraints import REQUIRED, pinned
from sfcd.adapters.kubernetes.cluster.objects import Pod, ServiceChain
from sfcd.adapters.kubernetes.cluster.view import Cluster

log = structlog.get_logger()

#: Events are a courtesy. Past this many that wait, further ones are only logged.
_MOST_EVENTS = 2000
_LONGEST_EVENT = 1000
_COMPONENT = "sfcd-kube"


class Writer:
    """Its methods raise ApiError or NotLeading. An object that has gone is no error."""

    def __init__(self, api: ApiClient, lease: Lease, cluster: Cluster) -> None:
        self._api = api
        self._lease = lease
        self._cluster = cluster
        self._events = asyncio.Queue[dict[str, Any]](_MOST_EVENTS)

    async def release(self, pod: Pod, node: str | None) -> None:
        """Removes the gate, and in the same step pins the pod to `node` if one is given."""
        metadata: dict[str, Any] = {"uid": pod.uid}
        spec: dict[str, Any] = {"schedulingGates": [{"name": names.GATE, "$patch": "delete"}]}
        if node:
            metadata["annotations"] = {names.PIN_ANNOTATION: node}
            spec["affinity"] = {"nodeAffinity": {REQUIRED: pinned(pod.needs.constraints.affinity, node)}}
        path = PODS.path(pod.namespace, pod.name)
        await self._send("PATCH", path, {"metadata": metadata, "spec": spec}, STRATEGIC_PATCH)
        # The watch may be behind, and the next pass must not take the pod for one that still waits.
        if (latest := self._latest(pod)) and latest.is_gated:
            self._cluster.pods.set(pod.key, replace(latest, is_gated=False, node=node))

    async def evict(self, pod: Pod, is_dry_run: bool = False, only_if_unchanged: bool = False) -> None:
        """The API server refuses it with 429 where a disruption budget does not allow it."""
        preconditions = {"uid": pod.uid}
        if only_if_unchanged:
            preconditions["resourceVersion"] = pod.version
        eviction = {
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": {"name": pod.name, "namespace": pod.namespace},
            "deleteOptions": {"preconditions": preconditions, "dryRun": ["All"] if is_dry_run else []},
        }
        await self._send("POST", PODS.path(pod.namespace, pod.name, "eviction"), eviction)
        if not is_dry_run and (latest := self._latest(pod)):
            self._cluster.pods.set(pod.key, replace(latest, is_terminating=True))

    async def set_finalizers(self, resource: ServiceChain, finalizers: Sequence[str]) -> None:
        """It fails if another's finalizers have changed since the resource was read."""
        path = "/metadata/finalizers"
        unchanged = {"op": "test", "path": path, "value": resource.finalizers or None}
        await self._patch_chain(resource, [unchanged, {"op": "add", "path": path, "value": finalizers}])

    async def set_status(self, resource: ServiceChain, status: Mapping[str, Any]) -> None:
        await self._patch_chain(resource, [{"op": "add", "path": "/status", "value": status}], "status")

    def record(self, about: ServiceChain | Pod, reason: str, message: str, is_warning: bool = False) -> None:
        """Logs what happened, and has `send_events` make an Event of it."""
        is_pod = isinstance(about, Pod)
        subject = {"pod" if is_pod else "chain": f"{about.namespace}/{about.name}"}
        (log.warning if is_warning else log.info)(message, reason=reason, **subject)
        if self._events.full():
            return
        kind = ("v1", "Pod") if is_pod else (f"{names.GROUP}/{names.VERSION}", names.KIND)
        involved = {"namespace": about.namespace, "name": about.name, "uid": about.uid}
        self._events.put_nowait(
            {
                "metadata": {"generateName": f"{about.name[:200].rstrip('.')}-", "namespace": about.namespace},
                "involvedObject": {"apiVersion": kind[0], "kind": kind[1], **involved},
                "type": "Warning" if is_warning else "Normal",
                "reason": reason,
                "message": message[:_LONGEST_EVENT],
                "source": {"component": _COMPONENT},
                "firstTimestamp": timestamp(),
                "lastTimestamp": timestamp(),
                "count": 1,
            }
        )

    async def send_events(self) -> None:
        while True:
            event = await self._events.get()
            try:
                await self._send("POST", EVENTS.path(event["metadata"]["namespace"]), event)
            except (ApiError, NotLeading) as error:
                log.warning("an Event was not recorded", error=str(error))

    async def _patch_chain(self, resource: ServiceChain, steps: list[dict[str, Any]], *subresource: str) -> None:
        same_object = {"op": "test", "path": "/metadata/uid", "value": resource.uid}
        path = SERVICE_CHAINS.path(resource.namespace, resource.name, *subresource)
        await self._send("PATCH", path, [same_object, *steps], JSON_PATCH)

    async def _send(self, method: str, path: str, body: object, content_type: str = JSON) -> None:
        self._lease.require()
        try:
            await self._api.send(method, path, body, content_type)
        except ApiError as error:
            if not error.is_missing:
                raise

    def _latest(self, pod: Pod) -> Pod | None:
        latest = self._cluster.pods.get(pod.key)
        return latest if latest and latest.uid == pod.uid else None
