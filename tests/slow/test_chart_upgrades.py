"""The chart, installed and upgraded by real Helm against a real API server."""

import json
import os
import shutil
import subprocess
import uuid
from pathlib import Path

import pytest

from tests.services.kubernetes import api_server
from tests.support.generated import ROOT

CHART = ROOT / "helm" / "sfcd"
CLAIM = "journal-sfcd-example-grant-0"
GRANT = "grant.enabled=true,grant.clientId=7,grant.clientSecret=oauth,grant.packages.emptyDir.medium=Memory"
#: As the first release had it: the size is in the claim template, and the claim is left to Kubernetes.
FIRST_JOURNAL = """
{{- define "sfcd.journal.claim" }}{{ end }}
{{- define "sfcd.journal.template" -}}
- metadata: {name: journal}
  spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: {{ .journal.size }}}}}
{{- end }}
"""


class Namespace:
    def __init__(self, kubeconfig, tool):
        self._tool, self._name = tool, f"t{uuid.uuid4().hex[:8]}"
        self._env = os.environ | {"KUBECONFIG": str(kubeconfig), "KUBECACHEDIR": str(kubeconfig.parent / "cache")}
        self.kubectl("create", "namespace", self._name)

    def _run(self, program, *arguments, stdin=None):
        command = [self._tool(program), *arguments, "--namespace", self._name]
        return subprocess.run(command, input=stdin, env=self._env, capture_output=True, text=True, timeout=120)

    def kubectl(self, *arguments, stdin=None):
        done = self._run("kubectl", *arguments, stdin=stdin)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def create(self, version, kind, name, **fields):
        manifest = {"apiVersion": version, "kind": kind, "metadata": {"name": name}} | fields
        self.kubectl("apply", "-f", "-", stdin=json.dumps(manifest))

    def bind_the_claim(self):
        self.kubectl("patch", "pvc", CLAIM, "--subresource=status", "--patch", '{"status": {"phase": "Bound"}}')

    def helm(self, *flags, chart=CHART):
        return self._run("helm", "upgrade", "--install", "sfcd", chart, "--set", GRANT, *flags)

    def deploy(self, *flags, chart=CHART):
        done = self.helm(*flags, chart=chart)
        assert done.returncode == 0, done.stderr

    def refusal(self, values):
        """Helm's words, once it is clear that nothing was changed."""
        before = self.kubectl("get", "configmaps,deployments,secrets", "-o", "json")
        done = self.helm("--set", f"{values},settings.seed=5")
        assert done.returncode != 0
        assert self.kubectl("get", "configmaps,deployments,secrets", "-o", "json") == before
        return done.stderr

    @property
    def journal_size(self):
        return self.kubectl("get", "pvc", CLAIM, "-o", "jsonpath={.spec.resources.requests.storage}")


@pytest.fixture(scope="module")
def kubeconfig(tmp_path_factory, tool):
    with api_server(tmp_path_factory.mktemp("kubernetes"), tool) as path:
        yield path


@pytest.fixture
def cluster(kubeconfig, tool):
    cluster = Namespace(kubeconfig, tool)
    for name, grows in (("elastic", True), ("rigid", False)):
        cluster.create("storage.k8s.io/v1", "StorageClass", name, provisioner="test", allowVolumeExpansion=grows)
    return cluster


def test_the_journal_grows_and_outlives_the_release(cluster):
    cluster.deploy("--set", "grant.journal.storageClass=elastic,image.tag=2")
    assert "until it has a volume" in cluster.refusal("grant.journal.size=1.5Gi")
    cluster.bind_the_claim()
    cluster.deploy("--set", "grant.journal.size=1.5Gi")
    assert cluster.journal_size == "1536Mi"
    cluster.deploy("--set", "grant.journal.size=1.5Gi")
    assert "cannot shrink" in cluster.refusal("grant.journal.size=1600M")
    assert "cannot change its class" in cluster.refusal("grant.journal.size=2Gi,grant.journal.storageClass=rigid")
    cluster.deploy("--set", "grant.enabled=false")
    assert cluster.journal_size == "1536Mi"


def test_a_class_that_cannot_grow_is_found_out_first(cluster):
    cluster.deploy("--set", "grant.journal.storageClass=rigid")
    cluster.bind_the_claim()
    assert "does not let it grow" in cluster.refusal("grant.journal.size=2Gi")


def test_the_first_releases_journal_is_kept_and_can_grow(cluster):
    first = shutil.copytree(CHART, Path("first").absolute())
    (first / "templates/_journal.tpl").write_text(FIRST_JOURNAL)
    cluster.deploy("--set", "grant.journal.size=5Gi", chart=first)
    spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "5Gi"}}}
    cluster.create("v1", "PersistentVolumeClaim", CLAIM, spec=spec | {"storageClassName": "elastic"})
    cluster.bind_the_claim()
    cluster.deploy("--set", "grant.journal.size=5Gi")
    _, patch, _ = cluster.refusal("grant.journal.size=8Gi").split("'")
    cluster.kubectl("patch", "pvc", CLAIM, "--patch", patch)
    cluster.deploy("--set", "grant.journal.size=8Gi")
    assert cluster.journal_size == "8Gi"


def test_a_scenario_of_three_mebibytes_is_deployed(cluster):
    nodes = "".join(
        f"    - {{id: edge{n}, role: edge, resources: {{cpu: 32, memory_gb: 128}}}}\n" for n in range(45_000)
    )
    Path("large.yaml").write_text(text := f"name: large\nnetwork:\n  nodes:\n{nodes}")
    assert len(text) > 3 * 2**20
    cluster.deploy("--set", "networks[0].name=large", "--set-file", "networks[0].scenario=large.yaml")
    maps = json.loads(cluster.kubectl("get", "configmaps", "-o", "json"))["items"]
    parts = [each["data"] for each in maps if "-scenario-" in each["metadata"]["name"]]
    assert "".join(words for part in parts for words in part.values()) == text
