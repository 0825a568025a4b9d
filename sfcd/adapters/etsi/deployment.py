"""A VNF instance's VMs, and what an operation makes of them. Nothing here does I/O."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

from sfcd.model.network import Network


class Zones:
    """A server's zone is its label, or else its id."""

    def __init__(self, network: Network) -> None:
        self._zones = {server.id: server.labels.get("zone") or server.id for server in network.servers}
        self._vim_connections = {
            self._zones[server.id]: connection
            for server in network.servers
            if (connection := server.labels.get("vim_connection_id"))
        }

    def __contains__(self, server: str) -> bool:
        return server in self._zones

    def of(self, vm: "Vm") -> str:
        return self._zones.get(vm.hosts[0], vm.hosts[0])

    def servers(self, zone: str) -> tuple[str, ...]:
        return tuple(server for server, its_zone in self._zones.items() if its_zone == zone)

    def vim_connection(self, zone: str) -> str | None:
        return self._vim_connections.get(zone)


@dataclass(frozen=True)
class Vm:
    #: Of its function in the chain.
    name: str
    vdu: str
    resources: Mapping[str, float]
    #: Where it may be: any server if empty, and just one once it is booked.
    hosts: tuple[str, ...] = ()
    #: What the request for it called it, and what the VIM does.
    definition_id: str | None = None
    resource_id: str | None = None


@dataclass(frozen=True)
class Deployment:
    #: Empty where the VNF is not instantiated.
    vnfd: str = ""
    flavour: str = ""
    level: str | None = None
    gateway: str | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    #: The oldest first.
    vms: tuple[Vm, ...] = ()

    @property
    def unplaced(self) -> set[str]:
        return {vm.name for vm in self.vms if len(vm.hosts) != 1}

    def free_name(self, vdu: str) -> str:
        taken = {vm.name for vm in self.vms}
        return next(name for i in count(1) if (name := f"{vdu}-{i}") not in taken)

    def is_booked_like(self, other: "Deployment") -> bool:
        """Whether they agree in all that the daemon's booking depends on."""
        ours, theirs = ([(vm.name, vm.hosts, vm.resources) for vm in each.vms] for each in (self, other))
        return (self.gateway, self.rules, ours) == (other.gateway, other.rules, theirs)

    def is_within(self, other: "Deployment") -> bool:
        """Whether the other's booking holds the room of all its VMs."""
        room = {vm.name: (vm.hosts, vm.resources) for vm in other.vms}
        return all(room.get(vm.name) == (vm.hosts, vm.resources) for vm in self.vms)

    def without(self, names: Collection[str]) -> "Deployment":
        return replace(self, vms=tuple(vm for vm in self.vms if vm.name not in names))

    def only(self, names: Collection[str]) -> "Deployment":
        return replace(self, vms=tuple(vm for vm in self.vms if vm.name in names))

    def changed(self, vms: Iterable[Vm]) -> "Deployment":
        by_name = {vm.name: vm for vm in vms}
        return replace(self, vms=tuple(by_name.get(vm.name, vm) for vm in self.vms))

    def placed(self, hosts: Mapping[str, str]) -> "Deployment":
        return self.changed(replace(vm, hosts=(hosts[vm.name],)) for vm in self.vms if vm.name in hosts)

    def stranded(self, down: Collection[str]) -> set[str]:
        """The VMs that have no server but these."""
        return {vm.name for vm in self.vms if vm.hosts and all(host in down for host in vm.hosts)}


class Sighting(NamedTuple):
    """What a VNF manager says of a VM."""

    vdu: str | None
    ids: Collection[str | None] = ()
    zone: str | None = None


def identify(sightings: Sequence[Sighting], vms: Sequence[Vm], zones: Zones) -> list[Vm | None]:
    """Which VM each one is: by id, or else by VDU and zone, or else its VDU's newest, which Tacker removes first."""
    tests: list[Callable[[Sighting, Vm], bool]] = [
        lambda seen, vm: any(known and known in seen.ids for known in (vm.resource_id, vm.definition_id)),
        lambda seen, vm: (seen.vdu, seen.zone) == (vm.vdu, zones.of(vm)),
        lambda seen, vm: seen.vdu == vm.vdu,
        # With no VDU to go by, it is the newest that has no other id.
        lambda seen, vm: not seen.vdu and not vm.resource_id,
    ]
    found: dict[int, Vm] = {}
    left = list(reversed(vms))
    for is_it in tests:
        for i, seen in enumerate(sightings):
            if i not in found and (vm := next((vm for vm in left if is_it(seen, vm)), None)):
                found[i] = vm
                left.remove(vm)
    return [found.get(i) for i in range(len(sightings))]


@dataclass(frozen=True)
class Operation:
    """One that was granted, and whose end is not yet known."""

    id: str
    grant_id: str
    before: Deployment
    #: It still holds the VMs that are leaving.
    target: Deployment
    #: The VMs that it adds or makes anew.
    new: tuple[str, ...] = ()
    #: A temporary VM is both new and leaving.
    leaving: tuple[str, ...] = ()
    is_termination: bool = False
    is_instantiation: bool = False
    #: The LCM API that its request linked to.
    manager: str | None = None
    #: No manager in the settings knows of it, so it counts as carried out.
    is_unfollowed: bool = False

    @property
    def meanwhile(self) -> Deployment:
        """Room for either outcome."""
        had = {vm.name: vm.resources for vm in self.before.vms}
        return self.target.changed(
            replace(vm, resources={r: max(old.get(r, 0), vm.resources.get(r, 0)) for r in {**old, **vm.resources}})
            for vm in self.target.vms
            if (old := had.get(vm.name))
        )

    @property
    def after(self) -> Deployment:
        return Deployment() if self.is_termination else self.target.without(self.leaving)


@dataclass(frozen=True)
class Vnf:
    """What the journal holds of an instance."""

    booked: Deployment = field(default_factory=Deployment)
    operation: Operation | None = None
    #: The manager in the settings that has shown that it knows the instance.
    known_to: str | None = None
