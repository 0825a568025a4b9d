"""A bare connection to one broker, made again whenever it is needed."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.conn import AIOKafkaConnection, OAuthAuthenticator

from sfcd.bus.interface import Unsettled
from sfcd.bus.kafka.apis import UNSUPPORTED, missing_api
from sfcd.bus.kafka.cluster import Cluster


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class _Bearer(OAuthAuthenticator):  # type: ignore[misc]
    async def step(self, payload: bytes | None) -> Any:
        """A broker refuses a token with a challenge, which aiokafka would take for a welcome."""
        if payload:
            raise errors.SaslAuthenticationFailed
        return await super().step(payload)


class _Connection(AIOKafkaConnection):  # type: ignore[misc]
    def authenticator_oauth(self) -> _Bearer:
        return _Bearer(sasl_oauth_token_provider=self._sasl_oauth_token_provider)


class Line:
    def __init__(self, cluster: Cluster, address: Address, options: Callable[[], dict[str, Any]]) -> None:
        self._cluster, self._address, self._options = cluster, address, options
        self._connection: Any = None
        self._turn = asyncio.Lock()
        self._is_closed = False

    async def ask(self, request: Any) -> Any:
        try:
            async with asyncio.timeout(self._cluster.request_timeout), self._turn:
                return await self._send(request)
        except UNSUPPORTED:
            raise missing_api(str(self._address), request) from None
        except (OSError, errors.KafkaError, ValueError, EOFError) as error:
            raise self._cluster.explained(error, str(self._address)) from None

    def close(self) -> None:
        self._is_closed = True
        if self._connection:
            self._connection.close()

    async def _send(self, request: Any) -> Any:
        try:
            if self._connection and self._connection.connected():
                # A broker closes a connection that has idled, or whose SASL session has run out.
                with suppress(errors.KafkaConnectionError):
                    return await self._connection.send(request)
            if self._is_closed:
                raise Unsettled(f"Kafka at {self._address} has left the cluster")
            self._connection = _Connection(*self._address, **self._options())
            await self._connection.connect()
            return await self._connection.send(request)
        except BaseException:
            if self._connection:
                self._connection.close()
            raise
