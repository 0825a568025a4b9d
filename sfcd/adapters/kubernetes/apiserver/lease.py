"""Chooses the one replica that acts, by a Lease. Its annotations carry notes from each leader to the next."""

import asyncio
import socket
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

import structlog

from sfcd.adapters.kubernetes.apiserver.client import LEASES, ApiClient, ApiError

log = structlog.get_logger()

#: A leader stops acting once this share of the duration has passed, which leaves time for requests that are under way.
_SAFE_SHARE = 0.8
_TRIES_PER_DURATION = 8
_RELEASE_SECONDS = 2.0


class NotLeading(Exception):
    """The Lease has run out, and another replica may be acting."""


class Lease:
    """No clock is compared with another's. A Lease has run out once it has been seen unchanged for its duration."""

    def __init__(self, api: ApiClient, namespace: str, name: str, duration: int) -> None:
        self._api = api
        self._namespace = namespace
        self._name = name
        self._duration = duration
        self._identity = f"{socket.gethostname()}_{uuid.uuid4().hex[:8]}"
        self._stored: dict[str, Any] = {"metadata": {"name": name}, "spec": {}}
        self._unchanged_since = time.monotonic()
        self._held_until = 0.0
        self._writing = asyncio.Lock()
        #: Why the last try at reading or writing it failed, or None.
        self.fault: str | None = "connecting to the API server"

    @property
    def is_held(self) -> bool:
        return time.monotonic() < self._held_until

    @property
    def holder(self) -> str:
        return str(self._stored["spec"].get("holderIdentity") or "")

    @property
    def notes(self) -> Mapping[str, str]:
        return dict(self._stored["metadata"].get("annotations") or {})

    def require(self) -> None:
        """Goes before anything is changed, since a process that was paused may not yet know that it was replaced."""
        if not self.is_held:
            raise NotLeading("the Lease has run out")

    async def acquire(self) -> None:
        """Returns once this replica leads."""
        while True:
            await self._try_to_hold()
            if self.is_held:
                return
            await asyncio.sleep(self._duration / _TRIES_PER_DURATION)

    async def keep(self) -> None:
        """Returns once this replica no longer leads."""
        while self.is_held:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._held_until - time.monotonic()):
                    await asyncio.sleep(self._duration / _TRIES_PER_DURATION)
                    await self._try_to_hold()

    async def write_notes(self, notes: Mapping[str, str]) -> None:
        """Raises ApiError or NotLeading."""
        async with self._writing:
            self.require()
            await self._write(self._identity, notes)

    async def release(self) -> None:
        """Lets another replica take over at once."""
        if self.is_held:
            with suppress(ApiError, TimeoutError):
                async with asyncio.timeout(_RELEASE_SECONDS):
                    # A renewal that was cancelled may have been carried out.
                    await self._read()
                    if self.holder == self._identity:
                        await self._write("", {})
        self._held_until = 0.0

    async def _try_to_hold(self) -> None:
        try:
            async with self._writing:
                if self.fault or not self.is_held:
                    await self._read()
                if self._may_take():
                    await self._write(self._identity, {})
                else:
                    self._held_until = 0.0
            self.fault = None
        except ApiError as error:
            fault = f"cannot use the Lease {self._namespace}/{self._name}: {error}"
            if fault != self.fault and error.status != HTTPStatus.CONFLICT:
                log.error("the Lease is out of reach; retrying", error=fault)
            self.fault = fault

    def _may_take(self) -> bool:
        duration = self._stored["spec"].get("leaseDurationSeconds") or self._duration
        return self.holder in ("", self._identity) or time.monotonic() - self._unchanged_since > duration

    async def _read(self) -> None:
        try:
            found = await self._api.get(LEASES.path(self._namespace, self._name))
        except ApiError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            # If it was deleted, its holder goes on until its time is up, and the notes still hold.
            self._stored["metadata"] = {"name": self._name, "annotations": self.notes}
            return
        found.setdefault("spec", {})
        if found["spec"] != self._stored["spec"]:
            self._unchanged_since = time.monotonic()
        self._stored = found

    async def _write(self, holder: str, notes: Mapping[str, str]) -> None:
        """It is refused with 409 if another replica has written since the last read."""
        began = time.monotonic()
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        spec = self._stored["spec"] | {"holderIdentity": holder, "leaseDurationSeconds": self._duration}
        spec["renewTime"] = now
        if holder and holder != self.holder:
            spec["acquireTime"] = now
            spec["leaseTransitions"] = spec.get("leaseTransitions", -1) + 1
        metadata = self._stored["metadata"] | {"annotations": {**self.notes, **notes}}
        body = {"apiVersion": "coordination.k8s.io/v1", "kind": "Lease", "metadata": metadata, "spec": spec}
        if "resourceVersion" in metadata:
            self._stored = await self._api.send("PUT", LEASES.path(self._namespace, self._name), body)
        else:
            self._stored = await self._api.send("POST", LEASES.path(self._namespace), body)
        self._held_until = began + _SAFE_SHARE * self._duration
