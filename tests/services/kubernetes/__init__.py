"""A real Kubernetes control plane on loopback. Only the kubelet is a stand-in, so no container runs."""

from tests.services.kubernetes.client import Api, ApiError
from tests.services.kubernetes.cluster import Cluster, api_server, running_cluster

__all__ = ["Api", "ApiError", "Cluster", "api_server", "running_cluster"]
