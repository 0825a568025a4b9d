"""A VNF instance's VMs, and what an operation makes of them. Nothing here does I/O."""

from collections.abc import Collection, Iterable, Mapping, Sequence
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
    #: The name of its function in the chain.
    name: str
    vdu: str
    resources: Mapping[str, float]
    #: Where it may be: any server if empty, and just one once it is booked.
    hosts: tuple[str, ...] = ()
    #: Its id in the request that added it.
    definition_id: str | None = None
    #: Its id in the VIM, once a manager has reported that.
    resource_id: str | None = None


@dataclass(frozen=True)
class Deployment:
    """A VNF instance's VMs, with the package and the parameters that they run under."""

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
        """The names of the VMs whose server is yet to be chosen."""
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
        """Returns it with these VMs in the place of those that have their names."""
        by_name = {vm.name: vm for vm in vms}
        return replace(self, vms=tuple(by_name.get(vm.name, vm) for vm in self.vms))

    def placed(self, hosts: Mapping[str, str]) -> "Deployment":
        return self.changed(replace(vm, hosts=(hosts[vm.name],)) for vm in self.vms if vm.name in hosts)

    def stranded(self, down: Collection[str]) -> set[str]:
        """Returns the names of the VMs that have no server but these."""
        return {vm.name for vm in self.vms if vm.hosts and all(host in down for host in vm.hosts)}


class ReportedVm(NamedTuple):
    """What a VNF manager says of a VM."""

    vdu: str | None
    resource_id: str | None = None
    zone: str | None = None


def identify(reports: Sequence[ReportedVm], vms: Sequence[Vm], zones: Zones) -> list[Vm | None]:
    """Returns the VM that each report is about, if any. Among equals it is the newest, which Tacker removes first."""

    def has_its_id(report: ReportedVm, vm: Vm) -> bool:
        return bool(report.resource_id) and report.resource_id in (vm.resource_id, vm.definition_id)

    def has_its_vdu_and_zone(report: ReportedVm, vm: Vm) -> bool:
        return (report.vdu, report.zone) == (vm.vdu, zones.of(vm))

    def has_its_vdu(report: ReportedVm, vm: Vm) -> bool:
        return report.vdu == vm.vdu

    def cannot_be_ruled_out(report: ReportedVm, vm: Vm) -> bool:
        return not report.vdu and not vm.resource_id

    found: list[Vm | None] = [None] * len(reports)
    remaining = list(reversed(vms))
    for matches in (has_its_id, has_its_vdu_and_zone, has_its_vdu, cannot_be_ruled_out):
        for i, report in enumerate(reports):
            if found[i] is None and (match := next((vm for vm in remaining if matches(report, vm)), None)):
                found[i] = match
                remaining.remove(match)
    return found


@dataclass(frozen=True)
class Operation:
    """One that was granted, and whose end is not yet known."""

    id: str
    grant_id: str
    before: Deployment
    #: What it leads to, together with the VMs that are leaving.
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
        """What is booked until it ends: room for either outcome."""
        old_sizes = {vm.name: vm.resources for vm in self.before.vms}
        kept = self.target.only(old_sizes).vms
        return self.target.changed(replace(vm, resources=_larger(old_sizes[vm.name], vm.resources)) for vm in kept)

    @property
    def after(self) -> Deployment:
        """What runs if it completes as granted."""
        return Deployment() if self.is_termination else self.target.without(self.leaving)


@dataclass(frozen=True)
class Vnf:
    """What the journal holds of an instance."""

    booked: Deployment = field(default_factory=Deployment)
    operation: Operation | None = None
    #: The manager in the settings that has shown that it knows the instance.
    known_to: str | None = None


def _larger(one: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    return {resource: max(one.get(resource, 0), other.get(resource, 0)) for resource in {**one, **other}}
