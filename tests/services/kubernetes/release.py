"""Runs the pods of sfcd's release as plain processes, since no container can run."""

import os
import subprocess
import threading

from tests.services.kafka import free_ports
from tests.support.daemon import SFCD, fetch


def _value_of(variable):
    if "value" in variable:
        return variable["value"]
    return {"status.podIP": "127.0.0.1"}[variable["valueFrom"]["fieldRef"]["fieldPath"]]


class ReleasePods:
    """Within it, the kubelet marks a pod of sfcd's Ready only once its command runs and its readiness probe passes."""

    def __init__(self, cluster, folder):
        self._cluster, self._folder = cluster, folder
        #: By the pod's name.
        self._processes, self._urls = {}, {}
        self._lock = threading.Lock()

    def __enter__(self):
        self._cluster.kubelet.holds = self._is_starting
        return self

    def __exit__(self, *_):
        with self._lock:
            self._cluster.kubelet.holds = lambda pod: False
            for name, process in self._processes.items():
                process.kill()
                process.wait()
                print(name, (self._folder / name / "log").read_text()[-3000:])

    def get(self, pod, path):
        return fetch(self._urls[pod["metadata"]["name"]] + path)

    def _is_starting(self, pod):
        if pod["metadata"]["labels"].get("app.kubernetes.io/name") != "sfcd":
            return False
        with self._lock:
            if pod["metadata"]["name"] not in self._processes:
                self._start(pod)
        status, _ = self.get(pod, pod["spec"]["containers"][0]["readinessProbe"]["httpGet"]["path"])
        return status != 200

    def _start(self, pod):
        name, namespace, spec = pod["metadata"]["name"], pod["metadata"]["namespace"], pod["spec"]
        (container,) = spec["containers"]
        root = self._folder / name
        self._mount_config_maps(pod, root)
        # A pod has an address and a file system of its own. Here it has a port on loopback, and a folder.
        address = f"127.0.0.1:{free_ports(1)[0]}"
        arguments = [word.replace("/etc/sfcd", f"{root}/etc/sfcd") for word in container["args"]]
        arguments += ["--http", address]
        if spec["automountServiceAccountToken"]:
            arguments += ["--kubeconfig", self._cluster.kubeconfig_for(spec["serviceAccountName"], namespace)]
        env = os.environ | {variable["name"]: _value_of(variable) for variable in container.get("env", [])}
        with (root / "log").open("w") as log:
            self._processes[name] = subprocess.Popen([*SFCD, *arguments], cwd=root, env=env, stderr=log)
        self._urls[name] = f"http://{address}"

    def _mount_config_maps(self, pod, root):
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        for mount in pod["spec"]["containers"][0]["volumeMounts"]:
            if source := volumes[mount["name"]].get("configMap"):
                folder = root / mount["mountPath"].lstrip("/")
                folder.mkdir(parents=True, exist_ok=True)
                config_map = self._cluster.api.get("ConfigMap", source["name"], pod["metadata"]["namespace"])
                for file, text in config_map["data"].items():
                    (folder / file).write_text(text)
