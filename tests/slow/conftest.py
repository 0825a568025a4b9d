import pytest

from tests.services.cluster import Cluster
from tests.services.kafka import Unavailable
from tests.services.kubernetes import running_cluster


@pytest.fixture(scope="module")
def three_nodes(tmp_path_factory, tool):
    tool("kcat")
    try:
        cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    except Unavailable as why:
        pytest.skip(str(why))
    with cluster:
        yield cluster


@pytest.fixture
def cluster(three_nodes):
    three_nodes.heal()
    return three_nodes


@pytest.fixture
def cluster_site(site_on, cluster):
    """With sfcd's own timeouts."""
    site = site_on(f"kafka://{cluster.address}")
    del site.settings["kafka_session_timeout"]
    return site


@pytest.fixture(scope="module")
def shared_kubernetes(tmp_path_factory, tool):
    with running_cluster(tmp_path_factory.mktemp("kubernetes"), tool) as cluster:
        yield cluster


@pytest.fixture
def kubernetes(shared_kubernetes):
    """A real control plane with no nodes and no workloads."""
    shared_kubernetes.clear()
    return shared_kubernetes
