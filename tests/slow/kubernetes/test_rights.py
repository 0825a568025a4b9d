"""The chart's roles against what the adapter does. Every other test here fails if it lacks a right."""

from tests.services.kubernetes.chart import ACCOUNT, NAMESPACE
from tests.support.daemon import eventually


def test_the_adapter_uses_every_right_that_the_chart_gives_it(lab):
    earlier_requests = len(lab.cluster.control_plane.audit_log())
    lab.start()
    assert lab.run_chain("web", "firewall") == ["e1"]
    lab.site.send([{"type": "drain", "node": "e1"}])
    lab.await_on("firewall", "e2")
    lab.await_event("web", "Placed")

    def used():
        rights = set()
        for entry in lab.cluster.control_plane.audit_log()[earlier_requests:]:
            target = entry["objectRef"]
            rights.add(("/".join(filter(None, [target["resource"], target.get("subresource")])), entry["verb"]))
        return rights

    rules = lab.api.get("ClusterRole", ACCOUNT)["rules"] + lab.api.get("Role", ACCOUNT, NAMESPACE)["rules"]
    given = {(resource, verb) for rule in rules for resource in rule["resources"] for verb in rule["verbs"]}
    # The Lease is renewed by the clock, which may be after all else is done.
    eventually(lambda: used() >= given)
    assert used() == given
