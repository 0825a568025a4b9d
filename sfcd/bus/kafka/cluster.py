"""Where Kafka is, how to log in, and how long to wait: with the brokers away, many of aiokafka's calls never end."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from aiokafka import errors

from sfcd.bus.interface import AccessDenied, BusError, Unsettled
from sfcd.bus.kafka.oauth import Issuer, Tokens
from sfcd.oserrors import is_shortage

_DENIALS = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)
#: Secrets are given as they are, or as the path of a file. A file is read again for new connections.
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
    issuer: Issuer | None = None
    replication: int | None = None
    session_timeout: float = 6.0
    timeout: float = 10.0

    @property
    def request_timeout(self) -> float:
        """One request to one broker. It leaves a call the time to try another."""
        return self.timeout / 2

    def tokens(self) -> Tokens | None:
        secret = partial(_revealed, self.password)
        return self.issuer and Tokens(self.issuer, self.username or "", secret, self.request_timeout)

    def connection_options(self) -> dict[str, Any]:
        protocols = ("SASL_PLAINTEXT", "SASL_SSL") if self.sasl_mechanism else ("PLAINTEXT", "SSL")
        try:
            return {
                "client_id": "sfcd",
                "request_timeout_ms": int(self.request_timeout * 1000),
                "security_protocol": protocols[self.tls],
                "ssl_context": self._tls_context() if self.tls else None,
                "sasl_mechanism": self.sasl_mechanism or "PLAIN",
                "sasl_plain_username": self.username,
                "sasl_plain_password": _revealed(self.password),
            }
        except (OSError, ValueError) as error:
            cause = error if isinstance(error, OSError) else "a secret's file is not UTF-8"
            kind = BusError if is_shortage(error) else AccessDenied
            raise kind(f"the certificates, key or password for Kafka cannot be loaded: {cause}") from None

    def _tls_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            # With no password at all, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(self.cert_file, self.key_file, _revealed(self.key_password) or "")
        return context

    @asynccontextmanager
    async def within(self, doing: str, seconds: float = 0) -> AsyncIterator[list[BusError]]:
        """Puts a deadline on a call, and makes a BusError of whatever it raises.

        What the call has waited out may be added to the list. The last of that explains a missed deadline.
        """
        seconds, obstacles = max(seconds, self.timeout), list[BusError]()
        try:
            async with asyncio.timeout(seconds):
                yield obstacles
        except BusError:
            raise
        except TimeoutError:
            late = f"Kafka at {self.brokers} did not answer within {seconds:g} s while {doing}"
            raise BusError(f"{late}: {obstacles[-1]}" if obstacles else late) from None
        except errors.InvalidTimestampError as error:
            raise BusError(f"Kafka refused a record's date while {doing}; check this machine's clock") from error
        except _DENIALS as error:
            raise AccessDenied(f"Kafka denied a permission while {doing}: {error}") from error
        except Exception as error:
            # Being fenced alone shows as four different exceptions, an AssertionError among them.
            cause = error.__cause__ if isinstance(error.__cause__, BusError) else repr(error)
            raise BusError(f"Kafka at {self.brokers} failed while {doing}: {cause}") from error

    def explained(self, error: BaseException, broker: str) -> BusError:
        """Why a bare connection failed. A client says only that it could not connect."""
        for cause in filter(None, [error, error.__cause__, error.__context__]):
            if isinstance(cause, AccessDenied | Unsettled):
                return cause
            if isinstance(cause, ssl.SSLCertVerificationError):
                return AccessDenied(f"the certificate of {broker} is not trusted: {cause.verify_message}")
            if isinstance(cause, ssl.SSLError) and "ALERT" in str(cause.reason):
                return AccessDenied(
                    f"{broker} refused the TLS handshake ({cause.reason}); check the client certificate"
                )
            if isinstance(cause, errors.SaslAuthenticationFailed | errors.AuthenticationFailedError):
                advice = "the token's scope, audience and extensions" if self.issuer else "the username and password"
                return AccessDenied(f"authentication failed at {broker}: check {advice}")
            if isinstance(cause, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
                return AccessDenied(f"{broker} does not take SASL {self.sasl_mechanism} on this listener")
        if isinstance(error, TimeoutError):
            return Unsettled(f"Kafka at {broker} is unreachable: no answer within {self.request_timeout:g} s")
        if isinstance(error, OSError) and not isinstance(error, ConnectionResetError | ssl.SSLError):
            return Unsettled(f"Kafka at {broker} is unreachable: {error}")
        return Unsettled(
            f"Kafka at {broker} closed the connection; it may be starting, or want other TLS or SASL settings"
        )


def _revealed(secret: Secret) -> str | None:
    return secret.read_text(encoding="utf-8-sig").rstrip("\r\n") if isinstance(secret, Path) else secret
