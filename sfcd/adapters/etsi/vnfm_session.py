"""HTTP to the VNF managers, with the token that they share.

No error quotes an answer, which may repeat a secret that it was sent.
"""

import ssl
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import aiohttp
import orjson

from sfcd.adapters.etsi.oauth import Client
from sfcd.adapters.etsi.sol003 import Problem

_SECONDS = 5
_LARGEST_ANSWER = 16 << 20


def unavailable(words: str) -> Problem:
    return Problem(503, f"the VNF manager {words}")


class Answer(NamedTuple):
    status: int
    body: bytes
    headers: Mapping[str, str]
    #: The query in the link to the next page of a list.
    next_query: str | None

    def json(self, kind: type) -> Any:
        """Returns the body, which must be of this kind."""
        try:
            value = orjson.loads(self.body)
        except ValueError:
            value = None
        if not isinstance(value, kind):
            raise unavailable("sent what its API does not define; check vnfm_url and vnfm_token_url")
        return value


class Session:
    def __init__(self, client: Client | None, token_url: str | None, tls: ssl.SSLContext) -> None:
        self._client, self._token_url = client, token_url
        self._http = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls), timeout=aiohttp.ClientTimeout(_SECONDS)
        )
        self._credentials: dict[str, str] = {}

    async def close(self) -> None:
        await self._http.close()

    async def send(self, method: str, url: str, version: str | None, body: object = None) -> Answer:
        """After a 401, it gets a new token and tries once more."""
        headers = {"Accept": "application/json"}
        if version:
            headers["Version"] = version
        answer = await self._exchange(method, url, headers | self._credentials, json=body)
        if answer.status == 401 and self._client and self._token_url:
            token = await self._token(self._client, self._token_url)
            # SOL013 has the first header. Keystone's default filter, and so Tacker, reads only the second.
            self._credentials = {"Authorization": f"Bearer {token}", "X-Auth-Token": token}
            answer = await self._exchange(method, url, headers | self._credentials, json=body)
        return answer

    async def _token(self, client: Client, url: str) -> str:
        if url.endswith("/auth/tokens"):
            # This is Keystone's own API, which it has even where OAuth2 is off.
            credential = {"id": client.id, "secret": client.secret}
            identity = {"methods": ["application_credential"], "application_credential": credential}
            answer = await self._exchange("POST", url, {}, json={"auth": {"identity": identity}})
        else:
            form = {"grant_type": "client_credentials"}
            answer = await self._exchange("POST", url, {"Authorization": client.basic}, data=form)
        if answer.status not in (200, 201):
            raise unavailable(f"gives no token: {url} answered {answer.status}; check vnfm_client_id and its secret")
        token = answer.headers.get("X-Subject-Token") or answer.json(dict).get("access_token")
        if not (isinstance(token, str) and token.isascii() and token.isprintable()):
            raise unavailable(f"gives no token: the answer from {url} holds none; check vnfm_token_url")
        return token

    async def _exchange(self, method: str, url: str, headers: Mapping[str, str], **content: Any) -> Answer:
        try:
            async with self._http.request(method, url, headers=headers, allow_redirects=False, **content) as response:
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > _LARGEST_ANSWER:
                        raise unavailable(f"sent over the limit of {_LARGEST_ANSWER >> 20} MiB from {url}")
                link = response.links.get("next")
                next_query = urlsplit(str(link["url"])).query if link else None
                return Answer(response.status, bytes(body), response.headers, next_query)
        except TimeoutError:
            raise unavailable(f"did not answer within {_SECONDS} s at {url}") from None
        except (aiohttp.ClientError, ValueError) as error:
            cause = error if isinstance(error, aiohttp.ClientConnectorError) else type(error).__name__
            raise unavailable(f"is unreachable at {url}: {cause}") from None
