"""Requests to the API server. Objects are plain JSON, which is several times cheaper to read than a library's."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any, NamedTuple

import aiohttp
import orjson

from sfcd.adapters.kubernetes import names
from sfcd.adapters.kubernetes.apiserver.credentials import Credentials
from sfcd.adapters.kubernetes.apiserver.kubeconfig import Access
from sfcd.adapters.kubernetes.nesting import decoded
from sfcd.formats.causes import cause_of
from sfcd.version import __version__

JSON = "application/json"
JSON_PATCH = "application/json-patch+json"
STRATEGIC_PATCH = "application/strategic-merge-patch+json"

#: The status of an ApiError when no answer came.
NO_ANSWER = 0
_LONGEST_RETRY_AFTER = 60


class Resource(NamedTuple):
    root: str
    plural: str

    def path(self, namespace: str | None = None, *rest: str) -> str:
        """`rest` is an object's name, and then perhaps a subresource."""
        scope = ["namespaces", namespace] if namespace else []
        return "/".join([self.root, *scope, self.plural, *rest])


PODS = Resource("/api/v1", "pods")
NODES = Resource("/api/v1", "nodes")
NAMESPACES = Resource("/api/v1", "namespaces")
EVENTS = Resource("/api/v1", "events")
VOLUMES = Resource("/api/v1", "persistentvolumes")
CLAIMS = Resource("/api/v1", "persistentvolumeclaims")
DEPLOYMENTS = Resource("/apis/apps/v1", "deployments")
REPLICA_SETS = Resource("/apis/apps/v1", "replicasets")
STATEFUL_SETS = Resource("/apis/apps/v1", "statefulsets")
LEASES = Resource("/apis/coordination.k8s.io/v1", "leases")
SERVICE_CHAINS = Resource(f"/apis/{names.GROUP}/{names.VERSION}", names.PLURAL)


class ApiError(Exception):
    """A request was refused. If the status is NO_ANSWER or over 499, it may have been carried out all the same."""

    def __init__(self, status: int, message: str, retry_after: float = 0, is_missing: bool = False) -> None:
        super().__init__(message)
        self.status = status
        #: How many seconds the API server asked to be left alone for.
        self.retry_after = retry_after
        #: Whether the object is not there. An API server that is starting also answers 404 for a path that it lacks.
        self.is_missing = is_missing

    @property
    def is_a_refusal(self) -> bool:
        """Whether it needs a person, such as to mend a role or an admission policy."""
        return self.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN, HTTPStatus.UNPROCESSABLE_ENTITY)


class ApiClient:
    """Whatever fails is an ApiError. Callers try again in their own time, so nothing is retried here but a 401."""

    def __init__(self, access: Access, timeout: float, on_answer: Callable[[str, int], None]) -> None:
        """`on_answer` gets each request's method and status."""
        self._server = access.server
        self._timeout = timeout
        self._on_answer = on_answer
        self.credentials = Credentials(access)
        self._session = aiohttp.ClientSession(headers={"User-Agent": f"sfcd/{__version__}"})

    async def close(self) -> None:
        await self._session.close()

    async def get(self, path: str, query: Mapping[str, str] | None = None, accept: str = JSON) -> Any:
        # A page of a long list can take more than the timeout, which therefore bounds only a silence.
        async with self._response("GET", path, {"Accept": accept}, self._timeout, params=query) as response:
            return decoded(await response.read())

    async def send(self, method: str, path: str, body: object, content_type: str = JSON) -> Any:
        headers = {"Accept": JSON, "Content-Type": content_type}
        async with self._response(method, path, headers, self._timeout, data=orjson.dumps(body)) as response:
            return decoded(await response.read())

    async def stream(self, path: str, query: Mapping[str, str], accept: str, silence: float) -> AsyncIterator[Any]:
        """Yields a watch's events, until it ends or has been silent for so many seconds. The first is None."""
        async with self._response("GET", path, {"Accept": accept}, silence, params=query) as response:
            yield None
            unfinished = b""
            async for chunk in response.content.iter_any():
                *lines, unfinished = (unfinished + chunk).split(b"\n")
                for line in lines:
                    yield decoded(line)
                # A flood of changes must not keep the Lease from being renewed.
                await asyncio.sleep(0)

    @asynccontextmanager
    async def _response(
        self, method: str, path: str, headers: Mapping[str, str], silence: float, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        options["timeout"] = aiohttp.ClientTimeout(connect=self._timeout, sock_read=silence)
        try:
            response = await self._request(method, path, headers, options)
            if response.status == HTTPStatus.UNAUTHORIZED:
                # The token may have been rotated since it was read.
                response.release()
                response = await self._request(method, path, headers, options)
            async with response:
                if response.status >= HTTPStatus.MULTIPLE_CHOICES:
                    raise await _refusal(response)
                yield response
        except (aiohttp.ClientError, OSError, orjson.JSONDecodeError) as error:
            self._on_answer(method, NO_ANSWER)
            raise ApiError(NO_ANSWER, f"the API server cannot be reached: {cause_of(error)}") from None

    async def _request(
        self, method: str, path: str, headers: Mapping[str, str], options: Mapping[str, Any]
    ) -> aiohttp.ClientResponse:
        identity = await self.credentials.identity()
        if identity.token:
            headers = {**headers, "Authorization": f"Bearer {identity.token}"}
        response = await self._session.request(
            method,
            self._server.server.rstrip("/") + path,
            headers=headers,
            ssl=identity.tls,
            server_hostname=self._server.tls_server_name,
            proxy=self._server.proxy_url,
            allow_redirects=False,
            **options,
        )
        self._on_answer(method, response.status)
        if response.status == HTTPStatus.UNAUTHORIZED:
            self.credentials.refused(identity)
        return response


async def _refusal(response: aiohttp.ClientResponse) -> ApiError:
    message = f"the API server answered {response.status} {response.reason}"
    is_missing = False
    with suppress(ValueError, LookupError, TypeError):
        status = orjson.loads(await response.read())
        message = str(status["message"])
        is_missing = response.status == HTTPStatus.NOT_FOUND and bool(status["details"]["name"])
    seconds = response.headers.get("Retry-After", "")
    retry_after = min(int(seconds), _LONGEST_RETRY_AFTER) if seconds.isdecimal() else 0
    return ApiError(response.status, message, retry_after, is_missing)
