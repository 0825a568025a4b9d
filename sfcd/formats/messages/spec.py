"""The shape of each event. Its JSON Schema is generated from these types."""

from typing import Annotated, Any, Literal, NotRequired, get_args, get_type_hints

from pydantic import ConfigDict, Field, PlainValidator, StrictBool, StringConstraints, with_config
from typing_extensions import TypedDict

from sfcd.formats import limits
from sfcd.formats.scenario.spec import ChainSpec
from sfcd.formats.values import Amount, Count, Name, Priority, Text, Time, sparse
from sfcd.model.rules.request import NO_RULES, Membership, Rules

Id = Annotated[str, StringConstraints(min_length=1, max_length=limits.ID_CHARACTERS)]


def _named_or_inline(value: object) -> object:
    if not isinstance(value, str | dict):
        raise ValueError("must be a chain's name or an inline chain")
    return value


def _an_object(value: object) -> object:
    if not isinstance(value, dict):
        raise ValueError("must be an event, as a JSON object")
    return value


#: A name where there can be very many: checked by pydantic's core alone.
_Node = Annotated[str, Field(coerce_numbers_to_str=True, max_length=limits.NAME_CHARACTERS)]
_Chain = Annotated[Any, PlainValidator(_named_or_inline, json_schema_input_type=str | ChainSpec)]


def _loosely(shape: Any, meaning: str) -> tuple[object, ...]:
    """Describes a field that an earlier release ignored. A value of another kind is still no fault."""
    return PlainValidator(lambda value: value, json_schema_input_type=shape), Field(description=meaning)


@with_config(ConfigDict(extra="forbid"))
class GroupRule(TypedDict):
    """Live chains with this name share no server or, with `apart_by`, no value of that label."""

    name: Name
    apart_by: NotRequired[Name]
    soft: NotRequired[Annotated[StrictBool, Field(description="It is kept where it can be, and turns no chain away.")]]


@with_config(ConfigDict(extra="forbid"))
class RulesSpec(TypedDict, total=False):
    """They stay with the chain through moves and restarts."""

    avoid: Annotated[list[Name], Field(max_length=limits.AVOIDED, description="Servers that host none of it.")]
    group: Annotated[GroupRule, sparse(GroupRule)]
    priority: Annotated[Priority, Field(description="It may preempt chains of a lower one.")]
    movable: Annotated[
        StrictBool, Field(description="If false, it leaves only hosts that fail, drain or are ruled out.")
    ]


class _Event(TypedDict, total=False):
    time: Time | None
    ref: Annotated[Any, *_loosely(str, "Comes back in the answer.")]
    dry_run: Annotated[Any, *_loosely(Literal[False] | None, "If true, the event is `invalid` and nothing is done.")]


class _Request(_Event, total=False):
    gateway: Name | None
    egress: Annotated[Any, *_loosely(str | None, "The second gateway, for a chain that has links to `egress`.")]
    rules: Annotated[Any, *_loosely(RulesSpec | None, "Anything but an object is ignored, with a warning.")]


class ArrivalEvent(_Request):
    """Asks for a chain. Answered `placed` or `rejected`."""

    type: Literal["arrival"]
    id: Id
    chain: _Chain


class QueryEvent(_Request):
    """Asks whether a chain would fit now, and where. Answered `quoted`. Nothing changes."""

    type: Literal["query"]
    id: NotRequired[Id | None]
    chain: _Chain


class UpdateEvent(_Request):
    """Changes a live chain, all or nothing. What is left out stays. Answered `updated` or `rejected`."""

    type: Literal["update"]
    id: Id
    chain: NotRequired[_Chain | None]
    pin: NotRequired[
        Annotated[list[Name] | None, Field(max_length=limits.FUNCTIONS, description="Functions that keep their hosts.")]
    ]


StatedRoute = TypedDict("StatedRoute", {"from": _Node, "to": _Node, "path": tuple[_Node, ...]})


class StatedPlacement(TypedDict):
    hosts: dict[str, _Node]
    routes: NotRequired[Annotated[list[StatedRoute] | None, Field(description="sfcd chooses those left out.")]]


class AdoptEvent(_Request):
    """States where a chain already runs. Answered `placed`, or `rejected` if it cannot be there."""

    type: Literal["adopt"]
    id: Id
    chain: _Chain
    placement: StatedPlacement


class DepartureEvent(_Event):
    """Frees a chain. Answered `released`, or `ignored` where the id is not live or the event is stale."""

    type: Literal["departure"]
    id: Id


class _Notice(_Event, total=False):
    id: Annotated[Id | None, Field(description="Comes back in the answer.")]


class NodeEvent(_Notice):
    """Answered `moved` or `lost` for each chain hit, then `applied`."""

    type: Literal["node_down", "node_up"]
    node: Name


class LinkEvent(_Notice):
    """Answered `moved` or `lost` for each chain hit, then `applied`."""

    type: Literal["link_down", "link_up"]
    link: tuple[Name, Name]


class ElementsEvent(_Notice):
    """Changes all the nodes and links that it names at once. Answered `moved` or `lost` for chains, then `applied`."""

    type: Literal["down", "up", "drain", "undrain", "cordon", "uncordon"]
    node: NotRequired[Name | None]
    link: NotRequired[tuple[Name, Name] | None]
    nodes: NotRequired[Annotated[list[Name], Field(fail_fast=True)] | None]
    links: NotRequired[Annotated[list[tuple[Name, Name]], Field(fail_fast=True)] | None]
    where: NotRequired[Annotated[dict[Name, Text] | None, Field(description="All that have each of these labels.")]]


class CapacityEvent(_Notice):
    """Replaces the scenario's amounts for a server or a link, each until it is set to null. Answered `applied`."""

    type: Literal["capacity"]
    node: NotRequired[Name | None]
    resources: NotRequired[Annotated[dict[Name, Amount | None] | None, Field(description="With `node`.")]]
    link: NotRequired[tuple[Name, Name] | None]
    bandwidth_mbps: NotRequired[Annotated[Amount | None, Field(description="With `link`.")]]


_Former = TypedDict(
    "_Former",
    {"from": NotRequired[Annotated[StatedPlacement | None, Field(description="It is `stale` if it is elsewhere.")]]},
)


class StatedMove(_Former):
    """Other fields are ignored, so a `moved` decision is one."""

    id: Id
    placement: StatedPlacement


class MoveEvent(_Notice):
    """Moves live chains in this order, all or none. Answered `moved` for each and then `applied`, or `rejected`."""

    type: Literal["move"]
    moves: Annotated[list[StatedMove], Field(fail_fast=True)]


class SyncEvent(_Notice):
    """Answered `released` for each chain that arrived before `time` and is not listed, then `applied`."""

    type: Literal["sync"]
    live: Annotated[list[Id], Field(fail_fast=True)]
    max_released: NotRequired[Annotated[Count | None, Field(description="It is `rejected` if it would release more.")]]


class ReplanEvent(_Notice):
    """Answered `applied` at once. The replan follows."""

    type: Literal["replan"]


class RebalanceEvent(_Notice):
    """Answered `applied` at once. Up to `max_moves` of `moved` follow, and then `rebalanced`."""

    type: Literal["rebalance"]
    max_moves: Count
    min_saving: NotRequired[
        Annotated[
            Amount | None, Field(description="What a move that mends nothing must save, with those for its sake.")
        ]
    ]


_PREVIEWABLE = (
    ArrivalEvent
    | DepartureEvent
    | NodeEvent
    | LinkEvent
    | SyncEvent
    | ReplanEvent
    | QueryEvent
    | UpdateEvent
    | AdoptEvent
    | ElementsEvent
    | CapacityEvent
    | MoveEvent
    | RebalanceEvent
)


class PreviewEvent(_Notice):
    """Answered `previewed`, with what the event would get now. For a rebalance, `applied` comes first."""

    type: Literal["preview"]
    # It is read apart, since what an unreadable event would get is an answer too.
    event: Annotated[Any, PlainValidator(_an_object, json_schema_input_type=_PREVIEWABLE)]


_EVENTS = _PREVIEWABLE | PreviewEvent
EventMessage = Annotated[_EVENTS, Field(discriminator="type")]
TYPES = tuple(kind for event in get_args(_EVENTS) for kind in get_args(get_type_hints(event)["type"]))


def rules_from(spec: RulesSpec) -> Rules:
    group = None
    if stated := spec.get("group"):
        group = Membership(stated["name"], stated.get("apart_by"), stated.get("soft", False))
    rules = Rules(frozenset(spec.get("avoid", ())), group, spec.get("priority"), spec.get("movable", True))
    return NO_RULES if rules == NO_RULES else rules


def rules_spec(rules: Rules) -> dict[str, Any]:
    """Returns the rules as an event would state them. It is the inverse of `rules_from`."""
    spec: dict[str, Any] = {}
    if rules.avoid:
        spec["avoid"] = sorted(rules.avoid)
    if rules.group:
        group = {"name": rules.group.name, "apart_by": rules.group.apart_by, "soft": rules.group.is_soft}
        spec["group"] = {key: value for key, value in group.items() if value}
    if rules.priority is not None:
        spec["priority"] = rules.priority
    if not rules.movable:
        spec["movable"] = False
    return spec
