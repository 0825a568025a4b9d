"""A real Prometheus on loopback, with the project's own configuration and alerts."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

from tests.services.kafka import free_ports
from tests.support.daemon import fetch

ROOT = Path(__file__).parents[2]


@contextmanager
def scraping(tool, *processes):
    """Yields a function that gives the values of a dashboard's query. Its files go in the working directory."""
    address = f"127.0.0.1:{free_ports(1)[0]}"
    targets = ", ".join(json.dumps(each.url.removeprefix("http://")) for each in processes)
    config = (ROOT / "config/prometheus.yaml").read_text().replace('"sfcd:9464"', targets)
    Path("prometheus.yaml").write_text(config.replace("scrape_interval: 5s", "scrape_interval: 300ms"))
    shutil.copy(ROOT / "helm/sfcd/files/alerts.yaml", ".")

    def values(query):
        query = query.replace("$job", "sfcd-metro").replace("$namespace", ".*").replace("$__rate_interval", "1m")
        status, body = fetch(f"http://{address}/api/v1/query?{urlencode({'query': query})}")
        assert status != 400, body
        return status == 200 and [s["value"][1] for s in json.loads(body)["data"]["result"] if s["value"][1] != "NaN"]

    command = [tool("prometheus"), "--config.file=prometheus.yaml", f"--web.listen-address={address}"]
    with subprocess.Popen([*command, "--storage.tsdb.path=data", "--log.level=error"]) as prometheus:
        try:
            yield values
        finally:
            prometheus.kill()
