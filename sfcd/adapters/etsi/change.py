"""What a grant request asks for: the operation on a VNF's VMs."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import structlog

from sfcd.adapters.etsi.deployment import Deployment, Operation, ReportedVm, Vm, Vnf, Zones, identify
from sfcd.adapters.etsi.sol003 import GrantRequest, Problem, Resource
from sfcd.formats import limits
from sfcd.formats.etsi.model import Descriptor, Flavour
from sfcd.model.names import hint, quoted
from sfcd.model.network import Network

log = structlog.get_logger()


def termination(request: GrantRequest, before: Deployment) -> Operation:
    return Operation(
        request.vnf_lcm_op_occ_id, request.grant_id, before, before, is_termination=True, manager=request.manager
    )


def operation_of(
    request: GrantRequest, vnf: Vnf, descriptor: Descriptor, network: Network, down: Collection[str]
) -> Operation:
    """A VM that is removed while one of its VDU is added is made anew in its place, as in a heal."""
    is_instantiation = request.operation == "INSTANTIATE"
    before = Deployment() if is_instantiation else vnf.booked
    target = _settings_of(request, before, descriptor, network)
    flavour, zones = descriptor.flavours[target.flavour], Zones(network)
    is_resized = (target.vnfd, target.flavour) != (before.vnfd, before.flavour)

    def sized(vm: Vm) -> Vm:
        return replace(vm, resources=flavour.vdus[vm.vdu].resources) if is_resized and vm.vdu in flavour.vdus else vm

    # What an attempt with no known end has booked is replaced. VMs that are known to run keep their room meanwhile.
    superseded = vnf.booked.vms if is_instantiation and not vnf.operation else ()
    target = replace(target, vms=(*target.vms, *superseded))

    added, removed = _added_and_removed(request, before, flavour)
    temporary = request.vms(request.temp_resources)
    leaving = _leaving(removed, added, before, zones)
    new = []
    for resource in (*added, *temporary):
        vdu = _known("VDU", resource.vdu or "", flavour.vdus)
        old = next((vm for vm in leaving if vm.vdu == vdu), None)
        if old and resource not in temporary:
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

    updated = _identified(request.vms(request.update_resources), before.without(new).vms, zones)
    temporary_names = new[len(added) :]
    return Operation(
        id=request.vnf_lcm_op_occ_id,
        grant_id=request.grant_id,
        before=vnf.booked,
        target=target.changed(map(sized, updated)),
        new=tuple(new),
        leaving=(*(vm.name for vm in (*leaving, *superseded)), *temporary_names),
        is_instantiation=is_instantiation,
        manager=request.manager,
    )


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


def _added_and_removed(
    request: GrantRequest, before: Deployment, flavour: Flavour
) -> tuple[list[Resource], list[Resource]]:
    """A request may name a size in place of listing its VMs."""
    added, removed = request.vms(request.add_resources), request.vms(request.remove_resources)
    running = Counter(vm.vdu for vm in before.vms)
    if _restores_every_vm(request, running):
        return added, _stand_ins(running)
    if added or removed:
        return added, removed
    wanted = _wanted_counts(request, running, flavour)
    return _stand_ins(wanted - running), _stand_ins(running - wanted)


def _restores_every_vm(request: GrantRequest, running: Counter[str]) -> bool:
    """Whether a reversion lists the whole VNF as added from a snapshot, and says nothing of the VMs that run."""
    if request.vms(request.remove_resources) or request.vms(request.update_resources):
        return False
    restored = Counter(vm.vdu or "" for vm in request.vms(request.add_resources) if vm.snapshot_res_def is not None)
    return bool(restored) and restored >= running


def _wanted_counts(request: GrantRequest, running: Counter[str], flavour: Flavour) -> Counter[str]:
    """Scale levels set the count of the VDUs that they scale, and an instantiation level that of the others."""
    starts_from_a_level = request.operation == "INSTANTIATE" or (
        request.operation == "CHANGE_FLAVOUR" and request.target_scale_level_info
    )
    counts = dict(running)
    if request.instantiation_level_id or starts_from_a_level:
        counts = flavour.counts(request.instantiation_level_id)
    levels = {info.aspect_id: info.scale_level for info in request.target_scale_level_info}
    return Counter(counts | _counts_at(levels, flavour))


def _counts_at(levels: Mapping[str, int], flavour: Flavour) -> dict[str, int]:
    """Returns the count of each VDU that these aspects scale."""
    if levels and flavour.scaling.fault:
        raise Problem(422, f"the package's scaling cannot be read: {flavour.scaling.fault}")
    counts: dict[str, int] = {}
    for name, level in levels.items():
        aspect = flavour.scaling.aspects[_known("scaling aspect", name, flavour.scaling.aspects)]
        if level > aspect.max_level:
            raise Problem(422, f"the scaling aspect {quoted(name)} has no level over {aspect.max_level}")
        for vdu_name, vdu in flavour.vdus.items():
            if any(vdu_name in step for step in aspect.steps):
                counts.setdefault(vdu_name, flavour.scaling.initial_counts.get(vdu_name, vdu.minimum))
                counts[vdu_name] += aspect.added(vdu_name, level)
    return counts


def _stand_ins(counts: Counter[str]) -> list[Resource]:
    """Returns a resource for each VM that a request means but does not list."""
    # One more than the limit is enough to be refused.
    vdus = [vdu for vdu, number in counts.items() for _ in range(min(number, limits.FUNCTIONS + 1))]
    return [Resource.model_validate({"id": f"#{i}", "type": "COMPUTE", "vduId": vdu}) for i, vdu in enumerate(vdus)]


def _leaving(removed: Sequence[Resource], added: Sequence[Resource], before: Deployment, zones: Zones) -> list[Vm]:
    # A removal that names no VDU most likely makes way for a VM that is added.
    vdus = {resource.vdu for resource in added}
    found = _identified(removed, sorted(before.vms, key=lambda vm: vm.vdu in vdus), zones)
    if len(found) < len(removed):
        log.warning("some VMs to remove are none that is booked, and free nothing", vms=len(removed) - len(found))
    return found


def _identified(resources: Sequence[Resource], vms: Sequence[Vm], zones: Zones) -> list[Vm]:
    reports = [ReportedVm(resource.vdu, resource.resource_id) for resource in resources]
    return list(filter(None, identify(reports, vms, zones)))


def _known(kind: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        raise Problem(422, f"the package has no {kind} {quoted(name)}{hint(name, known)}")
    return name
