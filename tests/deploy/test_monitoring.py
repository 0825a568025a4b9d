"""The dashboard and the alerts, with real Prometheus."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode

from ruamel.yaml import YAML

from tests.services.kafka import free_ports
from tests.support.daemon import eventually, fetch
from tests.support.generated import ROOT
from tests.support.grant import Adapter, request, write_packages
from tests.support.scenarios import arrival, town

FILES = ROOT / "helm/sfcd/files"
RULES = YAML(typ="safe").load(FILES / "alerts.yaml")["groups"][0]["rules"]
CASES = Path(__file__).with_name("alerts.test.yaml")


def test_the_alerts_fire_when_they_should_and_not_before(tool):
    done = subprocess.run([tool("promtool"), "test", "rules", CASES], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_test_and_a_runbook_entry():
    runbook = (ROOT / "docs/runbook.md").read_text()
    for rule in RULES:
        assert f'alertname="{rule["alert"]}"' in CASES.read_text()
        assert f"\n## {rule['alert']}\n" in runbook
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"


def test_no_alert_mixes_namespaces():
    groupings = [labels for rule in RULES for labels in re.findall(r"(?:by|on) \(([^)]*)\)", rule["expr"])]
    assert len(groupings) >= len(RULES)
    assert all(labels.startswith("cluster, namespace, job") for labels in groupings)


def test_prometheus_scrapes_both_processes_and_every_panel_has_data(sqlite_site, tool, tmp_path):
    daemon, address = sqlite_site.serve(town(), advice_interval=0.1), f"127.0.0.1:{free_ports(1)[0]}"
    adapter = Adapter(sqlite_site, write_packages(tmp_path / "packages")).settled()
    targets = ", ".join(json.dumps(each.url.removeprefix("http://")) for each in (daemon, adapter))
    config = (ROOT / "config/prometheus.yaml").read_text().replace('"sfcd:9464"', targets)
    Path("prometheus.yaml").write_text(config.replace("scrape_interval: 5s", "scrape_interval: 300ms"))
    shutil.copy(FILES / "alerts.yaml", tmp_path)

    def values(query):
        query = query.replace("$job", "sfcd-metro").replace("$namespace", ".*").replace("$__rate_interval", "1m")
        status, body = fetch(f"http://{address}/api/v1/query?{urlencode({'query': query})}")
        assert status != 400, body
        return status == 200 and [s["value"][1] for s in json.loads(body)["data"]["result"] if s["value"][1] != "NaN"]

    panels = [panel for panel in json.loads((FILES / "dashboard.json").read_text())["panels"] if "targets" in panel]
    command = [tool("prometheus"), "--config.file=prometheus.yaml", f"--web.listen-address={address}"]
    with subprocess.Popen([*command, "--storage.tsdb.path=data", "--log.level=error"]) as prometheus:
        try:
            eventually(lambda: values("sfcd_leader") == ["1"])
            sqlite_site.ask(*(arrival(f"c{i}") for i in range(10)))
            eventually(lambda: values("sfcd_advice_open") == ["1"])
            assert daemon.api("risk")["failures"][0]["lost"]
            eventually(lambda: values("sfcd_risk_chains_lost"))
            assert abs(float(values(panels[0]["targets"][0]["expr"])[0]) - 0.4) < 0.01
            assert adapter.grant(request("vnf", "INSTANTIATE", ["filter"])).status == 403
            queries = [target["expr"] for panel in panels for target in panel["targets"]]
            eventually(lambda: all(values(query) for query in queries if "sfcd_grant" in query))
            assert [query for query in queries if not values(query)] == []
            named = {name for rule in RULES for name in re.findall(r"sfcd_\w+", rule["expr"])}
            assert [name for name in named if not values(name)] == []
        finally:
            prometheus.kill()
    for process in (daemon, adapter):
        lint = subprocess.run([tool("promtool"), "check", "metrics"], input=process.get("/metrics")[1], text=True)
        assert lint.returncode == 0
