"""What the adapter makes of its settings at start. Whatever is wrong with them is a BadInput."""

import ipaddress
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import structlog
from pydantic import SecretStr

from sfcd.adapters.etsi.oauth import Client
from sfcd.adapters.etsi.vnfm import Vnfm
from sfcd.adapters.etsi.vnfm_session import Session
from sfcd.config.settings import Settings
from sfcd.formats.errors import BadInput

log = structlog.get_logger()


def grant_client(settings: Settings) -> Client | None:
    """Returns the client that may ask for grants, or None if anyone may."""
    return _client(settings.grant_client_id, settings.grant_client_secret, settings.grant_client_secret_file)


def check_address(settings: Settings, client: Client | None) -> None:
    host = settings.grant_http.rpartition(":")[0].strip("[]")
    try:
        address = ipaddress.ip_address(host or "::")
        is_loopback, is_wildcard = address.is_loopback, address.is_unspecified
    except ValueError:
        is_loopback, is_wildcard = host.lower() == "localhost", False
    if not is_loopback and not client:
        raise BadInput(
            f"without credentials, sfcd grant listens on loopback only, and {settings.grant_http} is not; "
            "set grant_client_id and grant_client_secret"
        )
    if is_wildcard and settings.vnfm_url and not settings.grant_url:
        raise BadInput(f"{settings.grant_http} is no address to give the VNF manager; set grant_url")
    if not is_loopback and not settings.grant_cert_file:
        log.warning("grant_cert_file is not set, so credentials cross the network in the clear")


def journal_path(settings: Settings, network: str) -> Path:
    """Unless it is set, it is beside an SQLite bus, or else in the working directory."""
    scheme, _, place = settings.bus.partition(":")
    bus = Path(place.removeprefix("//") if scheme == "sqlite" else "sfcd")
    return (settings.grant_journal or bus.with_name(f"{bus.stem}.{network}.grants.db")).expanduser()


def server_tls(settings: Settings) -> ssl.SSLContext | None:
    if not settings.grant_cert_file:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no password at all, OpenSSL would ask for one at the terminal.
        context.load_cert_chain(settings.grant_cert_file, settings.grant_key_file, "")
    except OSError as error:
        raise BadInput(f"grant_cert_file and its key, in PEM and with no password, cannot be loaded: {error}") from None
    return context


@asynccontextmanager
async def vnf_managers(settings: Settings) -> AsyncIterator[list[Vnfm]]:
    if not settings.vnfm_url:
        yield []
        return
    try:
        tls = ssl.create_default_context(cafile=settings.vnfm_ca_file)
    except OSError as error:
        raise BadInput(f"vnfm_ca_file cannot be loaded: {error}") from None
    client = _client(settings.vnfm_client_id, settings.vnfm_client_secret, settings.vnfm_client_secret_file)
    others = settings.vnfm_other_urls.split(",") if settings.vnfm_other_urls else []
    session = Session(client, settings.vnfm_token_url, tls)
    try:
        yield [Vnfm(url, session) for url in dict.fromkeys([settings.vnfm_url, *others])]
    finally:
        await session.close()


def _client(client_id: str | None, secret: SecretStr | None, file: Path | None) -> Client | None:
    if not client_id:
        return None
    text = ""
    if secret:
        text = secret.get_secret_value()
    elif file:
        with suppress(OSError, ValueError):
            text = file.read_text("utf-8-sig").rstrip("\r\n")
    if not text:
        raise BadInput(f"the secret of {client_id} is empty, or its file cannot be read as UTF-8")
    return Client(client_id, text)
