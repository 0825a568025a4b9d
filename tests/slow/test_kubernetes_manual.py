"""The manual's way from a cluster to a placed chain, run as it is written."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.services.kubernetes import objects
from tests.services.kubernetes.chart import NAMESPACE
from tests.services.kubernetes.release import ReleasePods
from tests.support.generated import ROOT

PAGE = ROOT / "docs/kubernetes-install.md"
ZONE = "topology.kubernetes.io/zone"


def test_the_manual_leads_from_a_cluster_to_a_placed_chain(kubernetes, kafka, tool, tmp_path):
    (script,) = re.findall(r"(?s)<!-- on a cluster -->\n```sh\n(.*?)```", PAGE.read_text())
    assert len(re.findall(r"(?m)^\w", script)) <= 10
    # The stock scheduler would spread the pods over these.
    for zone in ("north", "south", "west"):
        kubernetes.add_nodes(f"{zone}-1", f"{zone}-2", cpu=2, labels={ZONE: zone})
    for folder in ("helm", "examples"):
        Path(folder).symlink_to(ROOT / folder)
    programs = [str(Path(program).parent) for program in (sys.executable, tool("helm"), tool("kubectl"))]
    env = os.environ | kubernetes.environment | {"KAFKA": kafka, "IMAGE": "example.invalid/sfcd"}
    env["PATH"] = os.pathsep.join([*programs, env["PATH"]])

    with ReleasePods(kubernetes, tmp_path) as release:
        done = subprocess.run(["bash", "-ec", script], env=env, capture_output=True, text=True, timeout=700)
        assert done.returncode == 0, done.stdout + done.stderr
        daemon = next(
            pod
            for pod in kubernetes.pods(NAMESPACE)
            if pod["metadata"]["labels"]["app.kubernetes.io/component"] == "cluster"
            and '"active"' in release.get(pod, "/readyz")[1]
        )
        status, booked = release.get(daemon, "/api/v1/chains/telco/gi-lan")

    print(done.stdout)
    pods = kubernetes.await_ready("telco", 3)
    nodes = [pod["spec"]["nodeName"] for pod in pods]
    assert len({node.partition("-")[0] for node in nodes}) == 1
    assert status == 200
    assert sorted(json.loads(booked)["placement"]["hosts"].values()) == sorted(nodes)
    assert objects.condition(kubernetes.api.get("ServiceChain", "gi-lan", "telco"), "Placed")["status"] == "True"
