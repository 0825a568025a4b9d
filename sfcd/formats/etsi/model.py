"""What placement needs of a descriptor, whatever its format.

A VNF and a network service have one shape: members, joined by virtual links and reached through access points.
A VNF's members are its VDUs. A service's are its constituents: VNFs, and other services.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from sfcd.formats.numbers import GB_IN

#: Factors to GB, for a size whose bare number is in that unit.
GIGABYTES = GB_IN | {"": 1.0}
MEGABYTES = GB_IN | {"": GB_IN["mb"]}


@dataclass(frozen=True)
class Vdu:
    #: Of one instance, volumes included. What the descriptor does not give is left out.
    resources: Mapping[str, float]
    minimum: int = 1


@dataclass(frozen=True)
class Constituent:
    #: What its descriptor may be known by, the surest first.
    references: tuple[str, ...]
    minimum: int = 1
    flavour: str = ""
    level: str = ""


class Port(NamedTuple):
    #: Empty for the service's own access point.
    member: str
    #: A constituent's access point. Empty where any will do.
    point: str = ""


class Bitrate(NamedTuple):
    """In Mbps: of the whole link, and of each branch."""

    root: float | None = None
    leaf: float | None = None


@dataclass(frozen=True)
class VirtualLink:
    ports: tuple[Port, ...]
    bitrate: Bitrate | None = None
    max_delay_us: float | None = None


@dataclass(frozen=True)
class AccessPoint:
    """A VNF's external connection point, or a service's SAP. It leads to ports, or onto a virtual link."""

    id: str
    ports: tuple[Port, ...] = ()
    link: str = ""
    mbps: float | None = None
    is_management: bool = False


@dataclass(frozen=True)
class Rule:
    """Affinity or anti-affinity. With one member, it holds among that member's instances."""

    is_apart: bool
    members: tuple[str, ...]
    #: As SOL001 spells it: nfvi_node, zone, zone_group, nfvi_pop.
    scope: str = "nfvi_node"
    #: Members that count as one, as the VDUs of a Helm chart do.
    bundles: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Level:
    counts: Mapping[str, int] = field(default_factory=dict)
    bitrates: Mapping[str, Bitrate | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Aspect:
    """One way in which a VNF scales, in steps from level 0."""

    max_level: int
    #: The instances that each step adds, by VDU. The last one stands for all later steps too.
    steps: tuple[Mapping[str, int], ...]

    def added(self, vdu: str, level: int) -> int:
        """How many more instances the VDU has at this level than at level 0."""
        counts = [step.get(vdu, 0) for step in self.steps] or [0]
        return sum(counts[:level]) + counts[-1] * max(level - len(counts), 0)


@dataclass(frozen=True)
class Scaling:
    aspects: Mapping[str, Aspect] = field(default_factory=dict)
    #: Each VDU's instances at level 0. One that is left out has its minimum.
    initial_counts: Mapping[str, int] = field(default_factory=dict)
    #: Why the descriptor's scaling could not be read, if it could not.
    fault: str = ""


class Stop(NamedTuple):
    """Where a forwarding path enters or leaves one of its positions."""

    ports: tuple[Port, ...]
    #: Whether the ports share the traffic. Otherwise each must be able to carry all of it.
    is_shared: bool = True


ForwardingPath: TypeAlias = tuple[Stop, ...]


@dataclass(frozen=True, kw_only=True)
class Flavour:
    vdus: Mapping[str, Vdu] = field(default_factory=dict)
    constituents: Mapping[str, Constituent] = field(default_factory=dict)
    #: Members that run on no server.
    physical: tuple[str, ...] = ()
    links: Mapping[str, VirtualLink]
    #: One may be here under several names.
    access: Mapping[str, AccessPoint]
    rules: tuple[Rule, ...] = ()
    paths: tuple[ForwardingPath, ...] = ()
    levels: Mapping[str, Level] = field(default_factory=dict)
    default_level: str = ""
    scaling: Scaling = field(default_factory=Scaling, compare=False)
    #: What was assumed in reading it.
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """How many parts it has, as a measure of the work of going through them."""
        parts = (self.vdus, self.constituents, self.physical, self.links, self.access, self.paths, self.notes)
        in_levels = sum(1 + len(level.counts) + len(level.bitrates) for level in self.levels.values())
        in_rules = sum(1 + len(rule.members) for rule in self.rules)
        return sum(map(len, parts)) + sum(map(len, self.paths)) + in_levels + in_rules

    def level(self, name: str | None = None) -> str:
        """That level, or else the default or the only one. Empty if there is none."""
        only = next(iter(self.levels)) if len(self.levels) == 1 else ""
        return next((level for level in (name, self.default_level) if level and level in self.levels), only)

    def counts(self, level: str | None = None) -> dict[str, int]:
        """Each member's instances. One that the level leaves out has its minimum."""
        stated = self.levels.get(self.level(level), Level()).counts
        members: dict[str, Vdu | Constituent] = {**self.vdus, **self.constituents}
        return {name: stated.get(name, member.minimum) for name, member in members.items()}


@dataclass(frozen=True, kw_only=True)
class Descriptor:
    id: str
    is_service: bool
    #: The default comes first. A format that has no flavours has one, with an empty name.
    flavours: Mapping[str, Flavour]
    name: str = ""
    provider: str = ""
    software_version: str = ""
    version: str = ""
    #: The VNF managers that it says it works with.
    managers: tuple[str, ...] = field(default=(), compare=False)
    #: What else a service may call it.
    aliases: tuple[str, ...] = field(default=(), compare=False)
    file: str = field(default="", compare=False)


def resources(**parts: list[float | None]) -> dict[str, float]:
    """Each resource's total, if any of its parts is given."""
    given = {name: [amount for amount in amounts if amount is not None] for name, amounts in parts.items()}
    return {name: round(sum(amounts), 3) for name, amounts in given.items() if amounts}


def bitrate(root: float | None, leaf: float | None) -> Bitrate | None:
    return None if root is None and leaf is None else Bitrate(root, leaf)


def scope(given: str) -> str:
    """Without a YANG module's prefix. Left out, it is the server."""
    return given.rpartition(":")[2].lower().replace("-", "_") or "nfvi_node"


def rule(is_apart: bool, targets: Sequence[Sequence[str]], scope: str) -> Rule:
    """Each target is one member, or the VDUs of a Helm chart. A rule with only one holds within it."""
    members = tuple(dict.fromkeys(member for target in targets for member in target))
    bundles = tuple(tuple(target) for target in targets if len(target) > 1 and len(targets) > 1)
    return Rule(is_apart, members, scope, bundles)


def shares_traffic(forwarding_behaviour: str) -> bool:
    """With `all`, each instance gets a copy. With `ff`, fast failover, any one of them may get everything."""
    return forwarding_behaviour.rpartition(":")[2].lower() not in ("all", "ff")
