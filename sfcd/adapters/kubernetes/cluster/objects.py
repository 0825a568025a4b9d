"""The little that the adapter keeps of each kind of object. Two are equal unless a change matters to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from sfcd.adapters.kubernetes import names
from sfcd.adapters.kubernetes.cluster.constraints import Constraints, Selector, Taint, read_constraints, read_selector
from sfcd.adapters.kubernetes.cluster.sizes import Amounts, Manifest, pod_request
from sfcd.adapters.kubernetes.nesting import shallow
from sfcd.formats.kubernetes.quantities import quantities, quantity

DEPLOYMENT = "Deployment"
STATEFUL_SET = "StatefulSet"
REPLICA_SET = "ReplicaSet"

#: Kubernetes and its autoscaler set these taints for a node's passing state. Each counts as a cordon.
_PASSING_TAINTS = frozenset(
    {
        "node.kubernetes.io/not-ready",
        "node.kubernetes.io/unreachable",
        "node.kubernetes.io/unschedulable",
        "node.kubernetes.io/memory-pressure",
        "node.kubernetes.io/disk-pressure",
        "node.kubernetes.io/pid-pressure",
        "node.kubernetes.io/network-unavailable",
        "node.kubernetes.io/out-of-service",
        "ToBeDeletedByClusterAutoscaler",
    }
)
#: The reasons of a pod that the scheduler did not bind. The second is for a volume that its node cannot provide.
_REFUSALS = ("Unschedulable", "SchedulerError")


class Ref(NamedTuple):
    """Names a workload or a ReplicaSet."""

    kind: str
    namespace: str
    name: str

    @property
    def key(self) -> str:
        return f"{self.namespace}/{self.name}"


class Owner(NamedTuple):
    """An object's controller, which is always in the object's own namespace."""

    ref: Ref
    uid: str


class Needs(NamedTuple):
    """What a pod or a template asks of a node."""

    request: Amounts
    constraints: Constraints
    #: The keys of its PersistentVolumeClaims.
    claims: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Pod:
    namespace: str
    name: str
    uid: str
    created: str
    owner: Owner | None
    needs: Needs
    #: The node that it is bound to, or else pinned to.
    node: str | None
    is_bound: bool
    is_gated: bool
    is_terminating: bool
    is_ready: bool
    #: Why the scheduler cannot bind it, if it has tried.
    unschedulable: str | None
    version: str = field(compare=False)

    @property
    def key(self) -> str:
        return f"{self.namespace}/{self.name}"


class Node(NamedTuple):
    name: str
    server: str
    labels: Mapping[str, str]
    #: Those that keep pods off it, and are there to stay.
    taints: tuple[Taint, ...]
    allocatable: Amounts
    is_ready: bool
    #: Whether it takes new pods: it is ready, not cordoned and under no pressure.
    is_open: bool


class Workload(NamedTuple):
    """A Deployment or a StatefulSet."""

    ref: Ref
    uid: str
    replicas: int
    needs: Needs
    is_template_gated: bool
    #: Whether its template has a `nodeName`. Such a pod can have no gate, and would come back after an eviction.
    names_its_node: bool
    first_ordinal: int
    #: Whether each pod is made only once the one before it is Ready.
    is_ordered: bool
    claim_templates: tuple[str, ...]

    def needs_of(self, ordinal: int) -> Needs:
        """Returns the needs of a pod that does not exist yet. A StatefulSet's claims outlive its pods."""
        claims = [f"{self.ref.namespace}/{name}-{self.ref.name}-{ordinal}" for name in self.claim_templates]
        return self.needs._replace(claims=(*self.needs.claims, *claims))


class ReplicaSet(NamedTuple):
    ref: Ref
    uid: str
    owner: Owner | None
    revision: int


class Claim(NamedTuple):
    #: None until it is bound.
    volume: str | None
    storage_class: str
    size: Fraction


class Volume(NamedTuple):
    selector: Selector
    storage_class: str
    size: Fraction
    #: The key of the claim that it is bound to or kept for.
    claim: str | None


class ServiceChain(NamedTuple):
    namespace: str
    name: str
    uid: str
    created: str
    generation: int
    finalizers: tuple[str, ...]
    is_deleted: bool
    spec: Any
    status: Mapping[str, Any]


def read_pod(manifest: Manifest) -> Pod:
    metadata = manifest["metadata"]
    spec = manifest["spec"]
    status = manifest.get("status") or {}
    conditions = _conditions(status)
    is_gated = _has_gate(spec)
    pin = None if is_gated else (metadata.get("annotations") or {}).get(names.PIN_ANNOTATION)
    scheduled = conditions.get("PodScheduled", {})
    is_refused = scheduled.get("reason") in _REFUSALS and not spec.get("nodeName")
    return Pod(
        namespace=metadata["namespace"],
        name=metadata["name"],
        uid=metadata["uid"],
        created=metadata["creationTimestamp"],
        owner=_owner(metadata),
        needs=Needs(pod_request(spec, status), read_constraints(spec, pin), _claims(spec, metadata["namespace"])),
        node=spec.get("nodeName") or pin,
        is_bound=bool(spec.get("nodeName")),
        is_gated=is_gated,
        is_terminating="deletionTimestamp" in metadata,
        is_ready=conditions.get("Ready", {}).get("status") == "True",
        unschedulable=scheduled.get("message") or "it is unschedulable" if is_refused else None,
        version=metadata["resourceVersion"],
    )


def read_node(manifest: Manifest) -> Node:
    metadata = manifest["metadata"]
    spec = manifest.get("spec") or {}
    status = manifest.get("status") or {}
    labels = metadata.get("labels") or {}
    stated = (Taint(taint["key"], taint.get("value", ""), taint["effect"]) for taint in spec.get("taints", ()))
    taints = [taint for taint in stated if taint.effect != "PreferNoSchedule"]
    lasting = tuple(taint for taint in taints if taint.key not in _PASSING_TAINTS)
    is_ready = _conditions(status).get("Ready", {}).get("status") == "True"
    return Node(
        name=metadata["name"],
        server=labels.get(names.SERVER_LABEL) or metadata["name"],
        labels=labels,
        taints=lasting,
        allocatable=quantities(status.get("allocatable")),
        is_ready=is_ready,
        is_open=is_ready and not spec.get("unschedulable") and len(lasting) == len(taints),
    )


def read_workload(kind: str, manifest: Manifest) -> Workload:
    metadata = manifest["metadata"]
    spec = manifest["spec"]
    template = spec["template"]["spec"]
    return Workload(
        ref=Ref(kind, metadata["namespace"], metadata["name"]),
        uid=metadata["uid"],
        replicas=0 if "deletionTimestamp" in metadata else spec.get("replicas", 1),
        needs=Needs(pod_request(template), read_constraints(template), _claims(template, metadata["namespace"])),
        is_template_gated=_has_gate(template),
        names_its_node=bool(template.get("nodeName")),
        first_ordinal=(spec.get("ordinals") or {}).get("start", 0),
        is_ordered=kind == STATEFUL_SET and spec.get("podManagementPolicy") != "Parallel",
        claim_templates=tuple(claim["metadata"].get("name", "") for claim in spec.get("volumeClaimTemplates", ())),
    )


def read_replica_set(manifest: Manifest) -> ReplicaSet:
    metadata = manifest["metadata"]
    revision = (metadata.get("annotations") or {}).get("deployment.kubernetes.io/revision", "")
    return ReplicaSet(
        ref=Ref(REPLICA_SET, metadata["namespace"], metadata["name"]),
        uid=metadata["uid"],
        owner=_owner(metadata),
        revision=int(revision[:18]) if revision.isdecimal() else 0,
    )


def read_claim(manifest: Manifest) -> Claim:
    spec = manifest["spec"]
    size = ((spec.get("resources") or {}).get("requests") or {}).get("storage", 0)
    return Claim(spec.get("volumeName"), spec.get("storageClassName", ""), quantity(size))


def read_volume(manifest: Manifest) -> Volume:
    spec = manifest["spec"]
    claim = spec.get("claimRef")
    return Volume(
        selector=read_selector((spec.get("nodeAffinity") or {}).get("required")),
        storage_class=spec.get("storageClassName", ""),
        size=quantity((spec.get("capacity") or {}).get("storage", 0)),
        claim=f"{claim.get('namespace')}/{claim.get('name')}" if claim else None,
    )


def read_service_chain(manifest: Manifest) -> ServiceChain:
    metadata = manifest["metadata"]
    return ServiceChain(
        namespace=metadata["namespace"],
        name=metadata["name"],
        uid=metadata["uid"],
        created=metadata["creationTimestamp"],
        generation=metadata.get("generation", 0),
        finalizers=tuple(metadata.get("finalizers", ())),
        is_deleted="deletionTimestamp" in metadata,
        spec=shallow(manifest.get("spec")),
        status=shallow(manifest.get("status") or {}),
    )


def is_managed_namespace(manifest: Manifest) -> bool:
    return bool((manifest["metadata"].get("labels") or {}).get(names.MANAGED_LABEL) == "true")


def _owner(metadata: Manifest) -> Owner | None:
    for reference in metadata.get("ownerReferences", ()):
        if reference.get("controller"):
            # Other groups have kinds with the same names.
            is_stock = reference["apiVersion"] == "apps/v1"
            kind = reference["kind"] if is_stock else f"{reference['apiVersion']}/{reference['kind']}"
            return Owner(Ref(kind, metadata["namespace"], reference["name"]), reference["uid"])
    return None


def _conditions(status: Manifest) -> dict[str, Manifest]:
    return {condition["type"]: condition for condition in status.get("conditions") or ()}


def _has_gate(spec: Manifest) -> bool:
    return any(gate["name"] == names.GATE for gate in spec.get("schedulingGates", ()))


def _claims(spec: Manifest, namespace: str) -> tuple[str, ...]:
    sources = (volume.get("persistentVolumeClaim") for volume in spec.get("volumes", ()))
    return tuple(f"{namespace}/{source['claimName']}" for source in sources if source)
