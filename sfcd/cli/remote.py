"""Reads a running daemon's HTTP API, for the commands that take `--http`."""

import re
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import Annotated, Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlencode
from urllib.request import ProxyHandler, build_opener

import orjson
import typer

from sfcd.config.schedule import OFF
from sfcd.config.settings import load_settings
from sfcd.formats.errors import BadInput
from sfcd.model.names import quoted

Http = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="A daemon's address, or its URL. Default: the setting `http`."),
]

#: A little longer than a standby waits for the leader.
_ANSWER_SECONDS = 25.0
_PAGE = 1000
_ADDRESS = re.compile(r"(?:(https?)://)?(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:\d{1,5})?(/[\w./~-]*)?", re.ASCII)
#: A daemon that listens on every address is reached at the loopback one.
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


class Unavailable(OSError):
    """No daemon answered, or the one that did has no state to show."""


class NotFound(Unavailable):
    """There is no such route, or no such chain."""


class Remote:
    def __init__(self, http: str | None, config: Path | None, seconds: float = _ANSWER_SECONDS) -> None:
        self.url = _url_of(http or load_settings(config).http)
        self._seconds = seconds
        # A daemon is on this machine or in its cluster, where a proxy for the web cannot reach it.
        self._opener = build_opener(ProxyHandler({}))

    def get(self, route: str, query: Mapping[str, object] | None = None) -> dict[str, Any]:
        """Returns what a route under /api/v1/ answers. Raises BadInput if the daemon refuses the query."""
        url = f"{self.url}/api/v1/{route}"
        status, body = self._fetch(f"{url}?{urlencode(query, errors='replace')}" if query else url)
        try:
            document = orjson.loads(body)
        except ValueError:
            document = None
        if not isinstance(document, dict) or (status != HTTPStatus.OK and "error" not in document):
            raise Unavailable(f"{url} answered {status}, and not as this release of sfcd does; check --http")
        if status == HTTPStatus.BAD_REQUEST:
            raise BadInput(str(document["error"]))
        if status != HTTPStatus.OK:
            raise (NotFound if status == HTTPStatus.NOT_FOUND else Unavailable)(f"{self.url}: {document['error']}")
        return document

    def chain(self, chain_id: str) -> dict[str, Any] | None:
        """Returns None if no live chain has the id."""
        try:
            return self.get(f"chains/{quote(chain_id, safe='', errors='replace')}")
        except NotFound:
            return None

    def chains(self, query: Mapping[str, str]) -> Iterator[dict[str, Any]]:
        """Yields the live chains that the query selects, from page after page."""
        after = ""
        while after is not None:
            page = self.get("chains", {**query, "after": after, "limit": _PAGE})
            yield from page["chains"]
            after = page["next"]

    def _fetch(self, url: str) -> tuple[int, bytes]:
        try:
            with self._opener.open(url, timeout=self._seconds) as response:
                return response.status, response.read()
        except HTTPError as error:
            with error:
                return error.code, error.read()
        except (OSError, HTTPException, UnicodeError) as error:
            cause = error.reason if isinstance(error, URLError) else error
            why = getattr(cause, "strerror", None) or str(cause).strip()
            raise Unavailable(f"no daemon answers at {self.url} ({why}); start one, or name it with --http") from None


def _url_of(address: str) -> str:
    if address == OFF:
        raise BadInput("http is off; name a daemon's address with --http HOST:PORT")
    match = _ADDRESS.fullmatch(address)
    if not match or not (match[1] or match[3]) or int((match[3] or ":0")[1:]) > 0xFFFF:
        raise BadInput(f"--http is {quoted(address)}, which must be HOST:PORT or a URL")
    scheme, host, port, path = match.groups("")
    return f"{scheme or 'http'}://{_LOOPBACK.get(host, host)}{port}{path.rstrip('/')}"
