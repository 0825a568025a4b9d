"""An OAuth2 token endpoint over TLS. Its tokens are unsigned, which Kafka's built-in validator takes."""

import json
import ssl
import threading
import time
from base64 import b64decode, urlsafe_b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

import trustme

SECRET = "s3cret: with +signs%"
_LIFE_SECONDS = 8


def _token(**claims):
    parts = (urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") for part in ({"alg": "none"}, claims))
    return ".".join(parts) + "."


class _Endpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        client, secret = map(unquote_plus, b64decode(self.headers["Authorization"].split()[1]).decode().split(":"))
        status, answer = 401, {"error": "invalid_client"}
        if self.path != "/token":
            status, answer = 200, "a login page"
        elif (secret, form["grant_type"]) == (SECRET, "client_credentials"):
            now = time.time()
            self.server.issued.append(_token(sub=client, scope=form.get("scope", ""), iat=now, exp=now + _LIFE_SECONDS))
            status, answer = 200, {"access_token": self.server.issued[-1], "expires_in": _LIFE_SECONDS}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


@contextmanager
def issuing(folder):
    """The server has a `url`, a `ca_file`, and the tokens that it has `issued`."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Endpoint) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.url, server.issued = f"https://127.0.0.1:{server.server_port}/token", []
        server.ca_file = folder / "issuer.pem"
        authority.cert_pem.write_to_path(server.ca_file)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
