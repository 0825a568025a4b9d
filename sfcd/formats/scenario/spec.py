"""The shape of a scenario file. Its JSON Schema is generated from these types."""

import re
from typing import Annotated, Any, Literal, NotRequired, Required, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, PlainValidator, StrictBool, Tag, with_config
from typing_extensions import TypedDict

from sfcd.formats import limits
from sfcd.formats.tree import Spelt
from sfcd.formats.values import (
    SPARSE,
    Amount,
    Count,
    GrowthRate,
    Metric,
    Name,
    NetworkName,
    Position,
    Rate,
    Step,
    Text,
    known,
)
from sfcd.model.elements import Role
from sfcd.model.network import Routing

VERSION = 1
#: Marks which side of a union an error is on. No key can look like it.
BRANCH = "\0"

_closed = with_config(ConfigDict(extra="forbid"))
_IS_A_MAPPING = Discriminator(lambda value: f"{BRANCH}{isinstance(value, dict)}")
_IS_A_LIST = Discriminator(lambda value: f"{BRANCH}{isinstance(value, list)}")

Duplex: TypeAlias = Literal["shared", "full"]
_Protected = Annotated[StrictBool, Field(description="Routes that must be diverse may share it.")]
_LabelValues = Annotated[
    Annotated[Text, Tag(f"{BRANCH}False")] | Annotated[list[Text], Tag(f"{BRANCH}True")], _IS_A_LIST
]


@_closed
class ExpansionSpec(TypedDict, total=False):
    """The terms on which this node or link is enlarged. Its prices and steps override the scenario's."""

    prices: dict[Name, Amount]
    steps: dict[Name, Step]
    limits: Annotated[dict[Name, Amount], Field(description="The most that may be added.")]
    fixed_price: Annotated[Amount, Field(description="It is paid once, if anything is added.")]


@_closed
class NodeSpec(TypedDict, total=False):
    """Servers are the edge and core nodes. Every node forwards traffic."""

    id: Required[Name]
    role: Required[Role]
    resources: dict[Name, Amount]
    labels: dict[Name, Text]
    cost: Annotated[Amount, Field(description="Of each function that it hosts. Edge 1, core 0 by default.")]
    expandable: StrictBool
    expansion: Annotated[ExpansionSpec, SPARSE]
    pos: Annotated[Position, Field(description="Longitude and latitude.")]
    protected: _Protected


@_closed
class LinkSpec(TypedDict, total=False):
    a: Required[Annotated[Name, known("node")]]
    b: Required[Annotated[Name, known("node")]]
    bandwidth_mbps: Required[Amount]
    delay_us: Amount
    cost: Annotated[Amount, Field(description="Of each path that crosses it. 1 by default.")]
    expandable: StrictBool
    expansion: Annotated[ExpansionSpec, SPARSE]
    duplex: Annotated[Duplex, Field(description="The network's by default.")]
    metric: Annotated[Metric, Field(description="What routing: igp goes by. The link's cost by default.")]
    labels: dict[Name, _LabelValues]
    protected: _Protected


@_closed
class NetworkSpec(TypedDict, total=False):
    duplex: Annotated[Duplex, Field(description="With full, each direction has a link's whole bandwidth.")]
    routing: Annotated[Routing, Field(description="With igp, the network chooses routes and sfcd only hosts.")]
    nodes: Required[Annotated[list[Annotated[NodeSpec, SPARSE]], Field(min_length=1)]]
    links: list[Annotated[LinkSpec, SPARSE]]


@_closed
class DelayByRole(TypedDict, total=False):
    edge: Amount
    core: Amount


@_closed
class FunctionSpec(TypedDict, total=False):
    resources: dict[Name, Amount]
    delay_us: Annotated[
        Annotated[Amount, Tag(f"{BRANCH}False")] | Annotated[DelayByRole, Tag(f"{BRANCH}True")],
        _IS_A_MAPPING,
    ]
    max_delay_us: Amount
    requires: Annotated[dict[Name, Text], Field(description="Labels that its server must have.")]
    only: Annotated[list[Annotated[Name, known("server")]], Field(description="The servers that may run it.")]


_End = Annotated[Name, known("end")]
ChainLinkSpec = TypedDict(
    "ChainLinkSpec",
    {
        "from": Required[_End],
        "to": Required[_End],
        "bandwidth_mbps": Amount,
        "return_mbps": Annotated[Amount, Field(description="Traffic the other way, along the same route.")],
        "max_delay_us": Amount,
    },
    total=False,
)
_closed(ChainLinkSpec)


_Functions = list[Annotated[Name, known("function")]]


@_closed
class GroupSpec(TypedDict, total=False):
    functions: Required[_Functions]
    by: Annotated[Name, Field(description="A label of servers. Left out, each server is a domain of its own.")]


_Group = Annotated[
    Annotated[_Functions, Tag(f"{BRANCH}False")] | Annotated[GroupSpec, SPARSE, Tag(f"{BRANCH}True")], _IS_A_MAPPING
]


@_closed
class ApartSpec(GroupSpec, total=False):
    soft: Annotated[StrictBool, Field(description="It is kept where it can be, and never turns a chain away.")]


_Apart = Annotated[
    Annotated[_Functions, Tag(f"{BRANCH}False")] | Annotated[ApartSpec, SPARSE, Tag(f"{BRANCH}True")], _IS_A_MAPPING
]


@_closed
class DelayLimitSpec(TypedDict):
    """It bounds the delay of the functions that it names, and of the chain's links from each to the next."""

    along: Annotated[list[_End], Field(min_length=1, max_length=limits.CHAIN_LINKS)]
    max_delay_us: Amount


@_closed
class DiverseSpec(TypedDict, total=False):
    """No two of these routes share a link. Each is given as the [from, to] of one of the chain's links."""

    links: Required[
        Annotated[list[Annotated[list[_End], Field(min_length=2, max_length=2)]], Field(max_length=limits.ROUTE_RULES)]
    ]
    by: Annotated[Name, Field(description="A label of links, whose values they may not share either, or node.")]


@_closed
class ChainSpec(TypedDict, total=False):
    """A graph of functions. In a link, `gateway` and `egress` stand for the request's gateways."""

    max_delay_us: Amount
    functions: Required[
        Annotated[dict[Name, Annotated[FunctionSpec, SPARSE]], Field(min_length=1, max_length=limits.FUNCTIONS)]
    ]
    links: Annotated[list[Annotated[ChainLinkSpec, SPARSE]], Field(max_length=limits.CHAIN_LINKS)]
    apart: Annotated[list[_Apart], Field(description="No two of a group's functions share a domain.")]
    together: Annotated[list[_Group], Field(description="All of a group's functions share one domain.")]
    delay_limits: Annotated[list[Annotated[DelayLimitSpec, SPARSE]], Field(max_length=limits.ROUTE_RULES)]
    diverse: Annotated[list[Annotated[DiverseSpec, SPARSE]], Field(max_length=limits.ROUTE_RULES)]


@_closed
class DemandSpec(TypedDict, total=False):
    """A row with both rates and no count is sized by Erlang B."""

    chain: Required[Annotated[Name, known("chain")]]
    gateway: Annotated[Name, known("gateway")]
    egress: Annotated[Name, known("gateway")]
    count: Count
    guaranteed: Annotated[Count, Field(description="How many of the slots are never lent.")]
    arrivals_per_s: Rate
    mean_lifetime_s: Rate
    growth: Annotated[GrowthRate, Field(description="In each period of sfcd grow, as 0.35 or 35%.")]


#: Its `shares` are worked out afresh, as a placement's cost and delay are.
RouteSpec = TypedDict(
    "RouteSpec", {"from": Name, "to": Name, "path": list[Name], "shares": NotRequired[list[tuple[Name, Name, float]]]}
)


class KnownPlacement(TypedDict, total=False):
    """A start for the planner. One that no longer holds is passed over."""

    chain: Required[Name]
    gateway: Name
    egress: Name
    count: Required[Count]
    hosts: Required[dict[Name, Name]]
    routes: Required[list[RouteSpec]]
    cost: float
    delay_us: float


NetworkPart = Annotated[NetworkSpec, SPARSE]
ChainPart = Annotated[ChainSpec, SPARSE]
DemandPart = list[Annotated[DemandSpec, SPARSE]]


def unquoted(version: object) -> object:
    """People quote a version out of habit."""
    return Spelt(version) if isinstance(version, str) and re.fullmatch(r"\d+(\.\d+)?", version) else version


def _part(inline: Any) -> Any:
    """The reader checks each part by itself, since it may be in a file of its own."""
    return PlainValidator(lambda value: value, json_schema_input_type=inline | str)


@_closed
class ScenarioSpec(TypedDict, total=False):
    """`network`, `chains` and `demand` may each be the path of a file, relative to this one."""

    version: Annotated[Literal[1], BeforeValidator(unquoted)]
    name: Required[NetworkName]
    network: Required[Annotated[Any, _part(NetworkSpec)]]
    chains: Annotated[Any, _part(dict[str, ChainSpec])]
    demand: Annotated[Any, _part(list[DemandSpec])]
    prices: dict[Name, Amount]
    steps: Annotated[dict[Name, Step], Field(description="Capacity is bought in these sizes.")]
    placements: list[Annotated[KnownPlacement, SPARSE]]
    placements_are_further: Annotated[StrictBool, Field(description="They were planned beside the live chains.")]


ScenarioPart = Annotated[ScenarioSpec, SPARSE]
