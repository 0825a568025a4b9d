"""The adapter's part of the dashboard and the alerts, with real Prometheus."""

import json
import re
import subprocess

from tests.services.kubernetes.chart import CHART
from tests.services.prometheus import scraping
from tests.support.daemon import eventually


def test_every_panel_and_alert_of_the_adapter_has_data(lab, tool):
    lab.start()
    standby = lab.launch_adapter().reaches("standby")
    panels = json.loads((CHART / "files/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel.get("targets", ())]
    queries = [query for query in queries if "sfcd_kube" in query]
    queries += re.findall(r"sfcd_kube\w+", (CHART / "files/alerts.yaml").read_text())
    with scraping(tool, lab.adapter, standby) as values:
        lab.run_chain("web", "firewall", "nat")
        eventually(lambda: values('sum(sfcd_kube_chains{state="placed"})') == ["1"])
        eventually(lambda: values("count(rate(sfcd_kube_leader[1m]))") == ["2"])
        assert (values("sum(sfcd_kube_leader)"), values("sum(sfcd_kube_ready)")) == (["1"], ["2"])
        assert [query for query in queries if not values(query)] == []
    lint = subprocess.run([tool("promtool"), "check", "metrics"], input=lab.adapter.get("/metrics")[1], text=True)
    assert lint.returncode == 0
