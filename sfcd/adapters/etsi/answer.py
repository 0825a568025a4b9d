"""The grant that answers a request: a zone for each new VM, and for the volumes and ports that go with it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import structlog

from sfcd.adapters.etsi.deployment import Operation, Vm, Zones
from sfcd.adapters.etsi.sol003 import GrantRequest, Resource

log = structlog.get_logger()


def write_grant(
    request: GrantRequest, operation: Operation, zones: Zones, default_vim: str | None, href: str
) -> dict[str, Any]:
    """`default_vim` is the VIM connection of the zones whose servers name none."""
    new_vms = [vm for vm in operation.target.vms if vm.name in operation.new]
    vm_zones = {vm.definition_id or "": zones.of(vm) for vm in new_vms}
    zone_by_id = vm_zones | _attachment_zones(request, vm_zones, new_vms, operation.after.vms, zones)
    default_vim = default_vim or _only(request.vim_connections)

    def vim_of(zone: str | None) -> str | None:
        return (zone and zones.vim_connection(zone)) or default_vim

    def new_resource(resource: Resource) -> dict[str, str]:
        zone = zone_by_id.get(resource.id)
        return _given(resourceDefinitionId=resource.id, zoneId=zone, vimConnectionId=vim_of(zone))

    links = _given(self=href, vnfLcmOpOcc=request.operation_link, vnfInstance=request.instance_link)
    grant = {
        "id": request.grant_id,
        "vnfInstanceId": request.vnf_instance_id,
        "vnfLcmOpOccId": request.vnf_lcm_op_occ_id,
        "zones": [
            _given(id=zone, zoneId=zone, vimConnectionId=vim_of(zone)) for zone in dict.fromkeys(zone_by_id.values())
        ],
        "addResources": [new_resource(resource) for resource in request.add_resources],
        "tempResources": [new_resource(resource) for resource in request.temp_resources],
        "removeResources": [{"resourceDefinitionId": resource.id} for resource in request.remove_resources],
        "updateResources": [{"resourceDefinitionId": resource.id} for resource in request.update_resources],
        "_links": {name: {"href": link} for name, link in links.items()},
    }
    listed = {resource.id for resource in request.new_resources}
    if unlisted := [vm for vm in new_vms if vm.definition_id not in listed]:
        return grant | _zones_as_parameters(request, unlisted, zones)
    return grant


def _attachment_zones(
    request: GrantRequest, vm_zones: Mapping[str, str], new_vms: Sequence[Vm], all_vms: Sequence[Vm], zones: Zones
) -> dict[str, str]:
    """Returns the zone of each new volume and port whose VM can be told, by the id of its definition."""
    attachments = [
        resource
        for resource in request.new_resources
        if resource.type != "VL" and not request.is_vm(resource) and not request.is_snapshot(resource)
    ]
    by_vdu = _zones_by_vdu(attachments, new_vms, all_vms, zones)
    by_affinity = _zones_by_affinity(request, vm_zones)
    found = {}
    for resource in attachments:
        # Tacker puts the VM's id at the end of the attachment's own.
        by_id = _only(zone for vm_id, zone in vm_zones.items() if resource.id.endswith(f"-{vm_id}"))
        if zone := by_id or by_affinity.get(resource.id) or by_vdu.get(resource.id) or _only(vm_zones.values()):
            found[resource.id] = zone
    return found


def _zones_by_affinity(request: GrantRequest, vm_zones: Mapping[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for constraint in request.placement_constraints:
        if constraint.affinity_or_anti_affinity == "AFFINITY":
            members = [reference.resource_id for reference in constraint.resource]
            if zone := _only(vm_zones[member] for member in members if member in vm_zones):
                found |= dict.fromkeys(members, zone)
    return found


def _zones_by_vdu(
    attachments: Iterable[Resource], new_vms: Sequence[Vm], all_vms: Sequence[Vm], zones: Zones
) -> dict[str, str]:
    """Attachments of one kind are shared out among their VDU's VMs in order, where they divide evenly."""
    kinds: dict[tuple[str | None, ...], list[Resource]] = defaultdict(list)
    for resource in attachments:
        kinds[resource.vdu_id, resource.type, resource.template_id].append(resource)
    found = {}
    for (vdu, *_), alike in kinds.items():
        # With no new VM of that VDU, they are for those that run.
        owners = [vm for vm in new_vms if vm.vdu == vdu] or [vm for vm in all_vms if vm.vdu == vdu]
        places = [zones.of(vm) for vm in owners]
        if places and (len(alike) % len(places) == 0 or _only(places)):
            for i, resource in enumerate(alike):
                found[resource.id] = places[i * len(places) // len(alike)]
    return found


def _zones_as_parameters(request: GrantRequest, vms: Sequence[Vm], zones: Zones) -> dict[str, Any]:
    """For VMs that the request does not list, which a grant has no standard way to give a zone.

    Tacker lists none if the descriptor has no VduInstantiationLevels. It merges a grant's `nfv` into Heat's
    parameters, which have one zone for each VDU.
    """
    parameters, left_to_the_vim = {}, []
    for vdu in dict.fromkeys(vm.vdu for vm in vms):
        zone = _only(zones.of(vm) for vm in vms if vm.vdu == vdu)
        if zone and not _has_own_zone(request, vdu):
            parameters[vdu] = {"locationConstraints": zone}
        else:
            left_to_the_vim.append(vdu)
    log.warning(
        "the request lists no VM, so the VNF manager may not use the zones that are booked; "
        "for Tacker, give the descriptor VduInstantiationLevels",
        vnf=request.vnf_instance_id,
        booked={vm.name: zones.of(vm) for vm in vms},
        vdus_with_no_zone=left_to_the_vim,
    )
    return {"additionalParams": {"nfv": {"VDU": parameters}}} if parameters else {}


def _has_own_zone(request: GrantRequest, vdu: str) -> bool:
    """Whether the request's own parameters name the VDU's zone, which those of the grant would override."""
    with suppress(LookupError, TypeError):
        return bool(request.additional_params["nfv"]["VDU"][vdu]["locationConstraints"])
    return False


def _only(values: Iterable[str]) -> str | None:
    """Returns the value that they all have, if there is one."""
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def _given(**fields: str | None) -> dict[str, str]:
    return {name: value for name, value in fields.items() if value}
