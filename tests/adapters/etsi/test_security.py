"""Credentials and TLS."""

import asyncio
import ssl
import time
from pathlib import Path

import pytest
import trustme

from sfcd import api
from sfcd.adapters.etsi.oauth import TOKEN_SECONDS, Client, Tokens
from sfcd.adapters.etsi.service import serve
from sfcd.config.settings import overridden
from sfcd.formats.scenario.reader import ScenarioFile
from tests.support.grant import FIREWALL, Adapter, call, campus, request

SECRET = "correct+horse battery"


def test_only_the_client_gets_in_over_tls_and_its_secret_is_never_shown(sqlite_site, packages):
    authority, tls = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(tls)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("server.pem")
    Path("secret").write_text(f"{SECRET}\n")
    sqlite_site.write(campus())
    settings = {"grant_client_id": "tacker", "grant_client_secret_file": "secret", "grant_cert_file": "server.pem"}
    adapter = Adapter(sqlite_site, packages, tls=tls, log_level="debug", grant_timeout=1, **settings).settled()

    def token(secret, form=b"grant_type=client_credentials"):
        return adapter.post("/oauth2/token", form, headers={"Authorization": Client("tacker", secret).basic})

    assert (token("wrong").status, token(SECRET, b"grant_type=password").status) == (401, 400)
    bearer = token(SECRET).json["access_token"]
    package = f"{adapter.url}/vnfpkgm/v2/onboarded_vnf_packages/{FIREWALL}"
    for headers in ({}, {"Authorization": f"Bearer 9{bearer}"}, {"Authorization": Client("tacker", SECRET).basic}):
        refusals = [adapter.post(path, {}, headers=headers) for path in ("/grant/v1/grants", "/notifications")]
        refusals.append(call(package, headers=headers, tls=tls))
        assert {(answer.status, answer.headers["WWW-Authenticate"]) for answer in refusals} == {(401, "Bearer")}
    headers = {"Authorization": f"Bearer {bearer}"}
    assert call(package, headers=headers, tls=tls).status == 200
    # No daemon runs, and a VNF's own parameters may be secret too.
    unanswered = adapter.grant(request("fw", "INSTANTIATE", additionalParams={"password": SECRET}), headers=headers)
    assert (unanswered.status, "did not answer" in unanswered.json["detail"]) == (503, True)
    assert call(package.replace("https", "http"), headers=headers).status == 0
    shown = unanswered.body.decode() + adapter.get("/metrics")[1] + adapter.get("/readyz")[1]
    adapter.stop()
    assert [secret for secret in ("horse", bearer) if secret in shown + adapter.text] == []


def test_a_token_outlives_a_restart_but_not_its_hour_or_its_secret(monkeypatch):
    tokens = Tokens(client := Client("tacker", SECRET))
    header = f"Bearer {tokens.issue()}"
    assert (Tokens(client).admits(header), Tokens(Client("tacker", "new")).admits(header)) == (True, False)
    assert tokens.is_client(Client("tacker", "correct%2Bhorse+battery").basic, "", "")
    assert (tokens.is_client("", "tacker", SECRET), tokens.is_client("Basic é", "", "")) == (True, False)
    later = time.time() + TOKEN_SECONDS
    monkeypatch.setattr(time, "time", lambda: later)
    assert not tokens.admits(header)
    later += 365 * 86400
    from_a_wrong_clock = f"Bearer {tokens.issue()}"
    monkeypatch.undo()
    assert not tokens.admits(from_a_wrong_clock)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"grant_http": "0.0.0.0:0"}, "loopback only"),
        ({"grant_http": ":0"}, "loopback only"),
        ({"grant_http": "[::]:0"}, "loopback only"),
        ({"grant_client_secret": "hunter2"}, "go together"),
        ({"grant_client_id": "a", "grant_client_secret_file": "empty"}, "is empty"),
        ({"grant_cert_file": "empty"}, "cannot be loaded"),
        ({"vnfm_url": "http://me:hunter2@127.0.0.1/vnflcm/v2"}, "hold no credentials"),
        ({"vnfm_client_secret": "hunter2"}, "a token needs"),
        ({"vnfm_other_urls": ["http://127.0.0.1/vnflcm/v1"]}, "needs vnfm_url"),
        ({"vnfm_url": "http://127.0.0.1", "vnfm_other_urls": "http://me:hunter2@127.0.0.1"}, "hold no credentials"),
    ],
)
def test_unsafe_or_half_settings_are_refused_before_anything_is_opened(packages, settings, words):
    Path("empty").touch()
    with pytest.raises(api.BadInput, match=words) as refusal:
        asyncio.run(serve(ScenarioFile(Path("never read")), packages, overridden(**settings), asyncio.Event()))
    assert "hunter2" not in str(refusal.value)
