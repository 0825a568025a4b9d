"""A real OpenStack Tacker on loopback, behind a real Keystone. pip installs them once, into .cache.

Its database is SQLite, and its message queue is the one that oslo.messaging keeps in memory.
"""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

from tests.services.kafka import free_ports
from tests.services.tacker import keystone, stubs
from tests.support.daemon import eventually
from tests.support.grant import call

HERE = Path(__file__).parent
PINS = HERE / "requirements.txt"
VENV = HERE.parents[2] / ".cache" / f"tacker-{hashlib.sha256(PINS.read_bytes()).hexdigest()[:8]}"

_SETTINGS = """
[DEFAULT]
transport_url = fake:/
state_path = {folder}
[database]
connection = sqlite:///{folder}/tacker.db
[keystone_authtoken]
www_authenticate_uri = {keystone}
auth_type = v3password
auth_url = {keystone}
username = admin
password = {password}
project_name = admin
user_domain_id = default
project_domain_id = default
[v2_vnfm]
endpoint = http://127.0.0.1:{port}
subscription_page_size = 2
notification_verify_cert = true
notification_ca_cert_file = {ca_file}
[v2_nfvo]
use_external_nfvo = true
use_client_secret_basic = true
endpoint = {nfvo}
token_endpoint = {nfvo}/oauth2/token
client_id = {client}
client_password = {secret}
nfvo_verify_cert = true
nfvo_ca_cert_file = {ca_file}
vnf_package_cache_dir = {folder}/packages
"""


def install():
    if not (done := VENV / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", VENV], check=True)
        pip = [VENV / "bin/python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "--no-deps", "--requirement", PINS], check=True, timeout=900)
        done.touch()


class Tacker:
    """`nfvo` is where it asks for grants, as `client` with `secret`.

    Its pipeline is the api-paste.ini that it ships, unless `token_filter` names another of Keystone's filters.
    """

    def __init__(self, folder, nfvo, client="anyone", secret="anything", ca_file="", token_filter="auth_token"):
        install()
        folder.mkdir()
        self.heat, self.keystone = stubs.Heat(), keystone.Keystone(folder, VENV / "bin/python")
        (port,), self.log = free_ports(1), folder / "tacker.log"
        self.url, settings = f"http://127.0.0.1:{port}/vnflcm/v2", folder / "tacker.conf"
        ours = {"folder": folder, "port": port, "keystone": self.keystone.url, "password": keystone.PASSWORD}
        settings.write_text(_SETTINGS.format(**ours, nfvo=nfvo, client=client, secret=secret, ca_file=ca_file))
        stock, pipeline = (VENV / "etc/tacker/api-paste.ini").read_text(), folder / "api-paste.ini"
        pipeline.write_text(stock.replace("keystonemiddleware.auth_token", f"keystonemiddleware.{token_filter}"))
        access = {"username": "admin", "password": keystone.PASSWORD, "project": "admin"}
        access |= {"userDomain": "Default", "projectDomain": "Default"}
        vim = {"vimType": "ETSINFV.OPENSTACK_KEYSTONE.V_3", "interfaceInfo": {"endpoint": self.keystone.url}}
        self.vims = {"vim": vim | {"accessInfo": access}}
        with self.log.open("w") as log:
            command = [VENV / "bin/python", "-I", "-W", "ignore", HERE / "serve.py", settings, pipeline, str(port)]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def ready(self):
        self.keystone.set_up(self.heat.url)

        def look():
            assert self._process.poll() is None, self.log.read_text()
            return self._call("GET", "api_versions").status

        assert eventually(look, 180, 0.2) == 200, self.log.read_text()
        return self

    def close(self):
        self._process.kill()
        self._process.wait()
        self.keystone.close()
        self.heat.is_open.set()
        self.heat.shutdown()
        self.heat.server_close()

    def _call(self, method, path, body=None):
        token = self.keystone.token
        headers = {"Version": "2.0.0", "Authorization": f"Bearer {token}", "X-Auth-Token": token}
        return call(f"{self.url}/{path}", body and json.dumps(body).encode(), method, headers)

    def ask(self, method, path, body=None):
        # Tacker holds an instance's lock for a moment after an operation has ended.
        answer = eventually(lambda: (answer := self._call(method, path, body)).status != 409 and answer, pause=0.2)
        assert 200 <= answer.status < 300, answer
        return answer

    def create(self, vnfd_id):
        return self.ask("POST", "vnf_instances", {"vnfdId": vnfd_id}).json["id"]

    def start(self, instance, operation, body):
        return self.ask("POST", f"vnf_instances/{instance}/{operation}", body).headers["Location"].rpartition("/")[2]

    def reaches(self, operation, *states):
        """The record of an operation, once it is in one of these states."""

        def look():
            record = self.ask("GET", f"vnf_lcm_op_occs/{operation}").json
            return record["operationState"] in states and record

        return eventually(look, 120, 0.2)
