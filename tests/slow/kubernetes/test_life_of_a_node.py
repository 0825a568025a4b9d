"""Nodes are cordoned, drained, lost and brought back."""

from tests.services.kubernetes import objects
from tests.support.daemon import eventually
from tests.support.kube import SERVERS, line_spec, star


def test_a_cordon_moves_nothing_and_kubectl_drain_moves_what_it_evicts(lab):
    lab.start()
    assert lab.run_chain("web", "fw", "nat") == ["e1", "e1"]
    running = lab.uids()
    lab.cluster.kubectl("cordon", "e1")
    lab.await_servers("drained", "e1")
    assert lab.run_chain("next", "ids", cpu=3) == ["e2"]
    lab.patch("Deployment", "nat", {"spec": {"replicas": 2}})
    lab.await_on("nat", "e1", "e2")
    assert running < lab.uids()
    assert "e1" in lab.await_condition("web", "warnings", "Honoured")
    lab.cluster.kubectl("uncordon", "e1")
    lab.await_condition("web", "honoured", "Honoured")

    stays = lab.uids("ids")
    lab.protect("nat", maxUnavailable=1)
    lab.cluster.kubectl("drain", "e1", "--timeout=60s")
    assert "e1" not in lab.await_nodes("fw") + lab.await_nodes("nat", 2)
    lab.await_books("fw", "nat", "ids")
    assert lab.uids("ids") == stays

    # An operator's own drain outlasts a restart, and a cordon that ended meanwhile does not.
    lab.site.ask({"type": "drain", "node": "far"})
    lab.adapter.stop()
    lab.cluster.kubectl("uncordon", "e1")
    lab.launch_adapter().reaches("active")
    lab.await_servers("drained", "far")


def test_pods_that_must_stay_together_follow_one_whose_node_is_drained(lab):
    lab.start()
    assert lab.run_chain("web", "fw", "nat", together=[["fw", "nat"]]) == ["e1", "e1"]
    lab.cluster.kubectl("drain", "e1", "--pod-selector=app=fw", "--timeout=60s")
    lab.await_on("fw", "e2")
    lab.await_on("nat", "e2")
    lab.await_books("fw", "nat")


def test_a_node_is_down_only_once_its_pods_are_going(lab):
    lab.start()
    lasting = [{"key": "node.kubernetes.io/not-ready", "operator": "Exists", "effect": "NoExecute"}]
    lab.create_chain("patient", line_spec("db"))
    lab.deploy("db", cpu=4, tolerations=lasting)
    assert lab.await_nodes("db") == ["e1"]
    assert lab.run_chain("web", "fw", "nat", cpu=2) == ["e2", "e2"]
    patient = lab.uids("db")

    for node in ("e1", "e2"):
        lab.cluster.kubelet.fail(node)
    lab.await_servers("drained", "e1", "e2")
    assert lab.daemon.api("status")["down"] == []
    lab.await_on("fw", "e3")
    lab.await_on("nat", "e3")
    lab.await_servers("down", "e2")
    lab.await_books("db", "fw", "nat")

    for node in ("e1", "e2"):
        lab.cluster.kubelet.start(node)
    lab.await_servers("drained")
    lab.await_servers("down")
    assert lab.uids("db") == patient
    assert lab.run_chain("next", "ids", cpu=4) == ["e2"]


def test_a_pinned_pod_that_cannot_be_scheduled_is_placed_again(lab):
    lab.start()
    with_port = {"name": "main", "image": "x", "ports": [{"containerPort": 80, "hostPort": 80}]}
    lab.api.create(objects.pod("other", lab.namespace, containers=[with_port], nodeName="e1"))
    lab.create_chain("web", line_spec("fw", "nat"))
    lab.deploy("fw", containers=[with_port])
    lab.deploy("nat")
    assert lab.await_nodes("nat") == ["e1"]
    assert lab.await_nodes("fw") == ["e2"]
    assert "free ports" in lab.await_event("web", "Unschedulable")
    assert "host ports" in lab.await_condition("web", "unsupported", "Honoured")
    assert lab.booked("web") == {"fw": "e2", "nat": "e1"}


def test_room_that_another_pod_takes_first_is_given_up(lab):
    lab.start()
    lab.cluster.kubelet.holds = lambda pod: True
    lab.create_chain("store", line_spec("db", kind="StatefulSet"))
    lab.deploy("db", kind="StatefulSet", replicas=2, cpu=2)
    eventually(lambda: [pod["spec"].get("nodeName") for pod in lab.pods("db")] == ["e1"])
    assert lab.booked("store") == {"db": "e1", "db#1": "e1"}
    lab.occupy("e1", 1)
    lab.cluster.kubelet.holds = lambda pod: False
    lab.await_on("db", "e1", "e2")
    lab.await_books("db")
    assert lab.adapter.metric("sfcd_kube_evictions_total") == 0


def test_servers_are_found_by_label_and_come_with_a_new_scenario(lab):
    lab.start()
    lab.create_chain("web", line_spec("fw"))
    lab.deploy("fw", cpu=6)
    lab.await_condition("web", "no_capacity")
    lab.cluster.add_nodes("ip-10-0-0-9", labels={"sfcd.io/server": "e4"})
    scenario = star()
    scenario["network"]["nodes"].append({"id": "e4", "role": "edge", "resources": {"cpu": 1}})
    scenario["network"]["links"].append({"a": "r", "b": "e4", "bandwidth_mbps": 100})
    lab.site.write(scenario)
    assert lab.await_nodes("fw") == ["ip-10-0-0-9"]
    assert lab.booked("web") == {"fw": "e4"}
    assert lab.cores("capacity") == dict.fromkeys(SERVERS, 4) | {"e4": 8}

    lab.api.delete("Node", "ip-10-0-0-9")
    lab.await_servers("drained", "e4")
    eventually(lambda: lab.booked("web") is None)
