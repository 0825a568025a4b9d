"""The daemon's moves are carried out by eviction, or reported back."""

from tests.support.daemon import eventually
from tests.support.kube import line_spec


def test_a_drain_and_a_rebalance_are_carried_out_within_the_budget(lab):
    lab.start(kube_move_timeout=60)
    assert lab.run_chain("web", "fw", replicas=2) == ["e1", "e1"]
    lab.protect("fw", maxUnavailable=1)
    lab.cluster.kubelet.holds = lambda pod: "deletionTimestamp" not in pod["metadata"]
    lab.site.send([{"type": "drain", "node": "e1"}])
    eventually(lambda: "disruption budget" in lab.await_condition("web", "drain", "Moving"))
    assert lab.nodes("fw") == ["e1"]

    # The next leader finishes the move.
    lab.adapter.stop()
    lab.launch_adapter()
    lab.cluster.kubelet.holds = lambda pod: False
    lab.await_on("fw", "e2", "e2")
    lab.await_books("fw")

    lab.site.send([{"type": "undrain", "node": "e1"}, {"type": "rebalance", "max_moves": 5}])
    lab.await_on("fw", "e1", "e1")
    lab.await_books("fw")


def test_what_a_budget_forbids_is_reported_back_and_no_part_of_it_is_done(lab):
    lab.start()
    assert lab.run_chain("web", "fw", "nat") == ["e1", "e1"]
    lab.protect("nat", minAvailable=1)
    running = lab.uids()
    lab.site.send([{"type": "drain", "node": "e1"}])
    assert "disruption budget" in lab.await_event("web", "NotMoved")
    lab.await_books("fw", "nat")
    eventually(lambda: lab.cores("capacity")["e1"] == 4)
    assert lab.uids() == running
    assert lab.adapter.metric("sfcd_kube_moves_total", outcome="reported_back") == 1


def test_with_moves_off_the_books_follow_the_pods_whatever_the_daemon_decides(lab):
    lab.start(kube_moves=False)
    assert lab.run_chain("web", "fw", "nat") == ["e1", "e1"]
    running = lab.uids()
    for event in ({"type": "drain", "node": "e1"}, {"type": "sync", "live": []}):
        lab.site.ask(event)
        lab.await_books("fw", "nat")
    assert lab.await_event("web", "NotMoved")
    lab.site.ask({"type": "node_down", "node": "e1"})
    eventually(lambda: lab.booked("web") is None)
    lab.site.ask({"type": "node_up", "node": "e1"})
    lab.await_books("fw", "nat")
    assert lab.uids() == running


def test_a_chain_moves_to_make_room_and_the_newcomer_waits_for_it(lab):
    lab.start(daemon={"room_moves": 1})
    assert lab.run_chain("old", "fw", cpu=4) == ["e1"]
    assert lab.run_chain("near", "upf", cpu=4, reach_us=10) == ["e1"]
    lab.await_on("fw", "e2")
    lab.await_books("fw", "upf")
    assert lab.adapter.metric("sfcd_kube_evictions_total") == 1


def test_a_chain_displaces_a_lower_one_only_in_its_own_namespace(lab):
    lab.start()
    assert lab.run_chain("low", "fw", cpu=4, reach_us=10, rules={"priority": 1}) == ["e1"]
    running, own = lab.uids(), lab.namespace
    lab.namespace = lab.cluster.add_namespace()
    lab.create_chain("foreign", line_spec("upf", reach_us=10, rules={"priority": 9}))
    lab.deploy("upf", gated=True)
    lab.await_condition("foreign", "no_capacity")
    lab.api.delete("ServiceChain", "foreign", lab.namespace)
    lab.namespace = own
    lab.await_books("fw")
    assert lab.uids() == running

    assert lab.run_chain("high", "upf", cpu=4, reach_us=10, rules={"priority": 5}) == ["e1"]
    lab.await_condition("low", "no_capacity")
    assert len(lab.gated("fw")) == 1
    lab.await_books("upf")
