"""What a grant request asks for: the operation on a VNF's VMs, and the rules for their places."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count

from sfcd.formats import limits
from sfcd.formats.etsi.model import Descriptor, Flavour
from sfcd.formats.etsi.wiring import LABELS
from sfcd.grant.chains import Group
from sfcd.grant.deployment import Deployment, Operation, Sighting, Vm, Zones, identify
from sfcd.grant.sol003 import Constraint, GrantRequest, Problem, Resource
from sfcd.model.names import hint, quoted
from sfcd.model.network import Network


def termination(request: GrantRequest, before: Deployment) -> Operation:
    return Operation(request.vnf_lcm_op_occ_id, request.grant_id, before, before, is_termination=True)


def operation_of(
    request: GrantRequest, before: Deployment, descriptor: Descriptor, network: Network, down: Collection[str]
) -> Operation:
    """A VM that is removed while one of its VDU is added is made anew in its place, as in a heal."""
    target, zones = _settings_of(request, before, descriptor, network), Zones(network)
    flavour = descriptor.flavours[target.flavour]
    added, removed = _vms_of(request, before, flavour)
    is_resized = (target.vnfd, target.flavour) != (before.vnfd, before.flavour)

    def sized(vm: Vm) -> Vm:
        return replace(vm, resources=flavour.vdus[vm.vdu].resources) if is_resized and vm.vdu in flavour.vdus else vm

    leaving, new = _identified(removed, before, zones), []
    for resource in added:
        vdu = _known("VDU", resource.vdu or "", flavour.vdus)
        if old := next((vm for vm in leaving if vm.vdu == vdu), None):
            leaving.remove(old)
            # Where its server is down, the VIM takes another in the zone.
            hosts = zones.servers(zones.of(old)) if old.name in before.stranded(down) else ()
            vm = replace(sized(old), hosts=hosts or old.hosts, definition_id=resource.id, resource_id=None)
            target = target.changed([vm])
        else:
            taken = {vm.name for vm in target.vms}
            name = next(name for i in count(1) if (name := f"{vdu}-{i}") not in taken)
            vm = Vm(name, vdu, flavour.vdus[vdu].resources, definition_id=resource.id)
            target = replace(target, vms=(*target.vms, vm))
        if len(target.vms) > limits.FUNCTIONS:
            raise Problem(403, f"the VNF would have over the limit of {limits.FUNCTIONS} VMs")
        new.append(vm.name)
    updated = _identified([r for r in request.update_resources if r.is_vm], before.without(new), zones)
    target = target.changed(map(sized, updated))
    names = tuple(vm.name for vm in leaving)
    return Operation(request.vnf_lcm_op_occ_id, request.grant_id, before, target, tuple(new), names)


def _settings_of(request: GrantRequest, before: Deployment, descriptor: Descriptor, network: Network) -> Deployment:
    """What a request leaves out stays."""
    name = request.flavour_id or before.flavour or next(iter(descriptor.flavours))
    # A format that has no flavours has one with no name.
    name = "" if "" in descriptor.flavours else _known("flavour", name, descriptor.flavours)
    if level := request.instantiation_level_id:
        _known("instantiation level", level, descriptor.flavours[name].levels or [level])
    given = request.additional_params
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


def _identified(resources: Sequence[Resource], deployment: Deployment, zones: Zones) -> list[Vm]:
    sightings = [Sighting(resource.vdu, [resource.resource_id]) for resource in resources]
    return list(filter(None, identify(sightings, deployment.vms, zones)))


def _known(kind: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        raise Problem(422, f"the package has no {kind} {quoted(name)}{hint(name, known)}")
    return name


def groups_of(request: GrantRequest, constraint: Constraint, operation: Operation, flavour: Flavour) -> Iterator[Group]:
    """A constraint, as groups of the VNF's VMs. Volumes and ports go with their VMs, so they are left out."""
    if (scope := constraint.scope.lower()) not in LABELS:
        if constraint.fallback_best_effort:
            return
        raise Problem(422, f"a placement constraint has the scope {quoted(constraint.scope)}, which sfcd cannot keep")
    vms = {known: vm for vm in operation.target.vms for known in (vm.definition_id, vm.resource_id)}
    listed = {resource.id for resources in request.resources.values() for resource in resources}
    named, strangers = {}, set()
    for reference in constraint.resource:
        if vm := vms.get(reference.resource_id):
            named[vm.name] = vm.vdu
        elif reference.id_type == "RES_MGMT":
            strangers.add(reference.resource_id)
        elif reference.resource_id not in listed:
            raise Problem(422, f"a placement constraint names {quoted(reference.resource_id)}, which the request lacks")
    suspects = _suspects(len(strangers), named, operation, flavour) if strangers else []
    # Where it is not clear which of them are meant, it is kept with each.
    for others in [suspects] if len(suspects) <= len(strangers) else [[name] for name in suspects]:
        yield Group(constraint.affinity_or_anti_affinity == "ANTI_AFFINITY", LABELS[scope], (*named, *others))


def _suspects(number: int, named: dict[str, str], operation: Operation, flavour: Flavour) -> list[str]:
    """The running VMs that unknown ids may stand for. Only notifications tell a VM's id."""
    nameless = [vm for vm in operation.target.without([*operation.new, *named]).vms if not vm.resource_id]
    vdus = set(named.values())
    vdus |= {member for rule in flavour.rules if vdus.intersection(rule.members) for member in rule.members}
    related = [vm for vm in nameless if vm.vdu in vdus]
    return [vm.name for vm in (related if len(related) >= number else nameless)]
