"""As much of Heat as Tacker calls. It starts nothing, and notes each server's zone."""

import json
import threading
import uuid
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from ruamel.yaml import YAML


class Server(NamedTuple):
    id: str
    vdu: str
    zone: str | None
    created: str


class Stack:
    def __init__(self, name):
        self.name, self.id, self.status = name, str(uuid.uuid4()), "CREATE_COMPLETE"
        self.template, self.nfv = {}, {}
        #: By the name of the nested stack that holds each.
        self.servers = {}

    def apply(self, fields):
        if "template" in fields:
            self.template = YAML(typ="safe").load(fields["template"])
        self.nfv = fields.get("parameters", {}).get("nfv", self.nfv)
        self.servers = {
            name: self.servers.get(name) or Server(str(uuid.uuid4()), vdu, zone, datetime.now(UTC).isoformat())
            for name, vdu, zone in self._wanted()
        }

    def _wanted(self):
        for name, resource in self.template["resources"].items():
            if resource["type"] == "OS::Heat::AutoScalingGroup":
                count = self._value(resource["properties"]["desired_capacity"])
                names, resource = [f"{name}.{i}" for i in range(count)], resource["properties"]["resource"]
            else:
                names = [name]
            vdu, zone = resource["type"].removesuffix(".yaml"), self._value(resource["properties"]["zone"])
            yield from ((name, vdu, zone) for name in names)

    def _value(self, reference):
        _, kind, name, key = reference["get_param"]
        return self.nfv[kind][name].get(key)

    def resources(self):
        for name, server in self.servers.items():
            group = name.rpartition(".")[0]
            if group:
                yield {"resource_name": group, "resource_type": "OS::Heat::AutoScalingGroup"}
            links = [{"rel": "stack", "href": f"/stacks/{self.name}/{name}"}]
            yield {"resource_name": name, "resource_type": "nested", "parent_resource": group, "links": links}
            yield {
                "resource_name": server.vdu,
                "resource_type": "OS::Nova::Server",
                "physical_resource_id": server.id,
                "creation_time": server.created,
                "parent_resource": name,
                "links": links,
            }


class Heat(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.stacks = f"http://127.0.0.1:{self.server_port}", {}
        #: While it is set, stacks are made and changed, and then reported as failed.
        self.is_failing = False
        #: While it is clear, Heat keeps its callers waiting.
        self.is_open = threading.Event()
        self.is_open.set()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def servers(self, instance):
        stack = self.stacks.get(f"vnf-{instance}")
        return dict(stack.servers) if stack else {}

    def answer(self, method, path, fields):
        """A path is a stack's name, then its id or a nested stack's, then a part of it."""
        outcome = "FAILED" if self.is_failing else "COMPLETE"
        if method != "GET":
            assert self.is_open.wait(120)
        if method == "POST":
            stack = self.stacks[fields["stack_name"]] = Stack(fields["stack_name"])
            stack.apply(fields)
            stack.status = f"CREATE_{outcome}"
            return 201, {"stack": {"id": stack.id}}
        if not (stack := self.stacks.get(path[0])):
            return 404, {}
        match method, path[1:]:
            case "DELETE", _:
                del self.stacks[stack.name]
                return 204, None
            case "PATCH", [nested, "resources", _]:
                # Marked unhealthy, so the next update replaces it.
                stack.servers.pop(nested, None)
                return 200, {}
            case "PATCH" | "PUT", _:
                stack.apply(fields)
                stack.status = f"UPDATE_{outcome}"
                return 202, None
            case "GET", [_, "resources"]:
                return 200, {"resources": list(stack.resources())}
            case "GET", [stack.id, "template"]:
                return 200, stack.template
            case "GET", [nested, "template"]:
                return 200, {"resources": {nested: {"properties": {"flavor": "any"}}}}
        about = {"id": stack.id, "stack_status": stack.status, "stack_status_reason": "as the test asked"}
        return 200, {"stack": about | {"parameters": {"nfv": json.dumps(stack.nfv)}}}


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        _, *path = self.path.partition("?")[0].strip("/").split("/")
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, value = self.server.answer(self.command, path, json.loads(sent or "{}"))
        body = b"" if value is None else json.dumps(value).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer

    def log_message(self, *_):
        pass
