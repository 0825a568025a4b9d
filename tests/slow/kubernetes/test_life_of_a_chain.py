"""Pods are replaced, scaled and rolled, and the resource is changed. No running pod moves for any of it."""

from tests.support.daemon import eventually
from tests.support.kube import line_spec


def test_a_replaced_pod_keeps_its_room_on_a_full_node(lab):
    lab.start()
    assert lab.run_chain("web", "fw", cpu=4) == ["e1"]
    eventually(lambda: lab.chain("web")["status"]["replicas"][0]["pod"])
    before = len(lab.site.read())
    (old,) = lab.pods("fw")
    lab.cluster.kubelet.holds = lambda pod: "deletionTimestamp" in pod["metadata"]
    lab.api.delete("Pod", old["metadata"]["name"], lab.namespace)
    (new,) = eventually(lambda: lab.gated("fw"))
    eventually(lambda: lab.chain("web")["status"]["replicas"][0].get("pod") == new["metadata"]["name"])
    assert lab.gated("fw")

    lab.cluster.kubelet.holds = lambda pod: False
    assert lab.await_nodes("fw") == ["e1"]
    assert lab.site.read()[before:] == []


def test_replicas_share_traffic_as_a_chain_is_scaled(lab):
    def traffic():
        rows = lab.daemon.api("use")["capacities"]
        return {
            row["link"][1]: row["used"] for row in rows if "link" in row and row["used"] and "gw" not in row["link"]
        }

    lab.start()
    assert lab.run_chain("web", "fw", cpu=3, mbps=600, max_delay_us=35) == ["e1"]
    first = lab.uids()
    lab.patch("Deployment", "fw", {"spec": {"replicas": 3}})
    lab.await_on("fw", "e1", "e2", "e3")
    assert first < lab.uids()
    assert sorted(traffic().values()) == [200, 200, 200]

    # A fourth would be too far away, and a pod that is replaced meanwhile does not wait for it.
    lab.patch("Deployment", "fw", {"spec": {"replicas": 4}})
    assert "What is booked stays" in lab.await_condition("web", "no_capacity")
    on_e2 = next(pod for pod in lab.pods() if pod["spec"].get("nodeName") == "e2")
    lab.api.delete("Pod", on_e2["metadata"]["name"], lab.namespace)
    eventually(lambda: lab.nodes("fw") == ["e1", "e2", "e3"] and len(lab.gated()) == 1)

    lab.patch("Deployment", "fw", {"spec": {"replicas": 1}})
    lab.await_nodes("fw")
    lab.await_books("fw")
    assert list(traffic().values()) == [600]
    lab.patch("Deployment", "fw", {"spec": {"replicas": 0}})
    lab.await_condition("web", "no_replicas")
    assert lab.booked("web") is None


def test_a_rolling_update_surges_from_full_nodes_and_keeps_replicas_apart(lab):
    lab.start()
    lab.create_chain("web", line_spec("fw", "nat", apart=[["fw"]]))
    lab.deploy("fw", {"maxSurge": 1, "maxUnavailable": 0}, replicas=2, cpu=3)
    lab.deploy("nat")
    assert lab.await_nodes("fw", 2) == ["e1", "e2"]
    lab.await_nodes("nat")
    old, nat = lab.uids("fw"), lab.uids("nat")

    lab.resize("fw", 2)
    eventually(lambda: lab.uids("fw").isdisjoint(old), pause=0.2)
    assert len(set(lab.await_nodes("fw", 2))) == 2
    lab.await_books("fw", "nat")
    assert lab.uids("nat") == nat
    lab.await_condition("web", "honoured", "Honoured")


def test_a_template_that_is_too_large_is_mended_by_another(lab):
    lab.start()
    lab.create_chain("web", line_spec("fw"))
    lab.deploy("fw", cpu=5, replicas=2)
    lab.await_condition("web", "no_capacity")
    lab.resize("fw", 2)
    lab.await_on("fw", "e1", "e1")

    running = lab.uids()
    lab.resize("fw", 6)
    lab.await_condition("web", "no_capacity")
    assert running < lab.uids()
    lab.resize("fw", 2)
    lab.await_condition("web", "placed")
    lab.await_books("fw")
    assert lab.uids() == running


def test_a_chain_whose_pods_are_lost_while_a_rollout_is_stuck_starts_again(lab):
    lab.start()
    assert lab.run_chain("web", "fw") == ["e1"]
    lab.resize("fw", 99)
    eventually(lab.gated)
    lab.cluster.kubectl("drain", "e1", "--timeout=60s")
    eventually(lambda: lab.nodes("fw") == ["e2"])
    lab.await_condition("web", "no_capacity")
    lab.resize("fw", 4)
    lab.await_on("fw", "e3")
    lab.await_books("fw")


def test_a_changed_resource_is_booked_in_place_or_leaves_the_earlier_booking(lab):
    def edit(spec, reason):
        lab.patch("ServiceChain", "web", {"spec": spec})
        lab.await_condition("web", reason)
        rows = lab.daemon.api("use")["capacities"]
        return next(row["used"] for row in rows if "gw" in row.get("link", ()))

    lab.start()
    lab.occupy("e1", 4)
    eventually(lambda: "e1" not in lab.cores("capacity"))
    assert lab.run_chain("web", "fw") == ["e2"]
    lab.api.delete("Pod", "other", lab.namespace)
    running = lab.uids("fw")
    assert edit(line_spec("fw", mbps=500), "placed") == 500
    assert edit(line_spec("fw", mbps=2000), "no_capacity") == 500
    assert edit(line_spec("fw", reach_us=15), "delay_unreachable") == 500
    assert edit(line_spec("fw") | {"gateway": "nowhere"}, "unknown_gateway") == 500
    assert lab.uids("fw") == running

    lab.adapter.stop()
    lab.launch_adapter()
    lab.api.delete("Pod", None, lab.namespace)
    eventually(lambda: lab.uids("fw").isdisjoint(running))
    assert lab.await_nodes("fw") == ["e2"]

    lab.deploy("nat", gated=True)
    assert edit(line_spec("fw", "nat", mbps=20), "placed") == 20
    lab.await_nodes("nat")
    lab.await_books("fw", "nat")


def test_a_chain_that_already_runs_is_adopted_wherever_it_is(lab):
    lab.start()
    lab.namespace = lab.cluster.add_namespace()
    lab.deploy("fw", cpu=2, nodeSelector={"kubernetes.io/hostname": "far"})
    lab.await_nodes("fw")
    running = lab.uids()
    eventually(lambda: lab.cores("capacity")["far"] == 2)

    lab.create_chain("web", line_spec("fw"))
    assert lab.await_event("web", "Adopted") == "fw on far"
    message = lab.await_condition("web", "warnings", "Honoured")
    assert "over its delay limit" in message and "no gate" in message
    assert (lab.cores("capacity")["far"], lab.cores("used"), lab.uids()) == (4, {"far": 2}, running)


def test_rollouts_mend_an_adopted_chain_that_is_too_slow(lab):
    lab.start()
    lab.cluster.kubectl("cordon", "e1", "e2", "e3")
    for name in ("fw", "nat"):
        lab.deploy(name, {"maxSurge": 1, "maxUnavailable": 0})
    lab.cluster.await_ready(lab.namespace, 2)
    lab.cluster.kubectl("uncordon", "e1", "e2", "e3")
    lab.create_chain("web", line_spec("fw", "nat"))
    lab.await_condition("web", "warnings", "Honoured")

    # No place is near both the gateway and nat. Then one is near fw.
    for name in ("fw", "nat"):
        lab.cluster.kubectl("rollout", "restart", "deployment", name, "-n", lab.namespace)
        lab.await_on(name, "e1")
    lab.await_condition("web", "honoured", "Honoured")
    lab.await_books("fw", "nat")
