"""What a completed operation really left running, by its VNF manager's report.

A report that lists any added VM is taken to list them all, and so with removed ones. Otherwise the grant stands.
"""

from dataclasses import replace
from typing import NamedTuple

import structlog

from sfcd.adapters.etsi.deployment import Deployment, Operation, ReportedVm, Vm, Zones, identify
from sfcd.adapters.etsi.sol003 import AffectedVm, Progress
from sfcd.formats import limits
from sfcd.formats.etsi.model import Flavour

log = structlog.get_logger()


class _AfterRemovals(NamedTuple):
    deployment: Deployment
    #: The VMs that an added one may be.
    expected: set[str]
    #: Those among them that do not run unless they were added.
    must_be_added: set[str]


def completed(operation: Operation, progress: Progress, zones: Zones, flavour: Flavour | None) -> Deployment:
    """Returns what runs now. `flavour` is None where the package has gone."""
    if operation.is_termination:
        return Deployment()
    deployment, expected, must_be_added = _after_removals(operation, progress.changed("REMOVED"), zones)
    known_ids = {vm.resource_id for vm in deployment.vms if vm.resource_id}
    added = [affected for affected in progress.changed("ADDED") if affected.resource_id not in known_ids]
    if not added:
        return deployment

    reports = [_reported(operation, affected, zones) for affected in added]
    matches = identify(reports, deployment.only(expected).vms, zones)
    unmatched = [report for report, vm in zip(reports, matches, strict=True) if vm is None]
    # A VM of no known VDU may be any of the expected ones, so then they all stay.
    if all(flavour and report.vdu in flavour.vdus for report in unmatched):
        deployment = deployment.without(must_be_added - {vm.name for vm in matches if vm})

    for affected, report, match in zip(added, reports, matches, strict=True):
        vm = match or _ungranted(affected.vdu_id, deployment, operation, flavour)
        if vm is None:
            log.error("a VM that was never granted cannot be booked", vdu=affected.vdu_id)
            continue
        if match is None:
            deployment = replace(deployment, vms=(*deployment.vms, vm))
        elsewhere = zones.servers(report.zone) if report.zone and report.zone != zones.of(vm) else ()
        deployment = deployment.changed([replace(vm, resource_id=report.resource_id, hosts=elsewhere or vm.hosts)])
    return deployment


def _after_removals(operation: Operation, removed: list[AffectedVm], zones: Zones) -> _AfterRemovals:
    old = {} if operation.is_instantiation else {vm.name: vm for vm in operation.before.vms}
    new = set(operation.new) - set(operation.leaving)
    # `identify` prefers the last among equals, so those that the grant named go last.
    candidates = sorted(old.values(), key=lambda vm: vm.name in (*new, *operation.leaving))
    reports = [_reported(operation, affected, zones) for affected in removed]
    gone = {vm.name for vm in identify(reports, candidates, zones) if vm}
    if not gone:
        return _AfterRemovals(operation.after, expected=new, must_be_added=new - old.keys())

    temporary = set(operation.leaving) - old.keys()
    deployment = operation.target.without(temporary | (gone - new))
    # A VM that was to be made anew, and was not removed, still has its old id.
    surviving = old.keys() - gone
    with_old_ids = [replace(vm, resource_id=old[vm.name].resource_id) for vm in deployment.only(surviving).vms]
    return _AfterRemovals(deployment.changed(with_old_ids), expected=new - surviving, must_be_added=new - surviving)


def _ungranted(vdu: str, deployment: Deployment, operation: Operation, flavour: Flavour | None) -> Vm | None:
    """Returns None if it cannot be booked. Until its zone is known, it is taken to be beside the VDU's newest."""
    neighbour = max(reversed(operation.target.vms), key=lambda vm: vm.vdu == vdu, default=None)
    if not (neighbour and flavour and vdu in flavour.vdus and len(deployment.vms) < limits.FUNCTIONS):
        return None
    return Vm(deployment.free_name(vdu), vdu, flavour.vdus[vdu].resources, neighbour.hosts)


def _reported(operation: Operation, affected: AffectedVm, zones: Zones) -> ReportedVm:
    zone = affected.zone
    if not zone and affected.scaling_group:
        # Tacker gives a scaling group one zone for good, the first VM's, and does not report it.
        vms = (*operation.after.vms, *operation.target.vms)
        zone = next((zones.of(vm) for vm in vms if vm.vdu == affected.vdu_id), None)
    return ReportedVm(affected.vdu_id, affected.resource_id, zone)
