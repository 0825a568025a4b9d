"""A small blocking client of the API server. It shares no code with sfcd's, so that it can judge sfcd's work."""

import http.client
import json
import ssl
import threading
from contextlib import closing, suppress
from urllib.parse import urlencode

_CORE = "v1"
#: Each kind's API version and plural.
KINDS = {
    "ClusterRole": ("rbac.authorization.k8s.io/v1", "clusterroles"),
    "ClusterRoleBinding": ("rbac.authorization.k8s.io/v1", "clusterrolebindings"),
    "ConfigMap": (_CORE, "configmaps"),
    "CustomResourceDefinition": ("apiextensions.k8s.io/v1", "customresourcedefinitions"),
    "DaemonSet": ("apps/v1", "daemonsets"),
    "Deployment": ("apps/v1", "deployments"),
    "Event": (_CORE, "events"),
    "Lease": ("coordination.k8s.io/v1", "leases"),
    "LimitRange": (_CORE, "limitranges"),
    "MutatingAdmissionPolicy": ("admissionregistration.k8s.io/v1beta1", "mutatingadmissionpolicies"),
    "Namespace": (_CORE, "namespaces"),
    "Node": (_CORE, "nodes"),
    "PersistentVolume": (_CORE, "persistentvolumes"),
    "PersistentVolumeClaim": (_CORE, "persistentvolumeclaims"),
    "Pod": (_CORE, "pods"),
    "PodDisruptionBudget": ("policy/v1", "poddisruptionbudgets"),
    "ReplicaSet": ("apps/v1", "replicasets"),
    "Role": ("rbac.authorization.k8s.io/v1", "roles"),
    "RuntimeClass": ("node.k8s.io/v1", "runtimeclasses"),
    "ServiceAccount": (_CORE, "serviceaccounts"),
    "ServiceChain": ("sfcd.io/v1alpha1", "servicechains"),
    "StatefulSet": ("apps/v1", "statefulsets"),
    "StorageClass": ("storage.k8s.io/v1", "storageclasses"),
}
#: What a request raises while the API server is away.
UNREACHABLE = (OSError, http.client.HTTPException)
MERGE_PATCH = "application/merge-patch+json"
STRATEGIC_PATCH = "application/strategic-merge-patch+json"


class ApiError(Exception):
    def __init__(self, status, text):
        super().__init__(f"{status}: {text}")
        self.status = status


def path_of(kind, name=None, namespace=None, subresource=None):
    version, plural = KINDS[kind]
    root = "/api/v1" if version == _CORE else f"/apis/{version}"
    scope = namespace and f"namespaces/{namespace}"
    return "/".join(filter(None, [root, scope, plural, name, subresource]))


class Api:
    """Objects are plain dictionaries. Any thread may use it."""

    def __init__(self, port, ca_file, token):
        self._port = port
        self._tls = ssl.create_default_context(cafile=ca_file)
        self._headers = {"Authorization": f"Bearer {token}"}
        self._of_thread = threading.local()

    def create(self, manifest, **query):
        path = path_of(manifest["kind"], namespace=manifest["metadata"].get("namespace"))
        return self.request("POST", path, manifest, **query)

    def get(self, kind, name, namespace=None):
        """The object, or None."""
        try:
            return self.request("GET", path_of(kind, name, namespace))
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    def list(self, kind, namespace=None, **query):
        return self.request("GET", path_of(kind, namespace=namespace), **query)["items"]

    def patch(self, kind, name, namespace, changes, subresource=None, content_type=MERGE_PATCH):
        return self.request("PATCH", path_of(kind, name, namespace, subresource), changes, content_type)

    def delete(self, kind, name, namespace=None, **options):
        """With no name, it deletes all of that kind. What is already gone is no error."""
        try:
            self.request("DELETE", path_of(kind, name, namespace), options)
        except ApiError as error:
            if error.status != 404:
                raise

    def watch(self, kind, namespace=None, **query):
        """Yields (type, object), first for all that exist, until the server ends the stream."""
        target = f"{path_of(kind, namespace=namespace)}?{urlencode(query | {'watch': 1})}"
        with closing(self._connect(timeout=None)) as connection:
            connection.request("GET", target, headers=self._headers)
            response = connection.getresponse()
            if response.status != 200:
                raise ApiError(response.status, response.read().decode())
            for line in response:
                if not line.endswith(b"\n"):
                    return
                event = json.loads(line)
                if event["type"] == "ERROR":
                    return
                yield event["type"], event["object"]

    def request(self, method, path, body=None, content_type="application/json", **query):
        target = f"{path}?{urlencode(query)}"
        payload = None if body is None else json.dumps(body)
        headers = self._headers | {"Content-Type": content_type}
        # A kept connection is dead after a restart of the server.
        if hasattr(self._of_thread, "connection"):
            with suppress(*UNREACHABLE):
                return self._exchange(method, target, payload, headers)
            self._of_thread.connection.close()
        self._of_thread.connection = self._connect(timeout=120)
        return self._exchange(method, target, payload, headers)

    def _connect(self, timeout):
        return http.client.HTTPSConnection("127.0.0.1", self._port, context=self._tls, timeout=timeout)

    def _exchange(self, method, target, payload, headers):
        connection = self._of_thread.connection
        connection.request(method, target, payload, headers)
        response = connection.getresponse()
        text = response.read().decode()
        if response.status >= 400:
            raise ApiError(response.status, text)
        return json.loads(text) if response.getheader("Content-Type") == "application/json" else text
