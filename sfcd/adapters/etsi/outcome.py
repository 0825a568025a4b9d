"""What a completed operation really left running, by its VNF manager's report.

A report that lists any added VM is taken to list them all, and so with removed ones. Otherwise the grant stands.
"""

from dataclasses import replace

import structlog

from sfcd.adapters.etsi.deployment import Deployment, Operation, Sighting, Vm, Zones, identify
from sfcd.adapters.etsi.sol003 import AffectedVm, Progress
from sfcd.formats import limits
from sfcd.formats.etsi.model import Flavour

log = structlog.get_logger()


def completed(operation: Operation, progress: Progress, zones: Zones, flavour: Flavour | None) -> Deployment:
    if operation.is_termination:
        return Deployment()
    deployment, coming = _after_removals(operation, progress.changed("REMOVED"), zones)
    known = {vm.resource_id for vm in deployment.vms if vm.resource_id}
    if not (added := [told for told in progress.changed("ADDED") if told.resource_id not in known]):
        return deployment
    sightings = [_sighting(operation, told, zones) for told in added]
    found = identify(sightings, [vm for vm in deployment.vms if vm.name in coming], zones)
    never_came = {name for name, is_needed in coming.items() if is_needed} - {vm.name for vm in found if vm}
    # A VM of no known VDU may be any of them.
    if all(vm or (flavour and told.vdu_id in flavour.vdus) for told, vm in zip(added, found, strict=True)):
        deployment = deployment.without(never_came)
    for told, seen, vm in zip(added, sightings, found, strict=True):
        if not vm:
            if not (vm := _ungranted(told.vdu_id, deployment, operation, flavour)):
                log.error("a VM that was never granted cannot be booked", vdu=told.vdu_id)
                continue
            deployment = replace(deployment, vms=(*deployment.vms, vm))
        elsewhere = zones.servers(seen.zone) if seen.zone and seen.zone != zones.of(vm) else ()
        deployment = deployment.changed([replace(vm, resource_id=told.resource_id, hosts=elsewhere or vm.hosts)])
    return deployment


def _after_removals(
    operation: Operation, removed: list[AffectedVm], zones: Zones
) -> tuple[Deployment, dict[str, bool]]:
    """With the VMs that the added ones may be, and whether each is gone unless it is one of them."""
    old = {} if operation.is_instantiation else {vm.name: vm for vm in operation.before.vms}
    new = [name for name in operation.new if name not in operation.leaving]
    # Among equals, it is those that the grant named.
    candidates = sorted(old.values(), key=lambda vm: vm.name in (*new, *operation.leaving))
    sightings = [_sighting(operation, told, zones) for told in removed]
    if not (gone := {vm.name for vm in identify(sightings, candidates, zones) if vm}):
        return operation.after, {name: name not in old for name in new}
    temporary = set(operation.leaving) - old.keys()
    deployment = operation.target.without(temporary | gone.difference(new))
    spared = old.keys() - gone
    kept = (replace(vm, resource_id=old[vm.name].resource_id) for vm in deployment.vms if vm.name in spared)
    return deployment.changed(kept), {name: True for name in new if name not in spared}


def _ungranted(vdu: str, deployment: Deployment, operation: Operation, flavour: Flavour | None) -> Vm | None:
    """Until its zone is known, it is taken to be beside the VDU's newest."""
    like = max(reversed(operation.target.vms), key=lambda vm: vm.vdu == vdu, default=None)
    if not (like and flavour and vdu in flavour.vdus and len(deployment.vms) < limits.FUNCTIONS):
        return None
    return Vm(deployment.free_name(vdu), vdu, flavour.vdus[vdu].resources, like.hosts)


def _sighting(operation: Operation, told: AffectedVm, zones: Zones) -> Sighting:
    zone = told.zone
    if not zone and told.scaling_group:
        # Tacker gives a scaling group one zone for good, the first VM's, and does not report it.
        vms = (*operation.after.vms, *operation.target.vms)
        zone = next((zones.of(vm) for vm in vms if vm.vdu == told.vdu_id), None)
    return Sighting(told.vdu_id, [told.resource_id], zone)
