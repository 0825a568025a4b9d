"""The VNF manager's LCM API: the subscription to it, and the records of its operations."""

import ssl
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import aiohttp
import orjson
import structlog

from sfcd.grant.oauth import Client
from sfcd.grant.sol003 import Problem, Progress, read

log = structlog.get_logger()

#: In place of an operation's end: its instance is gone.
DELETED = Progress.model_validate({"operationState": "DELETED"})

_SECONDS = 5
_LARGEST_ANSWER = 16 << 20
#: In any other state, or with no record, an operation may outlast its instance.
_LIVE_OR_ENDED = ("STARTING", "PROCESSING", "ROLLING_BACK", "COMPLETED", "ROLLED_BACK")
_FILTER = {"notificationTypes": ["VnfLcmOperationOccurrenceNotification", "VnfIdentifierDeletionNotification"]}


class Vnfm:
    """Whatever fails is a Problem of 503. None quotes an answer, which may repeat a secret that it was sent."""

    def __init__(self, url: str, client: Client | None, token_url: str | None, tls: ssl.SSLContext) -> None:
        self._url, self._client, self._token_url = url, client, token_url
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls), timeout=aiohttp.ClientTimeout(_SECONDS)
        )
        self._headers = {"Version": "2.0.0", "Accept": "application/json"}
        self._has_answered = False

    async def close(self) -> None:
        await self._session.close()

    async def subscribe(self, callback: str, client: Client | None, token_url: str) -> None:
        """An earlier subscription may hold an old secret, so it is replaced."""
        listed = _parsed(await self._call("GET", "subscriptions"), list)
        for old in listed:
            if isinstance(old, dict) and old.get("callbackUri") == callback:
                await self._call("DELETE", "subscriptions", str(old.get("id")))
        subscription: dict[str, Any] = {"callbackUri": callback, "filter": _FILTER}
        if client:
            login = {"clientId": client.id, "clientPassword": client.secret, "tokenEndpoint": token_url}
            kind = {"authType": ["OAUTH2_CLIENT_CREDENTIALS"]}
            subscription["authentication"] = kind | {"paramsOauth2ClientCredentials": login}
        await self._call("POST", "subscriptions", body=subscription)
        log.info("subscribed", callback=callback)

    async def progress(self, vnf_id: str, operation_id: str) -> Progress:
        record = await self._call("GET", "vnf_lcm_op_occs", operation_id)
        try:
            progress = read(Progress, record or b"{}")
        except Problem as problem:
            log.error("an operation's record cannot be read", vnf=vnf_id, error=problem.detail)
            progress = Progress()
        if progress.operation_state in _LIVE_OR_ENDED or await self._call("GET", "vnf_instances", vnf_id) is not None:
            return progress
        # A wrong address answers 404 to everything.
        if not self._has_answered:
            raise _unavailable(f"has answered only 404 at {self._url}; check vnfm_url")
        return DELETED

    async def _call(self, method: str, kind: str, one: str | None = None, body: object = None) -> bytes | None:
        """None where `one` is not there."""
        url = f"{self._url}/{kind}" + (f"/{quote(one, safe='')}" if one else "")
        status, answer = await self._send(method, url, self._headers, json=body)
        if status == 401 and self._client and self._token_url:
            await self._log_in(self._client, self._token_url)
            status, answer = await self._send(method, url, self._headers, json=body)
        if status == 404 and one:
            return None
        # 303 says that just such a subscription is there.
        if status >= 300 and (method, status) != ("POST", 303):
            raise _unavailable(f"answered {status} to {method} {url}")
        self._has_answered = True
        return answer

    async def _log_in(self, client: Client, url: str) -> None:
        form = {"grant_type": "client_credentials"}
        status, answer = await self._send("POST", url, {"Authorization": client.basic}, data=form)
        if status != 200:
            raise _unavailable(f"gives no token: {url} answered {status}; check vnfm_client_id and its secret")
        self._headers["Authorization"] = f"Bearer {_parsed(answer, dict).get('access_token')}"

    async def _send(self, method: str, url: str, headers: Mapping[str, str], **content: Any) -> tuple[int, bytes]:
        try:
            async with self._session.request(method, url, headers=headers, allow_redirects=False, **content) as answer:
                body = bytearray()
                async for chunk in answer.content.iter_any():
                    body += chunk
                    if len(body) > _LARGEST_ANSWER:
                        raise _unavailable(f"sent over the limit of {_LARGEST_ANSWER >> 20} MiB from {url}")
                return answer.status, bytes(body)
        except TimeoutError:
            raise _unavailable(f"did not answer within {_SECONDS} s at {url}") from None
        except aiohttp.ClientError as error:
            cause = error if isinstance(error, aiohttp.ClientConnectorError) else type(error).__name__
            raise _unavailable(f"is unreachable at {url}: {cause}") from None


def _unavailable(words: str) -> Problem:
    return Problem(503, f"the VNF manager {words}")


def _parsed(body: bytes | None, kind: type) -> Any:
    try:
        if isinstance(value := orjson.loads(body or b""), kind):
            return value
    except ValueError:
        pass
    raise _unavailable("sent what its API does not define; check vnfm_url and vnfm_token_url")
