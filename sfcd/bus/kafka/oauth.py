"""Tokens for SASL OAUTHBEARER, by OAuth2's client credentials grant."""

import asyncio
import ssl
import time
from base64 import b64encode
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote_plus

import orjson
from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider

from sfcd.bus.interface import AccessDenied, BusError, Unsettled
from sfcd.oserrors import is_shortage

#: How much of its life a token is handed out for, and that life where the issuer names none.
_FRESH_SHARE = 0.5
_USUAL_SECONDS = 60


class Issuer(NamedTuple):
    url: str
    scope: str | None
    ca_file: Path | None
    #: For the broker, beside the token.
    extensions: Mapping[str, str]


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, issuer: Issuer, client: str, secret: Callable[[], str | None], timeout: float) -> None:
        self._issuer, self._client, self._secret, self._timeout = issuer, client, secret, timeout
        self._token, self._fetched_at, self._fresh_until = "", 0.0, 0.0
        self._fetching = asyncio.Lock()

    def extensions(self) -> Mapping[str, str]:
        return self._issuer.extensions

    async def token(self) -> str:
        async with self._fetching:
            now = time.time()
            # A clock that was set back must not keep a token fresh.
            if not self._fetched_at <= now < self._fresh_until:
                try:
                    self._token, seconds = await self._fetch()
                except BusError as error:
                    # aiokafka's background tasks die of any other kind.
                    raise errors.KafkaError from error
                self._fetched_at, self._fresh_until = now, now + seconds * _FRESH_SHARE
            return self._token

    async def _fetch(self) -> tuple[str, float]:
        # It is slow to load, and most clusters need none of it.
        import aiohttp

        url, scope = self._issuer.url, self._issuer.scope
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        try:
            tls = ssl.create_default_context(cafile=self._issuer.ca_file)
            login = b64encode(f"{quote_plus(self._client)}:{quote_plus(self._secret() or '')}".encode()).decode()
        except OSError as error:
            kind = Unsettled if is_shortage(error) else AccessDenied
            raise kind(f"the secret or authorities for {url} cannot be loaded: {error}") from None
        headers = {"Authorization": f"Basic {login}", "Accept": "application/json"}
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(self._timeout)) as session,
                session.post(url, data=form, headers=headers, ssl=tls, allow_redirects=False) as response,
            ):
                status, body = response.status, await response.read()
        except aiohttp.ClientConnectorCertificateError:
            raise AccessDenied(f"the certificate of {url} is not trusted; set kafka_oauth_ca_file") from None
        except (aiohttp.ClientError, OSError) as error:
            raise Unsettled(f"the token issuer {url} is unreachable: {str(error) or 'no answer in time'}") from None
        if status >= 500 or status in (408, 429):
            raise Unsettled(f"the token issuer {url} answered {status}")
        if status != 200:
            raise AccessDenied(f"the token issuer {url} answered {status}: check the URL, client, secret and scope")
        try:
            answer = orjson.loads(body)
            return answer["access_token"].strip(), float(answer.get("expires_in") or _USUAL_SECONDS)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise AccessDenied(f"the answer of {url} holds no OAuth2 token; check kafka_oauth_token_url") from None
