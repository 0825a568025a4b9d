"""Follows one kind of object: a list, then a watch, and another list whenever the watch has expired."""

import asyncio
import random
from collections.abc import Collection, Mapping
from http import HTTPStatus
from typing import Any, Protocol

import structlog

from sfcd.adapters.kubernetes.apiserver.client import JSON, NO_ANSWER, SERVICE_CHAINS, ApiClient, ApiError, Resource

log = structlog.get_logger()

#: A list is read in pages, so that no more than this many whole objects are in memory at once.
_PAGE = 250
#: The API server ends a watch after this long. One that is silent for longer has lost its connection.
_WATCH_SECONDS = 60
_FIRST_BACKOFF = 0.2
_LONGEST_BACKOFF = 3.0
_METADATA_ONLY = "application/json;as={};g=meta.k8s.io;v=v1"


class Store(Protocol):
    """Where a watch puts what it sees. An object's key is its name, or NAMESPACE/NAME."""

    def put(self, key: str, manifest: Mapping[str, Any]) -> None: ...

    def remove(self, key: str) -> None: ...

    def keys(self) -> Collection[str]: ...


class Watch:
    def __init__(
        self, api: ApiClient, resource: Resource, store: Store, field_selector: str = "", is_metadata_only: bool = False
    ) -> None:
        self._api = api
        self._resource = resource
        self._store = store
        self._query = {"fieldSelector": field_selector}
        self._is_metadata_only = is_metadata_only
        #: Where the watch resumes. None calls for a list.
        self._version: str | None = None
        self.has_listed = asyncio.Event()
        #: Why the store may be behind the cluster, or None.
        self.fault: str | None = f"listing {resource.plural}"

    async def run(self) -> None:
        backoff = _FIRST_BACKOFF
        while True:
            try:
                if self._version is None:
                    await self._list()
                await self._watch()
                backoff = _FIRST_BACKOFF
            except ApiError as error:
                self._note(error)
                backoff = min(2 * backoff, _LONGEST_BACKOFF) if self.fault else _FIRST_BACKOFF
                await asyncio.sleep(error.retry_after)
            except (LookupError, TypeError) as error:
                # A proxy in between may answer anything.
                self._note(ApiError(NO_ANSWER, f"the answer is not the API server's: {error!r}"))
                backoff = _LONGEST_BACKOFF
            await asyncio.sleep(backoff * random.uniform(0.5, 1))

    def _note(self, error: ApiError) -> None:
        # The second is how an API server says that etcd was restored to an earlier state.
        if error.status in (HTTPStatus.GONE, HTTPStatus.GATEWAY_TIMEOUT):
            self._version = None
            self.fault = f"listing {self._resource.plural} again"
            log.info("a watch has expired", resource=self._resource.plural)
            return
        fault = f"cannot watch {self._resource.plural}: {error}"
        if error.status == HTTPStatus.NOT_FOUND and self._resource == SERVICE_CHAINS:
            fault = "the cluster lacks the ServiceChain resource; run `sfcd kube --print-crd | kubectl apply -f -`"
        if fault != self.fault:
            log.error("a watch has failed; retrying", error=fault)
        self.fault = fault

    async def _list(self) -> None:
        gone = set(self._store.keys())
        query = {**self._query, "limit": str(_PAGE)}
        while True:
            page = await self._api.get(self._resource.path(), query, self._accept("PartialObjectMetadataList"))
            for manifest in page["items"] or ():
                key = _key(manifest)
                gone.discard(key)
                self._store.put(key, manifest)
            if not page["metadata"].get("continue"):
                break
            query["continue"] = page["metadata"]["continue"]
        for key in gone:
            self._store.remove(key)
        self._version = page["metadata"]["resourceVersion"]
        self.fault = None
        self.has_listed.set()

    async def _watch(self) -> None:
        query = {
            **self._query,
            "watch": "true",
            "resourceVersion": self._version or "",
            "allowWatchBookmarks": "true",
            "timeoutSeconds": str(_WATCH_SECONDS),
        }
        accept = self._accept("PartialObjectMetadata")
        async for event in self._api.stream(self._resource.path(), query, accept, 1.25 * _WATCH_SECONDS):
            if event is None:
                self.fault = None
                continue
            manifest = event["object"]
            if event["type"] == "ERROR":
                # An expired watch is answered 200, and says so in the stream.
                raise ApiError(manifest.get("code", HTTPStatus.GONE), manifest.get("message", ""))
            if event["type"] == "DELETED":
                self._store.remove(_key(manifest))
            elif event["type"] != "BOOKMARK":
                self._store.put(_key(manifest), manifest)
            self._version = manifest["metadata"]["resourceVersion"]

    def _accept(self, partial_kind: str) -> str:
        return _METADATA_ONLY.format(partial_kind) if self._is_metadata_only else JSON


def _key(manifest: Mapping[str, Any]) -> str:
    metadata = manifest["metadata"]
    return f"{metadata['namespace']}/{metadata['name']}" if metadata.get("namespace") else str(metadata["name"])
