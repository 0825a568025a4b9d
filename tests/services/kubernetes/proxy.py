"""Stands between a client and the real API server, on loopback, and makes the troubles that a busy one has."""

import http.client
import json
import random
import socket
import ssl
import threading
from collections import Counter
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode

from tests.services.kubernetes.client import UNREACHABLE

_REASONS = {409: "Conflict", 429: "TooManyRequests"}
#: A request is carried out, and the connection is closed in place of its answer.
LOST_ANSWER = "lost answer"


class Proxy:
    def __init__(self, control_plane, seed):
        self._control_plane = control_plane
        self._rng = random.Random(seed)
        #: The chance of each trouble for a request: 409, 429 or LOST_ANSWER.
        self.chances = {}
        #: How often each has come about, and how often the server has said "expired".
        self.troubles = Counter()
        self._watches = {}
        self._expired_paths = set()
        self._client_tls = ssl.create_default_context(cafile=control_plane.ca_file)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(control_plane.folder / "cert.pem", control_plane.folder / "key.pem")
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.socket = tls.wrap_socket(self._server.socket, server_side=True, do_handshake_on_connect=False)
        self._server.proxy = self

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._break_watches()

    def kubeconfig_like(self, direct):
        """The path of a kubeconfig that differs from that one only in leading here."""
        path = direct.with_suffix(".proxied")
        own_port = self._server.server_address[1]
        path.write_text(direct.read_text().replace(f':{self._control_plane.port}"', f':{own_port}"'))
        return path

    def expire_watches(self):
        """Each watch breaks, and resumes from so far back that the server itself says it has expired."""
        self._expired_paths.update(self._watches.copy().values())
        self._break_watches()

    def _break_watches(self):
        for connection in self._watches.copy():
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def serve(self, request):
        body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
        trouble = self._trouble_for(request.command)
        if trouble in _REASONS:
            request.refuse(trouble)
            return
        path, _, query = request.path.partition("?")
        options = dict(parse_qsl(query))
        is_watch = "watch" in options
        if is_watch and path in self._expired_paths:
            self._expired_paths.discard(path)
            options["resourceVersion"] = "1"
        server = http.client.HTTPSConnection("127.0.0.1", self._control_plane.port, context=self._client_tls)
        with closing(server):
            server.request(request.command, f"{path}?{urlencode(options)}", body, dict(request.headers))
            connection = server.sock
            answer = server.getresponse()
            if trouble == LOST_ANSWER:
                request.close_connection = True
                return
            if is_watch:
                self._watches[connection] = path
            try:
                request.relay(answer, self._parts(answer))
            finally:
                self._watches.pop(connection, None)

    def _parts(self, answer):
        while part := answer.read1():
            if b'"reason":"Expired"' in part:
                self.troubles["expired"] += 1
            yield part

    def _trouble_for(self, method):
        for trouble, chance in self.chances.items():
            # Only a change can conflict.
            if (trouble != 409 or method != "GET") and self._rng.random() < chance:
                self.troubles[trouble] += 1
                return trouble
        return None


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(*UNREACHABLE):
            super().handle()

    def do_GET(self):
        self.server.proxy.serve(self)

    do_POST = do_PUT = do_PATCH = do_DELETE = do_GET

    def log_message(self, *_):
        pass

    def refuse(self, code):
        status = {"apiVersion": "v1", "kind": "Status", "status": "Failure", "code": code, "reason": _REASONS[code]}
        self.send_response(code)
        self.send_header("Content-Type", "application/json")
        if code == 429:
            self.send_header("Retry-After", "1")
        self._send_body([json.dumps(status | {"message": "please try again"}).encode()])

    def relay(self, answer, parts):
        self.send_response_only(answer.status)
        for name, value in answer.getheaders():
            if name.lower() not in ("content-length", "transfer-encoding"):
                self.send_header(name, value)
        self._send_body(parts)

    def _send_body(self, parts):
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for part in parts:
            self.wfile.write(b"%x\r\n%b\r\n" % (len(part), part))
        self.wfile.write(b"0\r\n\r\n")
