"""Which nodes a pod may run on: its node selector, its required node affinity and its tolerations."""

import operator
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from sfcd.adapters.kubernetes.cluster.sizes import Manifest

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
_PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
_NAME_FIELD = "metadata.name"


class Requirement(NamedTuple):
    key: str
    operator: str
    values: tuple[str, ...]

    def is_met_by(self, labels: Mapping[str, str]) -> bool:
        value = labels.get(self.key)
        match self.operator:
            case "In":
                return value in self.values
            case "NotIn":
                return value not in self.values
            case "Exists":
                return value is not None
            case "DoesNotExist":
                return value is None
            case "Gt" | "Lt":
                return _compares(value, self.operator, self.values[0])
        return False


class Term(NamedTuple):
    """A node must meet all of it. As in Kubernetes, none meets an empty one."""

    labels: tuple[Requirement, ...]
    fields: tuple[Requirement, ...]

    def is_met_by(self, name: str, labels: Mapping[str, str]) -> bool:
        return (
            any(self)
            and all(requirement.is_met_by(labels) for requirement in self.labels)
            and all(requirement.is_met_by({_NAME_FIELD: name}) for requirement in self.fields)
        )


#: A node must meet one of the terms, if there are any.
Selector: TypeAlias = tuple[Term, ...]


class Taint(NamedTuple):
    key: str
    value: str
    effect: str


class Toleration(NamedTuple):
    key: str
    operator: str
    value: str
    effect: str

    def tolerates(self, taint: Taint) -> bool:
        if self.effect not in ("", taint.effect) or self.key not in ("", taint.key):
            return False
        if self.operator in ("Gt", "Lt"):
            return _compares(taint.value, self.operator, self.value)
        return self.operator == "Exists" or self.value == taint.value


class Constraints(NamedTuple):
    node_selector: tuple[tuple[str, str], ...]
    affinity: Selector
    tolerations: tuple[Toleration, ...]
    #: In words, what else the pod asks for that may keep it off a node, or that a pin overrides.
    unhonoured: tuple[str, ...]

    def admit(self, name: str, labels: Mapping[str, str], taints: tuple[Taint, ...]) -> bool:
        return (
            all(labels.get(key) == value for key, value in self.node_selector)
            and selects(self.affinity, name, labels)
            and all(any(toleration.tolerates(taint) for toleration in self.tolerations) for taint in taints)
        )


def selects(selector: Selector, name: str, labels: Mapping[str, str]) -> bool:
    return not selector or any(term.is_met_by(name, labels) for term in selector)


def read_selector(stated: Manifest | None) -> Selector:
    def requirements(entries: list[Manifest] | None) -> tuple[Requirement, ...]:
        return tuple(Requirement(e["key"], e["operator"], tuple(e.get("values") or ())) for e in entries or ())

    terms = (stated or {}).get("nodeSelectorTerms") or ()
    return tuple(Term(requirements(t.get("matchExpressions")), requirements(t.get("matchFields"))) for t in terms)


def read_constraints(spec: Manifest, pin: str | None = None) -> Constraints:
    """Returns a pod's or a template's constraints, as they were before sfcd pinned it to the node `pin`."""
    node_affinity = (spec.get("affinity") or {}).get("nodeAffinity") or {}
    affinity = read_selector(node_affinity.get(REQUIRED))
    tolerations = (
        Toleration(t.get("key", ""), t.get("operator", "Equal"), t.get("value", ""), t.get("effect", ""))
        for t in spec.get("tolerations", ())
    )
    constraints = Constraints(
        node_selector=tuple(sorted((spec.get("nodeSelector") or {}).items())),
        affinity=_unpinned(affinity, pin) if pin else affinity,
        tolerations=tuple(tolerations),
        unhonoured=tuple(_unhonoured(spec)),
    )
    return _shared(constraints)


def pinned(affinity: Selector, node: str) -> dict[str, Any]:
    """Returns the node selector that also demands this node. A gated pod's terms may be added to, and no more."""
    terms = [term._replace(fields=(*term.fields, _pin(node))) if any(term) else term for term in affinity]
    return {"nodeSelectorTerms": [_term_manifest(term) for term in terms or [Term((), (_pin(node),))]]}


def _pin(node: str) -> Requirement:
    return Requirement(_NAME_FIELD, "In", (node,))


def _unpinned(affinity: Selector, node: str) -> Selector:
    if affinity == (Term((), (_pin(node),)),):
        return ()
    return tuple(t._replace(fields=t.fields[:-1]) if t.fields[-1:] == (_pin(node),) else t for t in affinity)


def _term_manifest(term: Term) -> dict[str, Any]:
    parts = {"matchExpressions": term.labels, "matchFields": term.fields}
    return {key: [requirement._asdict() for requirement in part] for key, part in parts.items() if part}


def _compares(value: str | None, how: str, bound: str) -> bool:
    compare = operator.gt if how == "Gt" else operator.lt
    try:
        return bool(compare(int(value or ""), int(bound)))
    except ValueError:
        return False


def _unhonoured(spec: Manifest) -> Iterator[str]:
    affinity = spec.get("affinity") or {}
    if (affinity.get("nodeAffinity") or {}).get(_PREFERRED):
        yield "preferred node affinity"
    if any((affinity.get("podAffinity") or {}).values()):
        yield "pod affinity"
    if any((affinity.get("podAntiAffinity") or {}).values()):
        yield "pod anti-affinity"
    if spec.get("topologySpreadConstraints"):
        yield "topology spread constraints"
    ports = [port for container in spec.get("containers", ()) for port in container.get("ports", ())]
    if any(port.get("hostPort") or spec.get("hostNetwork") for port in ports):
        yield "host ports"
    if spec.get("resourceClaims"):
        yield "resource claims"
    if any("ephemeral" in volume for volume in spec.get("volumes", ())):
        yield "generic ephemeral volumes"


@lru_cache(maxsize=4096)
def _shared(constraints: Constraints) -> Constraints:
    """Pods of one template share one value."""
    return constraints
