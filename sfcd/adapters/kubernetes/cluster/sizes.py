"""How much of a node a pod takes, by the rule that the scheduler and the kubelet use."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from sfcd.formats.kubernetes.quantities import quantities

#: Exact amounts, under Kubernetes' names.
Amounts: TypeAlias = Mapping[str, Fraction]
Manifest: TypeAlias = Mapping[str, Any]


def pod_request(spec: Manifest, status: Manifest | None = None) -> Amounts:
    """Returns what a pod or a template takes, which includes one of the node's `pods`."""
    status = status or {}
    reports = [*status.get("containerStatuses", ()), *status.get("initContainerStatuses", ())]
    report_of = {report["name"]: report for report in reports}
    is_infeasible = any(
        condition["type"] == "PodResizePending" and condition.get("reason") == "Infeasible"
        for condition in status.get("conditions", ())
    )

    def request_of(container: Manifest) -> Amounts:
        return _while_resized(_stated(container), report_of.get(container["name"], {}), is_infeasible)

    # An init container runs beside the sidecars that were started before it.
    sidecars: Amounts = {}
    start_up: Amounts = {}
    for container in spec.get("initContainers", ()):
        if container.get("restartPolicy") == "Always":
            sidecars = total([sidecars, request_of(container)])
        else:
            start_up = _largest([start_up, total([sidecars, _stated(container)])])
    running = total([sidecars, *map(request_of, spec.get("containers", ()))])
    of_containers = _largest([running, start_up])

    # A limit at pod level stands in only for a request that neither the pod nor any container makes.
    at_pod_level = spec.get("resources") or {}
    request = {**quantities(at_pod_level.get("limits")), **of_containers, **quantities(at_pod_level.get("requests"))}
    whole = total([request, quantities(spec.get("overhead")), {"pods": Fraction(1)}])
    return _shared(tuple(sorted((name, amount) for name, amount in whole.items() if amount)))


def total(parts: Iterable[Amounts]) -> Amounts:
    sums: dict[str, Fraction] = {}
    for part in parts:
        for name, amount in part.items():
            sums[name] = sums[name] + amount if name in sums else amount
    return sums


def total_of_pods(requests: Sequence[Amounts]) -> Amounts:
    """As `total`, and much faster for a node's pods, since those of one size share one mapping."""
    counts = Counter(map(id, requests))
    sizes = {id(request): request for request in requests}
    return total({name: amount * counts[key] for name, amount in size.items()} for key, size in sizes.items())


def less(whole: Amounts, taken: Amounts) -> Amounts:
    """Returns what is left of each resource of `whole`, which may be below 0."""
    return {name: amount - taken.get(name, 0) for name, amount in whole.items()}


def fits(request: Amounts, free: Amounts) -> bool:
    return all(amount <= free.get(name, 0) for name, amount in request.items())


def _largest(parts: Iterable[Amounts]) -> Amounts:
    most: dict[str, Fraction] = {}
    for part in parts:
        for name, amount in part.items():
            most[name] = max(most.get(name, amount), amount)
    return most


def _stated(container: Manifest) -> Amounts:
    """The API server takes a limit for a request that is left out, but only once the template has become a pod."""
    resources = container.get("resources") or {}
    return quantities({**(resources.get("limits") or {}), **(resources.get("requests") or {})})


def _while_resized(stated: Amounts, report: Manifest, is_infeasible: bool) -> Amounts:
    """Until a resize is done, the larger of the old and the new size counts. One that can never be done does not."""
    if report.get("resources") is None:
        return stated
    actual = [quantities(report["resources"].get("requests")), quantities(report.get("allocatedResources"))]
    return _largest(actual if is_infeasible else [stated, *actual])


@lru_cache(maxsize=4096)
def _shared(amounts: tuple[tuple[str, Fraction], ...]) -> Amounts:
    """Pods of one size share one mapping."""
    return dict(amounts)
