"""A real Keystone on loopback, on SQLite. Its one user is `admin`."""

import json
import os
import subprocess
from base64 import urlsafe_b64encode
from pathlib import Path

from tests.services.kafka import free_ports
from tests.support.daemon import eventually
from tests.support.grant import call

PASSWORD, SECRET = "admin-password", "keystone-secret"

_SETTINGS = """
[database]
connection = sqlite:///{folder}/keystone.db
[fernet_tokens]
key_repository = {keys}
[fernet_receipts]
key_repository = {keys}
[credential]
key_repository = {keys}
[identity]
password_hash_rounds = 4
"""


class Keystone:
    def __init__(self, folder, python):
        (port,) = free_ports(1)
        self.url, self.log = f"http://127.0.0.1:{port}/v3", folder / "keystone.log"
        keys, settings = folder / "keys", folder / "keystone.conf"
        keys.mkdir(0o700)
        (keys / "0").write_bytes(urlsafe_b64encode(os.urandom(32)))
        settings.write_text(_SETTINGS.format(folder=folder, keys=keys))
        script = Path(__file__).with_name("serve_keystone.py")
        with self.log.open("w") as log:
            command = [python, "-I", "-W", "ignore", script, settings, str(port), PASSWORD]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def set_up(self, heat_url):
        """Leaves the user's `token`, and the id of an application credential with SECRET in `client`."""

        def is_up():
            assert self._process.poll() is None, self.log.read_text()
            return call(self.url).status

        eventually(is_up, 180, 0.2)
        admin = {"name": "admin", "domain": {"id": "default"}}
        identity = {"methods": ["password"], "password": {"user": admin | {"password": PASSWORD}}}
        self.token = ""
        login = self._post("auth/tokens", auth={"identity": identity, "scope": {"project": admin}})
        self.token = login.headers["X-Subject-Token"]
        heat = self._post("services", service={"type": "orchestration"}).json["service"]["id"]
        self._post("endpoints", endpoint={"service_id": heat, "interface": "public", "url": heat_url})
        credentials = f"users/{login.json['token']['user']['id']}/application_credentials"
        made = self._post(credentials, application_credential={"name": "sfcd", "secret": SECRET})
        self.client = made.json["application_credential"]["id"]

    def close(self):
        self._process.kill()
        self._process.wait()

    def _post(self, path, **body):
        answer = call(f"{self.url}/{path}", json.dumps(body).encode(), headers={"X-Auth-Token": self.token})
        assert answer.status == 201, answer
        return answer
