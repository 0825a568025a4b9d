"""Kubeconfigs, and the credentials that reach a TLS server on loopback."""

import base64
import json
import os
import ssl
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
import trustme
from aiohttp import web

from sfcd.adapters.kubernetes.apiserver.client import ApiClient, ApiError
from sfcd.adapters.kubernetes.apiserver.kubeconfig import find_access, in_cluster
from sfcd.formats.errors import BadInput
from sfcd.server.listener import listening
from tests.support.daemon import sfcd
from tests.support.generated import ROOT

AUTHORITY = trustme.CA()


def encoded(blob):
    return base64.b64encode(blob.bytes()).decode()


def kubeconfig(path="config", server="https://127.0.0.1:1", user=None, cluster=None, **changes):
    cluster = {"server": server, "certificate-authority-data": encoded(AUTHORITY.cert_pem)} | (cluster or {})
    config = {
        "clusters": [{"name": "c", "cluster": cluster}],
        "users": [{"name": "u", "user": user or {}}],
        "contexts": [{"name": "lab", "context": {"cluster": "c", "user": "u", "namespace": "telco"}}],
        "current-context": "lab",
    }
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(json.dumps(config | changes))
    return Path(path)


@asynccontextmanager
async def tls_server(tokens=()):
    """It accepts a client certificate, or one of the tokens."""

    async def answer(request):
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        is_known = token in tokens or request.transport.get_extra_info("peercert")
        return web.json_response({"token": token}, status=200 if is_known else 401)

    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    AUTHORITY.issue_cert("127.0.0.1").configure_cert(tls)
    AUTHORITY.configure_trust(tls)
    tls.verify_mode = ssl.CERT_OPTIONAL
    app = web.Application()
    app.router.add_get("/", answer)
    async with listening(app, "127.0.0.1:0", tls) as url:
        yield url


@asynccontextmanager
async def client(access):
    api = ApiClient(access, 30, lambda *_: None)
    try:
        yield api
    finally:
        await api.close()


async def test_a_pods_token_is_read_again_once_it_is_refused(monkeypatch):
    tokens = ["first"]
    async with tls_server(tokens) as url:
        monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
        monkeypatch.setenv("KUBERNETES_SERVICE_PORT", url.rpartition(":")[2])
        for name, content in (("token", b"first\n"), ("namespace", b"sfcd"), ("ca.crt", AUTHORITY.cert_pem.bytes())):
            Path(name).write_bytes(content)
        access = in_cluster(Path.cwd())
        async with client(access) as api:
            assert (await api.get("/"), access.namespace) == ({"token": "first"}, "sfcd")
            tokens[:] = ["second"]
            Path("token").write_text("second")
            assert await api.get("/") == {"token": "second"}


async def test_a_client_certificate_may_be_inline_or_beside_the_file():
    certificate = AUTHORITY.issue_cert("admin")
    user = {"client-certificate-data": encoded(certificate.cert_chain_pems[0]), "client-key": "key.pem"}
    async with tls_server() as url:
        path = kubeconfig("folder/config", url, user)
        certificate.private_key_pem.write_to_path("folder/key.pem")
        async with client(find_access(path, None)) as api:
            assert await api.get("/") == {"token": ""}


async def test_a_server_of_another_authority_is_not_sent_the_token():
    other = {"certificate-authority-data": encoded(trustme.CA().cert_pem)}
    async with tls_server(["t"]) as url, client(find_access(kubeconfig("c", url, {"token": "t"}, other), None)) as api:
        with pytest.raises(ApiError, match="certificate verify failed"):
            await api.get("/")


@pytest.mark.parametrize(
    ("script", "outcome"),
    [
        ('echo "{\\"status\\": {\\"token\\": \\"$WORD\\"}}"', None),
        ("echo log in first >&2; exit 1", "sh failed: log in first"),
        ("echo secret", "printed no ExecCredential$"),
    ],
)
async def test_an_exec_plugin_gives_a_token_or_a_clear_error(script, outcome):
    plugin = {"command": "sh", "args": ["-c", script], "env": [{"name": "WORD", "value": "t"}]}
    async with tls_server(["t"]) as url, client(find_access(kubeconfig("c", url, {"exec": plugin}), None)) as api:
        if outcome:
            with pytest.raises(ApiError, match=outcome):
                await api.get("/")
        else:
            assert await api.get("/") == {"token": "t"}


def test_the_first_of_several_kubeconfigs_wins(monkeypatch):
    first = kubeconfig("first", users=None, **{"current-context": ""})
    second = kubeconfig("second", "https://127.0.0.1:2", {"token": "t"})
    monkeypatch.setenv("KUBECONFIG", os.pathsep.join(["missing", str(first), str(second)]))
    server, user, namespace = find_access(None, None)
    assert (server.server, user.token, namespace) == ("https://127.0.0.1:1", "t", "telco")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"current-context": None}, "has no current-context"),
        ({"current-context": "lob"}, "did you mean 'lab'"),
        ({"clusters": 7}, "has no cluster 'c'"),
        ({"server": "127.0.0.1:1"}, "no usable 'server'"),
        ({"user": {"client-key-data": "s3cret!"}}, "no usable 'client-key-data'"),
        ({"user": {"auth-provider": {"name": "oidc"}}}, "or an exec plugin"),
        ({"user": {"as": "somebody", "token": "s3cret"}}, "has 'as'"),
    ],
)
def test_a_bad_kubeconfig_is_refused_and_no_secret_is_shown(changes, words):
    with pytest.raises(BadInput, match=words) as refusal:
        find_access(kubeconfig(**changes), None)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.long
def test_the_command_prints_the_definition_and_refuses_credentials_that_cannot_be_read():
    assert "name: servicechains.sfcd.io" in sfcd("kube", "--print-crd").stdout
    config = kubeconfig(user={"tokenFile": "missing"})
    done = sfcd("kube", ROOT / "sfcd/examples/starter.yaml", "--kubeconfig", config, "--http", "off", expect=2)
    assert "the credentials for Kubernetes cannot be used" in done.stderr
