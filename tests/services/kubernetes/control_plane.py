"""The processes of a control plane, all on loopback: etcd, the API server, the scheduler and the controller manager."""

import json
import secrets
import subprocess
from contextlib import suppress

import trustme

from tests.services.kafka import free_ports
from tests.services.kubernetes.client import UNREACHABLE, Api, ApiError
from tests.support.daemon import eventually

#: How long a node may be silent before it is NotReady. It outlasts the API server's restart on a busy machine.
NODE_GRACE_SECONDS = 120
#: How long pods outlast a NotReady node. Kubernetes' own default is 300.
TOLERATION_SECONDS = 5
_AUDIT_POLICY = {
    "apiVersion": "audit.k8s.io/v1",
    "kind": "Policy",
    "omitStages": ["RequestReceived"],
    "rules": [{"level": "Metadata", "userGroups": ["system:serviceaccounts"]}],
}


class ControlPlane:
    """`tool` finds a program by its name. Each one logs to a file of that name in `folder`."""

    def __init__(self, folder, tool):
        self.folder = folder
        self.ca_file = folder / "ca.pem"
        self._tool = tool
        self._processes = {}
        self._etcd_port, self._peer_port, self.port = free_ports(3)
        token = secrets.token_hex()
        self._write_credentials(token)
        (folder / "audit-policy.json").write_text(json.dumps(_AUDIT_POLICY))
        self.kubeconfig = self.write_kubeconfig("admin", token)
        self.api = Api(self.port, self.ca_file, token)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in reversed(list(self._processes)):
            self.kill(program)

    def write_kubeconfig(self, user, token, namespace="default"):
        cluster = {"server": f"https://127.0.0.1:{self.port}", "certificate-authority": str(self.ca_file)}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": user, "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": user, "namespace": namespace}}],
            "current-context": "test",
        }
        path = self.folder / f"{user}.kubeconfig"
        path.write_text(json.dumps(config))
        path.chmod(0o600)
        return path

    def start_etcd(self):
        self._start(
            "etcd",
            f"--listen-client-urls=http://127.0.0.1:{self._etcd_port}",
            f"--advertise-client-urls=http://127.0.0.1:{self._etcd_port}",
            f"--listen-peer-urls=http://127.0.0.1:{self._peer_port}",
            "--unsafe-no-fsync",
        )

    def start_api_server(self):
        """Returns once it is ready."""
        self._start(
            "kube-apiserver",
            f"--etcd-servers=http://127.0.0.1:{self._etcd_port}",
            f"--secure-port={self.port}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            "--service-cluster-ip-range=10.0.0.0/24",
            "--tls-cert-file=cert.pem",
            "--tls-private-key-file=key.pem",
            "--token-auth-file=tokens.csv",
            "--authorization-mode=RBAC",
            "--service-account-issuer=test",
            "--service-account-key-file=key.pem",
            "--service-account-signing-key-file=key.pem",
            "--feature-gates=MutatingAdmissionPolicy=true",
            "--runtime-config=admissionregistration.k8s.io/v1beta1=true",
            f"--default-not-ready-toleration-seconds={TOLERATION_SECONDS}",
            f"--default-unreachable-toleration-seconds={TOLERATION_SECONDS}",
            "--audit-policy-file=audit-policy.json",
            "--audit-log-path=audit.jsonl",
        )
        eventually(self._is_ready, 300, 0.3)

    def start_scheduler(self):
        self._start("kube-scheduler", *self._client_flags())

    def start_controller_manager(self, is_throttled=False):
        """With `is_throttled` it keeps Kubernetes' own limit of 20 requests a second, which slows tests."""
        rates = () if is_throttled else ("--kube-api-qps=500", "--kube-api-burst=500")
        self._start(
            "kube-controller-manager",
            *self._client_flags(),
            "--service-account-private-key-file=key.pem",
            "--flex-volume-plugin-dir=volume-plugins",
            *rates,
            "--node-monitor-period=1s",
            f"--node-monitor-grace-period={NODE_GRACE_SECONDS}s",
            # Without these, a node's pods would wait ten seconds for each other failed node, or for ever.
            "--node-eviction-rate=100",
            "--secondary-node-eviction-rate=100",
            "--large-cluster-size-threshold=0",
        )

    def kill(self, program):
        process = self._processes.pop(program)
        process.kill()
        process.wait()

    def restart_api_server(self):
        """Every watch breaks. One that resumes from before the last change in the cluster finds itself expired."""
        self.kill("kube-apiserver")
        self.start_api_server()

    def audit_log(self):
        """Every request that a service account has made, as the API server recorded it."""
        lines = (self.folder / "audit.jsonl").read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines]

    def missing_rights(self, account):
        """What RBAC has refused the account every time. A server that has just started refuses all for a moment."""
        decisions = {"allow": set(), "forbid": set()}
        for entry in self.audit_log():
            target = entry.get("objectRef", {})
            decision = entry.get("annotations", {}).get("authorization.k8s.io/decision")
            if decision and entry["user"]["username"].endswith(f":{account}"):
                decisions[decision].add((entry["verb"], target.get("resource"), target.get("subresource")))
        return decisions["forbid"] - decisions["allow"]

    def _write_credentials(self, token):
        authority = trustme.CA()
        certificate = authority.issue_cert("127.0.0.1")
        authority.cert_pem.write_to_path(self.ca_file)
        certificate.cert_chain_pems[0].write_to_path(self.folder / "cert.pem")
        certificate.private_key_pem.write_to_path(self.folder / "key.pem")
        (self.folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")

    def _client_flags(self):
        return [f"--kubeconfig={self.kubeconfig}", "--secure-port=0", "--leader-elect=false"]

    def _start(self, program, *flags):
        command = [self._tool(program), *flags]
        with (self.folder / f"{program}.log").open("a") as log:
            self._processes[program] = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

    def _is_ready(self):
        for program, process in self._processes.items():
            assert process.poll() is None, (self.folder / f"{program}.log").read_text()[-3000:]
        with suppress(ApiError, *UNREACHABLE):
            return self.api.request("GET", "/readyz") == "ok"
        return False
