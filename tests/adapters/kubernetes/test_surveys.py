"""Which pod is which replica, and what the daemon is told or asked as pods come and go."""

import json
import math
import random
from dataclasses import replace

import pytest

from sfcd.adapters.kubernetes.chains.status import restored, status_of
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.inventory import ChainInventory
from sfcd.adapters.kubernetes.metrics import Metrics
from sfcd.adapters.kubernetes.nesting import decoded
from sfcd.adapters.kubernetes.triggers import Triggers
from sfcd.adapters.kubernetes.work_queue import WorkQueue
from sfcd.formats.scenario.reader import scenario_from
from tests.services.kubernetes import objects
from tests.support.kube import SERVERS, line_spec, star

NETWORK = scenario_from(star() | {"name": "star"}).network


class Picture:
    """The caches, filled by hand with one chain of one Deployment."""

    def __init__(self, replicas=1, **chain):
        self.cluster = Cluster(NETWORK)
        self.inventory = ChainInventory(self.cluster, may_evict=True)
        for name in (*SERVERS, "outside"):
            self.node(name)
        self.scale(replicas)
        self.revise(1)
        self.put(
            self.cluster.service_chains, objects.manifest("ServiceChain", "web", "t", spec=line_spec("fw", **chain))
        )
        self.state = self.inventory.state_of("t/web")

    def put(self, cache, manifest, owner=None, **metadata):
        name, namespace = manifest["metadata"]["name"], manifest["metadata"].get("namespace")
        manifest["metadata"] |= {"uid": name, "creationTimestamp": "", "resourceVersion": "1", **metadata}
        if owner:
            kind, owner_name = owner
            reference = {"apiVersion": "apps/v1", "kind": kind, "name": owner_name, "uid": owner_name}
            manifest["metadata"]["ownerReferences"] = [reference | {"controller": True}]
        cache.put(f"{namespace}/{name}" if namespace else name, manifest)

    def node(self, name, **spec):
        manifest = objects.node(name) | {"spec": spec}
        manifest["status"]["conditions"] = [{"type": "Ready", "status": "True"}]
        self.put(self.cluster.nodes, manifest)

    def scale(self, replicas, **spec):
        manifest = objects.workload("fw", "t", replicas=replicas, **{"gated": True} | spec)
        self.put(self.cluster.workloads["Deployment"], manifest)

    def revise(self, revision):
        manifest = objects.manifest("ReplicaSet", f"fw-{revision}", "t")
        annotations = {"deployment.kubernetes.io/revision": str(revision)}
        self.put(self.cluster.replica_sets, manifest, ("Deployment", "fw"), annotations=annotations)

    def pod(self, name, node=None, revision=1, cpu=1, namespace="t", **metadata):
        manifest = objects.pod(name, namespace, cpu=cpu, gated=not node, nodeName=node)
        self.put(self.cluster.pods, manifest, ("ReplicaSet", f"fw-{revision}"), **metadata)

    def end(self, name):
        self.cluster.pods.remove(f"t/{name}")

    def survey(self):
        survey = self.inventory.survey(self.state, down=())
        self.inventory.hold(self.state, survey.held, survey.pods)
        return survey


def running(*nodes, **chain):
    picture = Picture(len(nodes), **chain)
    for i, node in enumerate(nodes):
        picture.pod(f"p{i}", node)
    assert picture.survey().whole is None
    return picture


def pods_of(chain):
    return {replica.pod_name: replica.server for replica in chain.replicas}


def test_a_new_pod_takes_over_the_booking_of_one_that_has_gone():
    picture = running("e1", "e2")
    told = picture.state.held.statement
    picture.pod("p1", "e2", deletionTimestamp="now")
    picture.pod("new")
    survey = picture.survey()
    assert (pods_of(survey.held), survey.whole) == ({"p0": "e1", "new": "e2"}, None)
    assert survey.held.statement == told
    assert picture.inventory.booked_pods.keys() == {"p0", "p1", "new"}


@pytest.mark.parametrize("is_cordoned", [False, True])
def test_a_new_pod_asks_again_if_it_is_larger_or_its_node_is_cordoned(is_cordoned):
    picture = running("e1", "e2")
    picture.end("p1")
    picture.pod("new", cpu=1 if is_cordoned else 2)
    picture.node("e2", unschedulable=is_cordoned)
    survey = picture.survey()
    assert (survey.held.places, survey.whole.pins) == ({"fw": "e1"}, ("fw",))
    # Only the loss of a node may move the pods that still run.
    assert any(not step.pins for step in survey.steps) == is_cordoned


def test_scaling_up_is_asked_for_whole_and_scaling_down_keeps_the_survivors_name():
    picture = running("e1", "e2")
    picture.scale(4)
    survey = picture.survey()
    assert (len(survey.whole.replicas), survey.whole.pins, survey.steps) == (4, ("fw", "fw#1"), [])
    picture.scale(1)
    picture.end("p0")
    assert picture.survey().held.places == {"fw#1": "e2"}


def test_a_surge_can_be_asked_for_one_pod_at_a_time():
    picture = running("e1", "e2", apart=[["fw"]])
    picture.revise(2)
    picture.pod("q0", revision=2)
    picture.pod("q1", revision=2)
    survey = picture.survey()
    (step,) = survey.steps
    assert (len(survey.whole.replicas), len(step.replicas)) == (4, 3)
    assert step.event_fields()["chain"]["apart"] == [{"functions": ["fw#1", "fw#2"]}]


def test_an_outdated_pod_that_never_got_room_is_not_asked_for():
    picture = Picture()
    picture.pod("huge", cpu=99)
    picture.revise(2)
    picture.pod("small", revision=2)
    assert pods_of(picture.survey().whole) == {"small": None}


def test_a_chain_that_loses_every_pod_while_a_rollout_is_stuck_starts_again_as_it_was():
    picture = running("e1")
    picture.revise(2)
    picture.pod("huge", revision=2, cpu=99)
    picture.end("p0")
    picture.pod("again")
    (step,) = picture.survey().steps
    picture.state.held = step.on({replica.name: "e2" for replica in step.replicas})
    survey = picture.survey()
    assert (pods_of(survey.held), survey.incomplete, survey.steps) == ({"again": "e2"}, [], [])
    assert pods_of(survey.whole) == {"again": "e2", "huge": None}


def test_a_chain_that_has_not_started_gives_up_a_part_of_its_room():
    picture = Picture(2)
    picture.state.held = picture.survey().whole.on({"fw": "e1", "fw#1": "e2"})
    assert picture.survey().incomplete
    picture.node("e2", unschedulable=True)
    assert picture.survey().held.replicas == ()


def test_a_pod_on_no_server_is_counted_and_not_booked():
    survey = running("e1", "outside").survey()
    assert survey.held.booked.places == {"fw": "e1"}
    assert "outside is no server" in survey.notes[0]


def test_a_pod_that_only_claims_an_owner_is_not_the_chains():
    picture = running("e1")
    picture.pod("forged", "e2", namespace="other")
    picture.pod("orphan", "e2", revision=7)
    assert pods_of(picture.survey().held) == {"p0": "e1"}


def test_a_running_pod_may_stay_on_a_node_that_is_tainted_later():
    picture = running("e1", "e2")
    picture.node("e1", taints=[{"key": "repair", "effect": "NoSchedule"}])
    functions = picture.survey().held.event_fields()["chain"]["functions"]
    assert [function.get("only") for function in functions.values()] == [None, ["e2", "e3", "far"]]


def test_a_move_outlasts_a_restart_and_ends_with_the_pod():
    picture = running("e1", "e1")
    hosts = {"fw": "e1", "fw#1": "e3"}
    decision = {"type": "moved", "cause": "rebalance", "placement": {"hosts": hosts}}
    assert picture.inventory.on_displaced("t/web", decision)
    status = status_of(picture.state, picture.survey(), None)
    assert picture.inventory.booked_pods.keys() == {"p0"}

    picture.state = replace(picture.state, held=restored(picture.state.resource._replace(status=status))[0])
    assert [replica.leaving for replica in picture.survey().held.replicas] == [None, "e1"]
    picture.end("p1")
    picture.pod("new")
    held = picture.survey().held
    assert (pods_of(held), held.is_moving) == ({"p0": "e1", "new": "e3"}, False)


def test_a_watch_that_is_behind_does_not_gate_a_released_pod_again():
    picture = running("e1")
    picture.pod("p0")
    assert picture.cluster.pods.get("t/p0").node == "e1"


@pytest.mark.parametrize("status", [{"bookedSpec": 7}, {"bookedSpec": line_spec("fw"), "replicas": [{"index": -1}]}])
def test_a_status_that_cannot_be_read_is_passed_over(status):
    assert restored(Picture().state.resource._replace(status=status))[0].replicas == ()


@pytest.mark.parametrize("levels", [300, 1000, 5000])
def test_a_spec_is_refused_however_deeply_it_nests(levels):
    picture = Picture()
    text = json.dumps(objects.manifest("ServiceChain", "web", "t", spec=line_spec("fw", odd="HERE") | {"egress": '"]'}))
    text = text.replace('"HERE"', '{"[": [' * (levels // 2) + "]}" * (levels // 2))
    for _ in range(2):
        picture.put(picture.cluster.service_chains, decoded(text.encode()))
    assert picture.inventory.state_of("t/web").resource.spec["egress"] == '"]'
    assert "'odd'" in picture.survey().fault.detail


@pytest.mark.parametrize(("finalizer", "claimants"), [("sfcd.io/booking", ["t/web"]), ("example.com/other", [])])
def test_a_deleted_chain_gives_up_its_workloads_once_it_is_released(finalizer, claimants):
    picture = running("e1")
    manifest = objects.manifest("ServiceChain", "web", "t", spec=line_spec("fw"))
    picture.put(picture.cluster.service_chains, manifest, deletionTimestamp="now", finalizers=[finalizer])
    assert picture.inventory.claimants(picture.state.held.spec.workloads["fw"]) == claimants


def test_a_pod_whose_template_names_its_node_is_not_moved():
    picture = running("e1")
    picture.put(picture.cluster.managed, objects.manifest("Namespace", "t", labels={"sfcd.io/managed": "true"}))
    picture.scale(1, gated=False, nodeName="e1")
    assert not picture.survey().held.is_movable
    decision = {"type": "moved", "cause": "drain", "placement": {"hosts": {"fw": "e2"}}}
    assert not picture.inventory.on_displaced("t/web", decision)


@pytest.mark.parametrize("reason", ["Unschedulable", "SchedulerError", "SchedulingGated"])
def test_a_pod_is_refused_if_the_scheduler_tried_it_and_failed(reason):
    picture = Picture()
    status = {"conditions": [{"type": "PodScheduled", "status": "False", "reason": reason, "message": "why"}]}
    picture.put(picture.cluster.pods, objects.pod("p0", "t") | {"status": status})
    assert picture.cluster.pods.get("t/p0").unschedulable == (None if reason == "SchedulingGated" else "why")


def test_a_node_that_refused_a_pod_is_tried_again_once_its_claim_is_bound():
    picture = Picture()
    Triggers(picture.cluster, picture.inventory, WorkQueue(Metrics()), strays=None).listen()
    picture.scale(1, volumes=[{"name": "data", "persistentVolumeClaim": {"claimName": "data"}}])
    picture.state.avoided["fw", "e1"] = math.inf
    for spec in ({}, {"volumeName": "disk"}):
        picture.put(picture.cluster.claims, objects.manifest("PersistentVolumeClaim", "data", "t", spec=spec))
        assert ("e1" in picture.survey().whole.replicas[0].eligible) == bool(spec)


def test_any_number_of_replicas_is_refused_at_once():
    assert "2,000,000,000 pods" in Picture(2 * 10**9).survey().fault.detail


@pytest.mark.parametrize("seed", range(20))
def test_whatever_happens_a_chain_settles_and_every_bound_pod_is_booked_where_it_is(seed):
    dice = random.Random(seed)
    picture = Picture(2, apart=[["fw"]] * (seed % 2))
    revision = 1
    for step in range(25):
        pods = list(picture.cluster.pods.values())
        change = dice.choice(["pod", "pod", "bind", "end", "scale", "revise", "cordon"])
        if change == "pod":
            of_revision = dice.randint(1, revision)
            picture.pod(f"p{step}", dice.choice([None, None, "e1"]), of_revision, cpu=1 + of_revision // 2)
        elif change == "bind" and pods:
            pod = dice.choice(pods)
            picture.cluster.pods.set(pod.key, replace(pod, node=pod.node or "e2", is_gated=False, is_bound=True))
        elif change == "end" and pods:
            picture.end(dice.choice(pods).name)
        elif change == "scale":
            picture.scale(dice.randint(0, 4))
        elif change == "revise":
            revision += 1
            picture.revise(revision)
        else:
            picture.node(dice.choice(["e1", "e2"]), unschedulable=dice.random() < 0.5)

        # Each grant gives at least one replica its server, and the survey after it takes none away.
        booked = -1
        while requests := (survey := picture.survey()).requests:
            request = requests[0]
            assert len(survey.held.places) > booked
            booked = len(survey.held.places)
            picture.state.held = request.on({r.name: r.server or "e3" for r in request.replicas})
        assert picture.survey().held == survey.held
        bound = {pod.name: pod.node for pod in picture.cluster.pods.values() if pod.node}
        assert bound.items() <= pods_of(survey.held).items()
