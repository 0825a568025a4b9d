"""From a ServiceChain to bound pods, or to the reason why they wait."""

import pytest

from tests.services.kubernetes import ApiError, objects
from tests.support.daemon import eventually
from tests.support.kube import line_spec


@pytest.mark.parametrize("routing", ["explicit", "igp"])
def test_a_chain_is_placed_shown_and_released(lab, routing):
    lab.start(routing=routing)
    assert lab.run_chain("web", "fw", "nat", cpu=3) in (["e1", "e2"], ["e2", "e1"])
    hosts = {"fw": lab.nodes("fw")[0], "nat": lab.nodes("nat")[0]}
    assert lab.booked("web") == hosts
    assert lab.cores("capacity") == {"e1": 4, "e2": 4, "e3": 4, "far": 4}

    header, row = lab.cluster.kubectl("get", "sfc", "-n", lab.namespace).splitlines()
    assert header.split()[:5] == ["NAME", "PLACED", "REASON", "SERVERS", "DELAY_US"]
    assert row.split()[:4] == ["web", "True", "placed", f"{hosts['fw']},{hosts['nat']}"]
    lab.await_event("web", "Placed")
    assert f"fw on {hosts['fw']}" in lab.cluster.kubectl("describe", "sfc", "-n", lab.namespace).split("Events:")[1]
    assert lab.adapter.metric("sfcd_kube_chains", state="placed") == 1

    running = lab.uids()
    lab.api.delete("ServiceChain", "web", lab.namespace)
    eventually(lambda: lab.chain("web") is None)
    assert lab.booked("web") is None
    eventually(lambda: lab.cores("capacity") == {"e1": 1, "e2": 1, "e3": 4, "far": 4})
    assert lab.uids() == running
    lab.adapter.stop()


def test_a_chain_waits_whole_until_there_is_room(lab):
    lab.start()
    for node in ("e2", "e3"):
        lab.occupy(node, 3, name=node)
    eventually(lambda: lab.cores("capacity") == {"e1": 4, "e2": 1, "e3": 1, "far": 4})
    lab.create_chain("web", line_spec("fw", "nat"))
    lab.deploy("fw", cpu=3)
    eventually(lambda: "'nat'" in lab.await_condition("web", "workload_missing"))
    lab.deploy("nat", cpu=3)
    lab.await_condition("web", "no_capacity")
    eventually(lambda: len(lab.gated()) == 2)
    assert lab.booked("web") is None

    lab.api.delete("Pod", "e3", lab.namespace)
    assert sorted(lab.await_nodes("fw") + lab.await_nodes("nat")) == ["e1", "e3"]


def test_a_chain_that_is_applied_before_its_workloads_gets_no_warning(lab):
    lab.start()
    lab.create_chain("web", line_spec("fw", "nat"))
    eventually(lambda: lab.chain("web")["metadata"].get("finalizers"))
    lab.deploy("fw")
    lab.deploy("nat")
    lab.await_event("web", "Placed")
    events = [event for event in lab.api.list("Event", lab.namespace) if event["involvedObject"]["name"] == "web"]
    assert [event["reason"] for event in events] == ["Placed"]


def test_bad_resources_get_conditions_and_stop_no_other(lab):
    lab.start()
    with pytest.raises(ApiError, match="Unsupported value"):
        lab.create_chain("job", line_spec("fw", kind="Job"))
    lab.deploy("big", replicas=65)
    lab.deploy("fw")
    lab.create_chain("typo", line_spec("a", max_delay=5))
    lab.create_chain("astray", line_spec("b") | {"gateway": "gv"})
    lab.create_chain("big", line_spec("big"))
    lab.create_chain("late", line_spec("fw", reach_us=5))
    assert "did you mean 'max_delay_us'" in lab.await_condition("typo", "invalid")
    assert "'gw'" in lab.await_condition("astray", "unknown_gateway")
    assert "65 pods" in lab.await_condition("big", "too_many_functions")
    lab.await_condition("late", "delay_unreachable")
    lab.create_chain("second", line_spec("fw"))
    assert "/late" in lab.await_condition("second", "workload_in_use")

    assert lab.run_chain("good", "nat") == ["e1"]
    lab.api.delete("ServiceChain", "late", lab.namespace)
    assert lab.await_nodes("fw") == ["e1"]
    assert len(lab.gated()) == len(lab.pods("big"))


def test_selectors_affinity_tolerations_and_sizes_are_the_pods_own(lab):
    lab.start({"e2": {"labels": {"nic": "fast"}, "resources": {"a.io/vf": "1"}}, "e3": {"labels": {"rack": "7"}}})
    taint = {"key": "telco", "effect": "NoSchedule"}
    lab.api.patch("Node", "e1", None, {"spec": {"taints": [taint]}})
    limits = [{"type": "Container", "default": {"memory": "2Gi"}}]
    lab.api.create(objects.manifest("LimitRange", "defaults", lab.namespace, spec={"limits": limits}))
    terms = [{}, {"matchExpressions": [{"key": "rack", "operator": "Gt", "values": ["5"]}]}]
    affinity = {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}}
    with_device = {"name": "main", "image": "x", "resources": {"limits": {"a.io/vf": "1"}}}

    lab.create_chain("web", line_spec("tolerant", "racked", "device"))
    lab.deploy("tolerant", tolerations=[taint | {"operator": "Exists"}], nodeSelector={"kubernetes.io/hostname": "e1"})
    lab.deploy("racked", affinity=affinity)
    lab.deploy("device", containers=[with_device])
    assert [lab.await_nodes(name) for name in ("tolerant", "racked", "device")] == [["e1"], ["e3"], ["e2"]]
    assert lab.run_chain("plain", "fw") == ["e2"]
    assert lab.chain("plain")["status"]["replicas"][0]["resources"] == {"cpu": 1, "memory_gb": 2, "pods": 1}

    lab.create_chain("nowhere", line_spec("picky"))
    lab.deploy("picky", nodeSelector={"nic": "slow"})
    lab.await_condition("nowhere", "no_eligible_server")
    lab.api.patch("Node", "e3", None, {"metadata": {"labels": {"nic": "slow"}}})
    assert lab.await_nodes("picky") == ["e3"]


def test_a_stateful_set_is_booked_whole_and_follows_its_local_volumes(lab):
    lab.start()
    for node in ("e2", "e3"):
        term = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "In", "values": [node]}]}
        spec = {"capacity": {"storage": "1Gi"}, "accessModes": ["ReadWriteOnce"], "local": {"path": "/data"}}
        spec |= {"storageClassName": lab.namespace, "nodeAffinity": {"required": {"nodeSelectorTerms": [term]}}}
        lab.api.create(objects.manifest("PersistentVolume", f"{lab.namespace}-{node}", spec=spec))
    local = {"provisioner": "kubernetes.io/no-provisioner", "volumeBindingMode": "WaitForFirstConsumer"}
    lab.api.create(objects.manifest("StorageClass", lab.namespace, **local))
    claim = {"accessModes": ["ReadWriteOnce"], "storageClassName": lab.namespace}
    claim["resources"] = {"requests": {"storage": "1Gi"}}
    manifest = objects.workload("db", lab.namespace, "StatefulSet", replicas=2)
    manifest["spec"]["volumeClaimTemplates"] = [{"metadata": {"name": "data"}, "spec": claim}]

    lab.cluster.kubelet.holds = lambda pod: True
    lab.create_chain("store", line_spec("db", kind="StatefulSet"))
    lab.api.create(manifest)
    eventually(lambda: [pod["spec"].get("nodeName") for pod in lab.pods()] == ["e2"])
    assert len(lab.booked("store")) == 2
    lab.cluster.kubelet.holds = lambda pod: False
    lab.await_on("db", "e2", "e3")
    assert lab.booked("store") == {"db": "e2", "db#1": "e3"}
    *_, answer = lab.site.ask({"type": "drain", "node": "e3"})
    assert answer["remaining"] == [f"{lab.namespace}/store"]


def test_pods_of_no_chain_are_released_only_where_admission_gated_them(lab):
    lab.start()
    elsewhere = lab.cluster.add_namespace()
    lab.api.create(objects.workload("fw", elsewhere, gated=True))
    lab.daemon.kill()
    lab.deploy("fw")
    lab.deploy("agent", kind="DaemonSet")
    lab.api.create(objects.pod("debug", lab.namespace))
    lab.cluster.await_ready(lab.namespace, 6)
    eventually(lambda: lab.api.list("Event", elsewhere, fieldSelector="reason=NoServiceChain"))
    assert [objects.is_gated(pod) for pod in lab.cluster.pods(elsewhere)] == [True]
