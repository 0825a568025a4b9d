"""OAuth 2.0 client credentials (RFC 6749, 4.4) for one client. A token is its expiry and a signature."""

import hashlib
import hmac
import time
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import unquote_plus

TOKEN_SECONDS = 3600


@dataclass(frozen=True)
class Client:
    id: str
    secret: str = field(repr=False)

    @property
    def basic(self) -> str:
        return f"Basic {b64encode(f'{self.id}:{self.secret}'.encode()).decode()}"


class Tokens:
    """With no client, anyone gets a token and nobody needs one."""

    def __init__(self, client: Client | None) -> None:
        self.client, self._key = client, b""
        if client:
            # Tokens outlive a restart and end with their secret, which is slow to guess from one.
            self._key = hashlib.scrypt(client.secret.encode(), salt=f"sfcd {client.id}".encode(), n=2**14, r=8, p=1)

    def is_client(self, authorization: str, form_id: str, form_secret: str) -> bool:
        if self.client is None:
            return True
        given = f"{form_id}:{form_secret}"
        scheme, _, encoded = authorization.partition(" ")
        if scheme.lower() == "basic":
            with suppress(ValueError):
                given = b64decode(encoded).decode()
        # The standard has both parts percent-encoded, and many clients send them as they are.
        return any(_same(text, f"{self.client.id}:{self.client.secret}") for text in (given, unquote_plus(given)))

    def issue(self) -> str:
        return self._token(str(int(time.time()) + TOKEN_SECONDS))

    def admits(self, authorization: str) -> bool:
        if self.client is None:
            return True
        scheme, _, token = authorization.partition(" ")
        expiry = token.partition(".")[0]
        if scheme.lower() != "bearer" or not _same(token, self._token(expiry)):
            return False
        # One that was issued while the clock was far ahead must not last until then.
        return 0 < int(expiry) - time.time() < 2 * TOKEN_SECONDS

    def _token(self, expiry: str) -> str:
        return f"{expiry}.{hmac.new(self._key, expiry.encode(errors='replace'), 'sha256').hexdigest()}"


def _same(a: str, b: str) -> bool:
    return hmac.compare_digest(a.encode(errors="replace"), b.encode(errors="replace"))
