"""A ServiceChain's status: what it tells people, and what the next leader reads back from it."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import structlog
from pydantic import BaseModel, NonNegativeInt, ValidationError

from sfcd.adapters.kubernetes.chains.pod_chain import PodChain
from sfcd.adapters.kubernetes.chains.replicas import Replica
from sfcd.adapters.kubernetes.chains.spec import read_spec
from sfcd.adapters.kubernetes.chains.state import ChainState
from sfcd.adapters.kubernetes.chains.survey import Survey
from sfcd.adapters.kubernetes.cluster.objects import ServiceChain
from sfcd.client.errors import Refused
from sfcd.formats.values import Amount, Name

log = structlog.get_logger()

PLACED = "Placed"
HONOURED = "Honoured"
MOVING = "Moving"
_MEASURES = ("delay_us", "cost", "warnings")
#: Kubernetes allows 32,768 characters, which nobody would read.
_LONGEST_MESSAGE = 4000


class Condition(NamedTuple):
    type: str
    is_true: bool
    reason: str
    message: str


class StoredReplica(BaseModel):
    """A pod of the chain, or the room that is booked for one."""

    name: str = ""
    function: str
    index: NonNegativeInt = 0
    resources: dict[Name, Amount]
    server: Name | None = None
    leaving: Name | None = None
    pod: str | None = None
    outdated: bool = False
    displaced: bool = False


def status_of(state: ChainState, survey: Survey, refusal: Refused | None) -> dict[str, Any]:
    held = state.held
    conditions = [_placed(state, survey, refusal), _honoured(survey.notes, state.measures.get("warnings", ()))]
    if state.move:
        conditions.append(Condition(MOVING, True, state.move.cause, describe_move(state)))
    status: dict[str, Any] = {
        "observedGeneration": state.resource.generation,
        "conditions": [_written(condition, state) for condition in conditions],
    }
    if held.spec:
        status["servers"] = ",".join(dict.fromkeys(held.places.values()))
        status["replicas"] = [_stored(replica) for replica in held.replicas]
        status["bookedSpec"] = held.spec.stated
        status |= state.measures
    return status


def condition_in(status: Mapping[str, Any], kind: str) -> Mapping[str, Any]:
    """Returns an empty mapping if the status has none of that type."""
    return next((condition for condition in status.get("conditions", ()) if condition.get("type") == kind), {})


def restored(resource: ServiceChain) -> tuple[PodChain, dict[str, Any]]:
    """Returns the chain that the status says is booked, and its measures. If it says none, the pods will tell."""
    status = resource.status
    if "bookedSpec" not in status:
        return PodChain(), {}
    try:
        spec = read_spec(status["bookedSpec"], resource.namespace)
        stored = [StoredReplica.model_validate(replica) for replica in status.get("replicas", ())]
    except (Refused, ValidationError) as error:
        log.warning("passed over a status that cannot be read", chain=resource.name, error=str(error))
        return PodChain(), {}
    replicas = {
        (r.function, r.index): Replica(
            r.function, r.index, r.resources, r.server, r.leaving, r.pod, r.outdated, r.displaced
        )
        for r in stored
        if r.function in spec.workloads
    }
    return PodChain(spec, tuple(replicas.values())), {key: status[key] for key in _MEASURES if key in status}


def measures_in(decision: Mapping[str, Any]) -> dict[str, Any]:
    found = {**decision["placement"], "warnings": decision.get("warnings")}
    return {key: found[key] for key in _MEASURES if found.get(key) not in (None, [])}


def describe_move(state: ChainState) -> str:
    assert state.move
    moving = [f"{r.name} from {r.leaving} to {r.server}" for r in state.held.replicas if r.leaving]
    what = f"it gives way to {state.move.preempted_for}" if state.move.preempted_for else ", ".join(moving)
    return f"{what}; held up: {state.move.obstacle}" if state.move.obstacle else what


def _placed(state: ChainState, survey: Survey, refusal: Refused | None) -> Condition:
    held = state.held
    where = ", ".join(f"{name} on {server}" for name, server in held.places.items())
    if refusal:
        rest = f". What is booked stays: {where}" if where else ""
        return Condition(PLACED, False, refusal.reason or "invalid", refusal.detail + rest)
    if not where:
        return Condition(PLACED, False, "no_eligible_server", "its pods are on nodes that are no servers")
    if survey.incomplete and not held.is_running:
        where += f". Its pods wait until {', '.join(ref.name for ref in survey.incomplete)} has made its own"
    return Condition(PLACED, True, "placed", where)


def _honoured(notes: Sequence[str], warnings: Sequence[str]) -> Condition:
    if not (notes or warnings):
        return Condition(HONOURED, True, "honoured", "")
    return Condition(HONOURED, False, "warnings" if warnings else "unsupported", "; ".join([*warnings, *notes]))


def _written(condition: Condition, state: ChainState) -> dict[str, Any]:
    before = condition_in(state.status, condition.type)
    value = str(condition.is_true)
    since = before.get("lastTransitionTime") if before.get("status") == value else None
    return {
        "type": condition.type,
        "status": value,
        "reason": condition.reason,
        "message": condition.message[:_LONGEST_MESSAGE],
        "observedGeneration": state.resource.generation,
        "lastTransitionTime": since or timestamp(),
    }


def timestamp() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _stored(replica: Replica) -> dict[str, Any]:
    stored = StoredReplica.model_construct(
        name=replica.name,
        function=replica.function,
        index=replica.index,
        resources=dict(replica.resources),
        server=replica.server,
        leaving=replica.leaving,
        pod=replica.pod_name,
        outdated=replica.is_outdated,
        displaced=replica.is_displaced,
    )
    return stored.model_dump(exclude_defaults=True)
