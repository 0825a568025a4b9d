"""The token and the TLS context for each request. Tokens and certificates rotate, so they are read again often."""

import asyncio
import base64
import math
import os
import ssl
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import orjson
from pydantic import BaseModel, Field, ValidationError

from sfcd.adapters.kubernetes.apiserver.kubeconfig import Access, Plugin, Server

#: Files are read again this often. The kubelet replaces a token minutes before it expires.
_FILES_SECONDS = 60
#: A plugin's credentials are replaced this long before they expire.
_MARGIN_SECONDS = 10
_PLUGIN_SECONDS = 60


class CredentialError(OSError):
    """A file cannot be read, or a plugin failed."""


class Identity(NamedTuple):
    token: str | None
    tls: ssl.SSLContext


class _Secrets(BaseModel):
    """As in the status of an ExecCredential."""

    token: str | None = None
    certificate: bytes | None = Field(None, alias="clientCertificateData")
    key: bytes | None = Field(None, alias="clientKeyData")
    expiry: datetime | None = Field(None, alias="expirationTimestamp")


class _ExecCredential(BaseModel):
    status: _Secrets


class Credentials:
    def __init__(self, access: Access) -> None:
        self._server = access.server
        self._user = access.user
        self._identity: Identity | None = None
        self._expiry = 0.0
        self._pems: tuple[bytes | None, ...] = ()
        self._lock = asyncio.Lock()

    async def identity(self) -> Identity:
        """Raises CredentialError."""
        async with self._lock:
            if self._identity is None or time.time() >= self._expiry:
                try:
                    self._identity = await self._load()
                except (OSError, ValueError) as error:
                    raise CredentialError(f"the credentials for Kubernetes cannot be used: {error}") from None
            return self._identity

    def refused(self, identity: Identity) -> None:
        """The API server did not accept it, so the next request gets a new one."""
        if identity is self._identity:
            self._expiry = 0.0

    async def _load(self) -> Identity:
        user = self._user
        issued = await _run(user.exec, self._server) if user.exec else _Secrets.model_validate({})
        token = user.token_file.read_text().strip() if user.token_file else user.token
        pems = (
            _pem(self._server.certificate_authority_data, self._server.certificate_authority),
            issued.certificate or _pem(user.client_certificate_data, user.client_certificate),
            issued.key or _pem(user.client_key_data, user.client_key),
        )
        # Connections are kept for each context, so one that would be the same is not replaced.
        tls = self._identity.tls if self._identity and pems == self._pems else _context(self._server, *pems)
        self._pems = pems
        if user.exec:
            self._expiry = issued.expiry.timestamp() - _MARGIN_SECONDS if issued.expiry else math.inf
        else:
            self._expiry = time.time() + _FILES_SECONDS
        return Identity(issued.token or token, tls)


def _pem(data: bytes | None, file: Path | None) -> bytes | None:
    return data or (file.read_bytes() if file else None)


def _context(server: Server, authority: bytes | None, certificate: bytes | None, key: bytes | None) -> ssl.SSLContext:
    context = ssl.create_default_context(cadata=authority.decode() if authority else None)
    # Python 3.13 is stricter than kubectl, and would refuse the authorities of many clusters.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if server.insecure_skip_tls_verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    if certificate:
        # OpenSSL takes these from a file only. No other user can read this one.
        with tempfile.NamedTemporaryFile() as file:
            file.write(certificate + b"\n" + (key or b""))
            file.flush()
            context.load_cert_chain(file.name, password="")
    return context


async def _run(plugin: Plugin, server: Server) -> _Secrets:
    variables = {variable.name: variable.value for variable in plugin.env}
    variables["KUBERNETES_EXEC_INFO"] = _exec_info(plugin, server)
    process = await asyncio.create_subprocess_exec(
        plugin.command,
        *plugin.args,
        env=os.environ | variables,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        output, complaint = await asyncio.wait_for(process.communicate(), _PLUGIN_SECONDS)
    except TimeoutError:
        raise ValueError(f"{plugin.command} did not end within {_PLUGIN_SECONDS} s") from None
    finally:
        if process.returncode is None:
            process.kill()
    if process.returncode:
        raise ValueError(f"{plugin.command} failed: {complaint.decode(errors='replace').strip()[-500:]}")
    try:
        return _ExecCredential.model_validate_json(output).status
    except ValidationError:
        raise ValueError(f"{plugin.command} printed no ExecCredential") from None


def _exec_info(plugin: Plugin, server: Server) -> str:
    spec: dict[str, object] = {"interactive": False}
    if plugin.provide_cluster_info:
        authority = _pem(server.certificate_authority_data, server.certificate_authority)
        encoded = base64.b64encode(authority or b"").decode()
        spec["cluster"] = {"server": server.server, "certificate-authority-data": encoded}
    return orjson.dumps({"apiVersion": plugin.api_version, "kind": "ExecCredential", "spec": spec}).decode()
