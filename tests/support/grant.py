"""A real `sfcd grant`, and a VNF manager's side of it."""

import asyncio
import json
import os
import signal
import sqlite3
import subprocess
import threading
import urllib.error
import urllib.request
import uuid
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple

from tests.support.bus import bus_of, everything
from tests.support.daemon import SFCD, Daemon, eventually

EXAMPLE = Path(__file__).parents[2] / "examples/packages/firewall"
FIREWALL, LOOSE = "5fcd0001-7a1e-4c0b-9d52-3e8f6b1a2c47", "5fcd0002-7a1e-4c0b-9d52-3e8f6b1a2c47"


class Answer(NamedTuple):
    #: 0 where nobody answered.
    status: int
    body: bytes = b""
    headers: Any = None

    @property
    def json(self):
        return json.loads(self.body)


def call(url, body=None, method=None, headers=(), tls=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls))
    request = urllib.request.Request(url, body, {"Content-Type": "application/json", **dict(headers)}, method=method)
    try:
        with opener.open(request, timeout=90) as response:
            return Answer(response.status, response.read(), response.headers)
    except urllib.error.HTTPError as error:
        return Answer(error.code, error.read(), error.headers)
    except OSError:
        return Answer(0)


def resources(*vdus, running=()):
    """One for each VDU. `running` has the VIM's ids, for those that are to be removed."""
    listed = [{"id": str(uuid.uuid4()), "type": "COMPUTE", "resourceTemplateId": vdu} for vdu in vdus]
    for resource, vim_id in zip(listed, running, strict=False):
        resource["resource"] = {"resourceId": vim_id}
    return listed


def request(vnf, operation, add=(), remove=(), vnfd=FIREWALL, **fields):
    body = {"vnfInstanceId": vnf, "vnfLcmOpOccId": str(uuid.uuid4()), "vnfdId": vnfd, "operation": operation}
    return body | {"addResources": resources(*add), "removeResources": resources(*remove), **fields}


def constraint(kind, scope, new, running=(), **fields):
    references = [{"idType": "GRANT", "resourceId": resource["id"]} for resource in new]
    references += [{"idType": "RES_MGMT", "resourceId": vim_id} for vim_id in running]
    return [{"affinityOrAntiAffinity": kind, "scope": scope, "resource": references, **fields}]


def added(vdu, zone, vim_id):
    return {"vduId": vdu, "changeType": "ADDED", "zoneId": zone, "computeResource": {"resourceId": vim_id}}


def removed(vdu, zone, vim_id):
    return added(vdu, zone, vim_id) | {"changeType": "REMOVED"}


def events_sent(site):
    return len(asyncio.run(everything(bus_of(site), site.topic("events"))))


def freeze(site, daemon):
    """At a moment when it does not hold its SQLite bus, so that others can still send."""
    with closing(sqlite3.connect(site.bus.removeprefix("sqlite:"), timeout=60)) as db:
        db.execute("BEGIN IMMEDIATE")
        daemon.process.send_signal(signal.SIGSTOP)
        os.waitpid(daemon.process.pid, os.WUNTRACED)


def zones_in(answer):
    """Of each resource that is added, as a VNF manager looks them up."""
    assert answer.status == 201, answer.body
    zones = {zone["id"]: zone["zoneId"] for zone in answer.json["zones"]}
    return [zones.get(resource.get("zoneId")) for resource in answer.json["addResources"]]


def campus(cpu=8, **zones):
    """Servers s1 to s4, each dearer than the last, in zones z1 to z4 unless they are given others."""
    zones = {f"s{i}": f"z{i}" for i in range(1, 5)} | zones
    sizes = {"cpu": cpu, "memory_gb": 10 * cpu, "storage_gb": 100 * cpu}
    servers = [
        {"id": name, "role": "edge", "resources": sizes, "cost": 10 * i, "labels": {"zone": zone} if zone else {}}
        for i, (name, zone) in enumerate(zones.items())
    ]
    nodes = [
        {"id": "r", "role": "router"},
        {"id": "gw1", "role": "gateway"},
        {"id": "gw2", "role": "gateway"},
        *servers,
    ]
    links = [{"a": "r", "b": node["id"], "bandwidth_mbps": 1000 * cpu} for node in nodes[1:]]
    return {"network": {"nodes": nodes, "links": links}}


def write_packages(folder, extra_files=lambda vnfd: {}):
    """The example firewall as a folder, and as a zip a copy that has no rule and another id.

    A controller takes 2 cpu and a filter 4. The example keeps all of them in different zones.
    """
    files = {file.relative_to(EXAMPLE).as_posix(): file.read_text() for file in EXAMPLE.rglob("*") if file.is_file()}
    for name, text in (files | extra_files(FIREWALL)).items():
        (path := folder / "firewall" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    with zipfile.ZipFile(folder / "loose.zip", "w") as archive:
        for name, text in (files | extra_files(LOOSE)).items():
            archive.writestr(name, text.replace(FIREWALL, LOOSE).partition("    - spread:")[0])
    return folder


class Adapter(Daemon):
    def __init__(self, site, packages, command=SFCD, tls=None, **settings):
        self._log, self.tls = site.folder / f"grant-{uuid.uuid4().hex[:8]}.log", tls
        settings = {"bus": site.bus, "grant_http": "127.0.0.1:0", "grant_timeout": 50} | settings
        env = os.environ | {f"SFCD_{key.upper()}": str(value) for key, value in settings.items()}
        with self._log.open("w") as output:
            arguments = [*command, "grant", site.path, "--packages", packages]
            self.process = subprocess.Popen(arguments, stderr=output, env=env, cwd=site.folder)
        site.daemons.append(self)

    def get(self, path):
        status, body, _ = call(self.url + path, tls=self.tls)
        return status, body.decode()

    def post(self, path, body, **options):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        return call(self.url + path, data, **{"tls": self.tls} | options)

    def grant(self, body, **options):
        return self.post("/grant/v1/grants", body, **options)

    def notify(self, asked, state, **fields):
        about = {key: asked[key] for key in ("vnfInstanceId", "vnfLcmOpOccId")} | {"operationState": state}
        kind = {"notificationType": "VnfLcmOperationOccurrenceNotification"}
        assert self.post("/notifications", kind | about | fields).status == 204
        self.settled()

    def settled(self):
        self.reaches("active")
        eventually(lambda: not self.metric("sfcd_grant_unsettled_vnfs"))
        return self


class Manager(ThreadingHTTPServer):
    """A VNF manager that takes a subscription, and answers 404 to all but its `pages`.

    A page is a body, or a function from a request's headers to an Answer.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _ManagerHandler)
        self.url, self.pages, self.asked = f"http://127.0.0.1:{self.server_port}", {"/subscriptions": b"[]"}, []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _ManagerHandler(BaseHTTPRequestHandler):
    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.asked.append(self.path)
        page = self.server.pages.get(self.path)
        answer = page(self.headers) if callable(page) else Answer(404 if page is None else 200, page or b"")
        self.send_response(answer.status)
        for header in (answer.headers or {}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(answer.body)

    do_GET = do_POST = do_DELETE = answer

    def log_message(self, *_):
        pass


def booked(daemon):
    """Each live chain's hosts, by function."""
    return {chain["id"]: chain["placement"]["hosts"] for chain in daemon.api("chains?limit=1000")["chains"]}


def cpu_in_use(daemon):
    rows = daemon.api("use")["capacities"]
    return {row["node"]: row["used"] for row in rows if row["resource"] == "cpu" and row["used"]}
