"""The dashboard and the alerts, with real Prometheus."""

import json
import re
import subprocess
from pathlib import Path

from ruamel.yaml import YAML

from tests.services.prometheus import scraping
from tests.support.daemon import eventually
from tests.support.generated import ROOT
from tests.support.grant import Adapter, request, write_packages
from tests.support.scenarios import arrival, town

FILES = ROOT / "helm/sfcd/files"
RULES = YAML(typ="safe").load(FILES / "alerts.yaml")["groups"][0]["rules"]
CASES = sorted(Path(__file__).parent.glob("*alerts.test.yaml"))


def test_the_alerts_fire_when_they_should_and_not_before(tool):
    done = subprocess.run([tool("promtool"), "test", "rules", *CASES], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_test_and_a_runbook_entry():
    runbook = (ROOT / "docs/runbook.md").read_text()
    for rule in RULES:
        assert f'alertname="{rule["alert"]}"' in "".join(path.read_text() for path in CASES)
        assert f"\n## {rule['alert']}\n" in runbook
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"


def test_no_alert_mixes_namespaces():
    groupings = [labels for rule in RULES for labels in re.findall(r"(?:by|on) \(([^)]*)\)", rule["expr"])]
    assert len(groupings) >= len(RULES)
    assert all(labels.startswith("cluster, namespace, job") for labels in groupings)


def test_prometheus_scrapes_both_processes_and_every_panel_has_data(sqlite_site, tool, tmp_path):
    """What comes from sfcd kube needs a cluster, and is in tests/slow/kubernetes."""
    daemon = sqlite_site.serve(town(), advice_interval=0.1, headroom_interval=1)
    adapter = Adapter(sqlite_site, write_packages(tmp_path / "packages")).settled()
    panels = [panel for panel in json.loads((FILES / "dashboard.json").read_text())["panels"] if "targets" in panel]
    with scraping(tool, daemon, adapter) as values:
        eventually(lambda: values("sfcd_leader") == ["1"])
        sqlite_site.ask(*(arrival(f"c{i}") for i in range(10)))
        eventually(lambda: values("sfcd_advice_open") == ["1"])
        assert daemon.api("risk")["failures"][0]["lost"]
        eventually(lambda: values("sfcd_risk_chains_lost"))
        eventually(lambda: values("sfcd_headroom_chains") == ["0"])
        assert abs(float(values(panels[0]["targets"][0]["expr"])[0]) - 0.4) < 0.01
        assert adapter.grant(request("vnf", "INSTANTIATE", ["filter"])).status == 403
        queries = [target["expr"] for panel in panels for target in panel["targets"]]
        eventually(lambda: all(values(query) for query in queries if "sfcd_grant" in query))
        assert [query for query in queries if "sfcd_kube" not in query and not values(query)] == []
        named = {name for rule in RULES for name in re.findall(r"sfcd_\w+", rule["expr"])}
        assert [name for name in named if "sfcd_kube" not in name and not values(name)] == []
    for process in (daemon, adapter):
        lint = subprocess.run([tool("promtool"), "check", "metrics"], input=process.get("/metrics")[1], text=True)
        assert lint.returncode == 0
