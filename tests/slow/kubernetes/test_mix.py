"""Every kind of change to a cluster, each during a fault, in a seeded order."""

import os

from tests.services.kubernetes.proxy import LOST_ANSWER, Proxy
from tests.support.cluster_audit import ClusterAudit, pod_changes
from tests.support.cluster_mix import Mix

SEED, ROUNDS = int(os.environ.get("SFCD_TEST_SEED", 1)), int(os.environ.get("SFCD_TEST_ROUNDS", 1))


def test_the_books_come_to_equal_the_cluster_after_a_seeded_mix_of_faults(lab):
    control_plane = lab.cluster.control_plane
    earlier_requests = len(control_plane.audit_log())
    with Proxy(control_plane, SEED) as proxy:
        kubeconfig = proxy.kubeconfig_like(lab.kubeconfig)
        mix = Mix(lab.cluster, lab.site, proxy, lambda: lab.launch_adapter(kubeconfig), SEED)
        for _ in range(ROUNDS):
            mix.round()
        mix.delete_every_chain()
    print(*mix.survived, proxy.troubles, sep="\n")

    assert proxy.troubles.keys() == {409, 429, LOST_ANSWER, "expired"}
    assert [decision for decision in lab.site.read() if decision["type"] == "invalid"] == []
    changes = pod_changes(control_plane.audit_log()[earlier_requests:])
    assert {namespace for _, namespace, _ in changes} == {mix.tenants.namespace}
    # A pod of no chain only has its gate taken away.
    assert {action for action, _, name in changes if not name.startswith("chain")} == {"patch"}


def test_the_audit_finds_what_an_absent_adapter_has_left_wrong(lab):
    lab.start()
    for name in ("shrunk", "kept"):
        lab.run_chain(name, name, replicas=2)
    lab.await_books("shrunk", "kept")
    lab.adapter.stop()

    lab.patch("Deployment", "shrunk", {"spec": {"replicas": 1}})
    lab.await_nodes("shrunk", 1)
    lab.deploy("stray")
    lab.occupy("e2", cpu=1)
    lab.cluster.kubectl("cordon", "e3")
    lab.site.ask({"type": "arrival", "id": "leak", "chain": {"functions": {"f": {}}}})
    found = "\n".join(ClusterAudit(lab.api, lab.daemon).differences(too_large={f"{lab.namespace}/kept"}))
    for words in (
        "shrunk runs on {'e1': 1}, and is booked on {'e1': 2}",
        "kept cannot fit, and is booked",
        "leak is booked, and is no chain",
        "is in no chain, and is held",
        "of e1, and 4 are booked",
        "other pods leave 3.0 cores of e2",
        "e3 is closed to pods",
    ):
        assert words in found
