"""A stand-in for every node's kubelet. It tells the API server what a kubelet would, and runs nothing."""

import threading
from contextlib import suppress
from datetime import UTC, datetime

from tests.services.kubernetes.client import STRATEGIC_PATCH, UNREACHABLE, ApiError
from tests.services.kubernetes.control_plane import NODE_GRACE_SECONDS
from tests.services.kubernetes.objects import condition, is_ready, manifest

_LEASES = "kube-node-lease"
_HEARTBEAT_SECONDS = NODE_GRACE_SECONDS / 4
_POD_CONDITIONS = ("Initialized", "ContainersReady", "Ready")


def _now(timespec="seconds"):
    return datetime.now(UTC).isoformat(timespec=timespec).replace("+00:00", "Z")


def _is_finished(pod):
    return pod["status"]["phase"] in ("Succeeded", "Failed")


def _needs_work(pod):
    return "deletionTimestamp" in pod["metadata"] or not (is_ready(pod) or _is_finished(pod))


class Kubelet:
    """Renews each node's Lease, marks its pods Running and Ready, and finishes their deletion."""

    def __init__(self, api):
        self._api = api
        #: A pod is neither started nor removed while this says so of it.
        self.holds = lambda pod: False
        self._working = set()
        self._pending_pods = {}
        self._stopped = threading.Event()
        self._node_lock = threading.Lock()

    def __enter__(self):
        for step, pause in ((self._watch_pods, 0.2), (self._serve_pods, 0.05), (self._beat, _HEARTBEAT_SECONDS)):
            threading.Thread(target=self._repeat, args=(step, pause), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopped.set()

    def start(self, node):
        """Makes a node Ready, whether it is new or has failed."""
        with self._node_lock:
            self._renew_lease(node)
            self._report(node, "True")
            self._working.add(node)

    def fail(self, node):
        """Makes a node NotReady at once. Its pods can no longer start or end."""
        with self._node_lock:
            self._working.discard(node)
            self._report(node, "False")

    def _repeat(self, step, pause):
        while not self._stopped.wait(pause):
            with suppress(ApiError, *UNREACHABLE):
                step()

    def _beat(self):
        with self._node_lock:
            for node in self._api.list("Node"):
                name = node["metadata"]["name"]
                if name in self._working:
                    self._renew_lease(name)
                    if not is_ready(node):
                        self._report(name, "True")

    def _renew_lease(self, node):
        spec = {"holderIdentity": node, "leaseDurationSeconds": NODE_GRACE_SECONDS, "renewTime": _now("microseconds")}
        try:
            self._api.patch("Lease", node, _LEASES, {"spec": spec})
        except ApiError as error:
            if error.status != 404:
                raise
            self._api.create(manifest("Lease", node, _LEASES, spec=spec))

    def _report(self, node, status):
        reason = "KubeletReady" if status == "True" else "KubeletNotReady"
        ready = {"type": "Ready", "status": status, "reason": reason, "message": ""}
        ready |= {"lastHeartbeatTime": _now(), "lastTransitionTime": _now()}
        self._api.patch("Node", node, None, {"status": {"conditions": [ready]}}, "status")

    def _watch_pods(self):
        for change, pod in self._api.watch("Pod", fieldSelector="spec.nodeName!="):
            if change != "DELETED" and _needs_work(pod):
                self._pending_pods[pod["metadata"]["uid"]] = pod
            else:
                self._pending_pods.pop(pod["metadata"]["uid"], None)

    def _serve_pods(self):
        for uid, pod in self._pending_pods.copy().items():
            if pod["spec"]["nodeName"] not in self._working or self.holds(pod):
                continue
            # It leaves the queue first, so that a change that comes meanwhile is not lost.
            pod = self._pending_pods.pop(uid, pod)
            try:
                self._serve(pod)
            except (ApiError, *UNREACHABLE) as error:
                is_gone = getattr(error, "status", None) in (404, 409, 422)
                if not is_gone:
                    self._pending_pods.setdefault(uid, pod)
                    raise

    def _serve(self, pod):
        metadata = pod["metadata"]
        if "deletionTimestamp" not in metadata:
            self._set_status(pod, "Running", "True")
            return
        if not _is_finished(pod):
            self._set_status(pod, "Succeeded", "False")
        options = {"gracePeriodSeconds": 0, "preconditions": {"uid": metadata["uid"]}}
        self._api.delete("Pod", metadata["name"], metadata["namespace"], **options)

    def _set_status(self, pod, phase, ready):
        metadata = pod["metadata"]
        changed = [kind for kind in _POD_CONDITIONS if condition(pod, kind).get("status") != ready]
        conditions = [{"type": kind, "status": ready, "lastTransitionTime": _now()} for kind in changed]
        changes = {"metadata": {"uid": metadata["uid"]}, "status": {"phase": phase, "conditions": conditions}}
        self._api.patch("Pod", metadata["name"], metadata["namespace"], changes, "status", STRATEGIC_PATCH)
