"""aiokafka's clients, made safe to use: with the brokers away, many of their calls wait for ever."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn

from sfcd.bus.interface import AccessDenied, BusError

_CLOSING_SECONDS = 1.0
_DENIALS = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)
#: Secrets are given as they are, or as the path of a file. A file is read at each connection.
Secret = str | Path | None


@dataclass(frozen=True)
class Cluster:
    brokers: str
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: Secret = field(default=None, repr=False)
    sasl_mechanism: str | None = None
    username: str | None = None
    password: Secret = field(default=None, repr=False)
    replication: int | None = None
    session_timeout: float = 6.0
    timeout: float = 10.0

    def security(self) -> dict[str, Any]:
        protocols = ("SASL_PLAINTEXT", "SASL_SSL") if self.sasl_mechanism else ("PLAINTEXT", "SSL")
        try:
            return {
                "security_protocol": protocols[self.tls],
                "ssl_context": self._tls_context() if self.tls else None,
                "sasl_mechanism": self.sasl_mechanism or "PLAIN",
                "sasl_plain_username": self.username,
                "sasl_plain_password": _revealed(self.password),
            }
        except (OSError, ValueError) as error:
            cause = error if isinstance(error, OSError) else "a secret's file is not UTF-8"
            raise AccessDenied(f"the certificates, key or password for Kafka cannot be loaded: {cause}") from None

    def _tls_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            # With no password at all, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(self.cert_file, self.key_file, _revealed(self.key_password) or "")
        return context

    @asynccontextmanager
    async def within(self, doing: str, seconds: float = 0) -> AsyncIterator[None]:
        """Puts a deadline on a call, and makes a BusError of whatever it raises."""
        seconds = max(seconds, self.timeout)
        try:
            async with asyncio.timeout(seconds):
                yield
        except BusError:
            raise
        except TimeoutError:
            raise BusError(f"Kafka at {self.brokers} did not answer within {seconds:g} s while {doing}") from None
        except _DENIALS as error:
            raise AccessDenied(f"Kafka denied a permission while {doing}: {error}") from error
        except Exception as error:
            # Being fenced alone shows as four different exceptions, an AssertionError among them.
            raise BusError(f"Kafka at {self.brokers} failed while {doing}: {error!r}") from error

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[Any]:
        await self._knock()
        async with self._started(AIOKafkaAdminClient) as admin:
            yield admin

    def consumer(self, **options: Any) -> Any:
        safe = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "none"}
        return self._started(AIOKafkaConsumer, **safe | options)

    def producer(self, **options: Any) -> Any:
        return self._started(AIOKafkaProducer, enable_idempotence=True, **options)

    @asynccontextmanager
    async def _started(self, kind: Any, **options: Any) -> AsyncIterator[Any]:
        client = kind(
            bootstrap_servers=self.brokers, client_id="sfcd", retry_backoff_ms=50, **self.security(), **options
        )
        try:
            async with self.within("connecting"):
                await client.start()
            yield client
        finally:
            await _close(client)

    async def _knock(self) -> None:
        """A client says only that it could not connect. A bare connection says why."""
        security, failure = self.security(), None
        for host, port, _ in collect_hosts(self.brokers):
            try:
                async with asyncio.timeout(self.timeout / 2):
                    connection = await create_conn(host, port, client_id="sfcd", **security)
                connection.close()
                return
            except (OSError, errors.KafkaError, ValueError, asyncio.IncompleteReadError) as error:
                failure = self._explained(error, f"{host}:{port}")
        raise failure or BusError("no broker is named")

    def _explained(self, error: BaseException, broker: str) -> BusError:
        causes = [error, *filter(None, [error.__cause__, error.__context__])]
        for cause in causes:
            if isinstance(cause, ssl.SSLCertVerificationError):
                return AccessDenied(f"the certificate of {broker} is not trusted: {cause.verify_message}")
            if isinstance(cause, ssl.SSLError) and "ALERT" in str(cause.reason):
                return AccessDenied(
                    f"{broker} refused the TLS handshake ({cause.reason}); check the client certificate"
                )
            if isinstance(cause, errors.SaslAuthenticationFailed | errors.AuthenticationFailedError):
                return AccessDenied(f"authentication failed at {broker}: check the username and password")
            if isinstance(cause, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
                return AccessDenied(f"{broker} does not take SASL {self.sasl_mechanism} on this listener")
        if isinstance(error, TimeoutError):
            return BusError(f"Kafka at {broker} is unreachable: no answer within {self.timeout / 2:g} s")
        if isinstance(error, OSError) and not isinstance(error, ConnectionResetError | ssl.SSLError):
            return BusError(f"Kafka at {broker} is unreachable: {error}")
        return BusError(
            f"Kafka at {broker} closed the connection; it may be starting, or want other TLS or SASL settings"
        )


def _revealed(secret: Secret) -> str | None:
    return secret.read_text(encoding="utf-8-sig").rstrip("\r\n") if isinstance(secret, Path) else secret


async def _close(client: Any) -> None:
    closing = asyncio.ensure_future(client.stop() if hasattr(client, "stop") else client.close())
    try:
        await asyncio.wait([closing], timeout=_CLOSING_SECONDS)
    finally:
        if not closing.done() or closing.cancelled() or closing.exception():
            # aiokafka has no way to abandon a client, so its tasks and sockets are found among its parts.
            parts = [
                getattr(client, name, None) for name in ("_sender", "_coordinator", "_fetcher", "_client", "client")
            ]
            _cancel([closing, *(value for part in parts if part for value in vars(part).values())])
            for part in parts:
                for connection in list(getattr(part, "_conns", {}).values()):
                    connection.close()


def _cancel(values: Iterable[object]) -> None:
    for value in values:
        if isinstance(value, set):
            _cancel(list(value))
        elif isinstance(value, asyncio.Task):
            value.cancel()
            value.add_done_callback(lambda task: task.cancelled() or task.exception())
