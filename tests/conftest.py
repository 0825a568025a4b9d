import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.services.kafka import Broker, Unavailable
from tests.support.daemon import Site
from tests.support.examples import QUICK

ROOT = Path(__file__).parents[1]
EXTERNAL_KAFKA = os.environ.get("SFCD_TEST_KAFKA", "").removeprefix("kafka://")
# They run only where they are named, as `make test-slow` does.
collect_ignore = ["slow"]
#: A test that uses one of these, itself or through another fixture, is an integration test.
INTEGRATION_FIXTURES = {"kafka", "own_broker", "tool", "wheel"}

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile(QUICK, settings.get_profile("seeded"))
settings.load_profile("seeded")


def pytest_itemcollected(item):
    # `site` asks for Kafka only once it runs, so there its parameter tells.
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    if INTEGRATION_FIXTURES.intersection(item.fixturenames) or parameters.get("site") == "kafka":
        item.add_marker(pytest.mark.integration)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"under CI a skip is a failure: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def _apart_from_the_user(tmp_path, monkeypatch):
    """No test sees the developer's settings, or writes into the checkout."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("SFCD_")]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def tool():
    """Finds a real program, or skips."""

    def find(*names):
        own = [str(ROOT / folder) for folder in (".venv/bin", ".cache/bin", ".cache/kubernetes/bin")]
        path = os.pathsep.join([*own, os.environ["PATH"]])
        found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
        return found or pytest.skip(f"{names[0]} is not installed; .ci/run shows how to get it")

    return find


@pytest.fixture
def wheel(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    (built,) = tmp_path.glob("*.whl")
    return built


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory):
    """One that tests may stop, and whose listeners they know."""
    try:
        broker = Broker(tmp_path_factory.mktemp("kafka"))
    except Unavailable as why:
        pytest.skip(str(why))
    with broker:
        yield broker


@pytest.fixture(scope="session")
def kafka(request):
    return EXTERNAL_KAFKA or request.getfixturevalue("own_broker").address


@pytest.fixture
def site_on(tmp_path):
    sites = []

    def make(bus):
        sites.append(Site(tmp_path, f"t{uuid.uuid4().hex[:10]}", bus))
        # A broker that is not ours keeps Kafka's least session timeout.
        sites[-1].settings["kafka_session_timeout"] = 6 if EXTERNAL_KAFKA else 2
        return sites[-1]

    yield make
    for site in sites:
        site.close()
        print(site.logs())


@pytest.fixture
def sqlite_site(site_on, tmp_path):
    return site_on(f"sqlite:{tmp_path / 'bus.db'}")


@pytest.fixture
def kafka_site(site_on, kafka):
    return site_on(f"kafka://{kafka}")


@pytest.fixture(params=["sqlite", "kafka"])
def site(request):
    """A network of its own on each bus."""
    return request.getfixturevalue(f"{request.param}_site")
