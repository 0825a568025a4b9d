"""What a grant request asks for: the operation on a VNF's VMs."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import structlog

from sfcd.formats import limits
from sfcd.formats.etsi.model import Descriptor, Flavour
from sfcd.grant.deployment import Deployment, Operation, Sighting, Vm, Vnf, Zones, identify
from sfcd.grant.sol003 import GrantRequest, Problem, Resource
from sfcd.model.names import hint, quoted
from sfcd.model.network import Network

log = structlog.get_logger()


def termination(request: GrantRequest, before: Deployment) -> Operation:
    return Operation(request.vnf_lcm_op_occ_id, request.grant_id, before, before, is_termination=True)


def operation_of(
    request: GrantRequest, vnf: Vnf, descriptor: Descriptor, network: Network, down: Collection[str]
) -> Operation:
    """A VM that is removed while one of its VDU is added is made anew in its place, as in a heal."""
    is_instantiation = request.operation == "INSTANTIATE"
    before = Deployment() if is_instantiation else vnf.booked
    target, zones = _settings_of(request, before, descriptor, network), Zones(network)
    flavour = descriptor.flavours[target.flavour]
    added, removed = _vms_of(request, before, flavour)
    is_resized = (target.vnfd, target.flavour) != (before.vnfd, before.flavour)

    def sized(vm: Vm) -> Vm:
        return replace(vm, resources=flavour.vdus[vm.vdu].resources) if is_resized and vm.vdu in flavour.vdus else vm

    leaving, new = _removed(removed, added, before, zones), []
    # What an attempt with no known end has booked is replaced. VMs that are known to run keep their room meanwhile.
    superseded = vnf.booked.vms if is_instantiation and not vnf.operation else ()
    target = replace(target, vms=(*target.vms, *superseded))
    temporary = [resource for resource in request.temp_resources if resource.is_vm]
    for resource in (*added, *temporary):
        vdu = _known("VDU", resource.vdu or "", flavour.vdus)
        if resource not in temporary and (old := next((vm for vm in leaving if vm.vdu == vdu), None)):
            leaving.remove(old)
            # Where its server is down, the VIM takes another in the zone.
            hosts = zones.servers(zones.of(old)) if old.name in before.stranded(down) else ()
            vm = replace(sized(old), hosts=hosts or old.hosts, definition_id=resource.id, resource_id=None)
            target = target.changed([vm])
        else:
            vm = Vm(target.free_name(vdu), vdu, flavour.vdus[vdu].resources, definition_id=resource.id)
            target = replace(target, vms=(*target.vms, vm))
        if len(target.vms) > limits.FUNCTIONS:
            raise Problem(403, f"the VNF would have over the limit of {limits.FUNCTIONS} VMs")
        new.append(vm.name)
    updated = _identified([r for r in request.update_resources if r.is_vm], before.without(new).vms, zones)
    target = target.changed(map(sized, updated))
    names = (*(vm.name for vm in (*leaving, *superseded)), *new[len(added) :])
    ids = request.vnf_lcm_op_occ_id, request.grant_id
    return Operation(*ids, vnf.booked, target, tuple(new), names, is_instantiation=is_instantiation)


def _settings_of(request: GrantRequest, before: Deployment, descriptor: Descriptor, network: Network) -> Deployment:
    """What a request leaves out stays."""
    name = request.flavour_id or before.flavour or next(iter(descriptor.flavours))
    # A format that has no flavours has one with no name.
    name = "" if "" in descriptor.flavours else _known("flavour", name, descriptor.flavours)
    if level := request.instantiation_level_id:
        _known("instantiation level", level, descriptor.flavours[name].levels or [level])
    given = request.parameters()
    only_gateway = min(network.gateways) if len(network.gateways) == 1 and not before.vms else None
    gateway = given.gateway or before.gateway or only_gateway
    rules = before.rules if given.rules is None else given.rules
    return Deployment(descriptor.id, name, level or before.level, gateway, rules, before.vms)


def _vms_of(request: GrantRequest, before: Deployment, flavour: Flavour) -> tuple[list[Resource], list[Resource]]:
    """Those to add and those to remove. A request may name a level in place of listing them."""
    added, removed = ([r for r in listed if r.is_vm] for listed in (request.add_resources, request.remove_resources))
    if added or removed or not (request.instantiation_level_id or request.operation == "INSTANTIATE"):
        return added, removed

    def listed(counts: Counter[str]) -> list[Resource]:
        vdus = [vdu for vdu, number in counts.items() for _ in range(min(number, limits.FUNCTIONS + 1))]
        return [Resource.model_validate({"id": f"#{i}", "type": "COMPUTE", "vduId": v}) for i, v in enumerate(vdus)]

    wanted, running = Counter(flavour.counts(request.instantiation_level_id)), Counter(vm.vdu for vm in before.vms)
    return listed(wanted - running), listed(running - wanted)


def _removed(removed: Sequence[Resource], added: Sequence[Resource], before: Deployment, zones: Zones) -> list[Vm]:
    # A removal that names no VDU most likely makes way for a VM that is added.
    vdus = {resource.vdu for resource in added}
    found = _identified(removed, sorted(before.vms, key=lambda vm: vm.vdu in vdus), zones)
    if len(found) < len(removed):
        log.warning("some VMs to remove are none that is booked, and free nothing", vms=len(removed) - len(found))
    return found


def _identified(resources: Sequence[Resource], vms: Sequence[Vm], zones: Zones) -> list[Vm]:
    sightings = [Sighting(resource.vdu, [resource.resource_id]) for resource in resources]
    return list(filter(None, identify(sightings, vms, zones)))


def _known(kind: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        raise Problem(422, f"the package has no {kind} {quoted(name)}{hint(name, known)}")
    return name
