"""These tests share one control plane, and run `sfcd kube` under the chart's RBAC and admission policy."""

import pytest

from tests.services.kubernetes import running_cluster
from tests.services.kubernetes.chart import ACCOUNT, install_for_adapter
from tests.support.kube import Adapter, Lab


@pytest.fixture(scope="package")
def installed(tmp_path_factory, tool):
    with running_cluster(tmp_path_factory.mktemp("kubernetes"), tool) as cluster:
        yield cluster, install_for_adapter(cluster)


@pytest.fixture
def lab(installed, sqlite_site):
    cluster, kubeconfig = installed
    cluster.clear()
    yield Lab(cluster, sqlite_site, kubeconfig)
    for adapter in (process for process in sqlite_site.daemons if isinstance(process, Adapter)):
        assert "Traceback" not in adapter.text
    assert cluster.control_plane.missing_rights(ACCOUNT) == set()
