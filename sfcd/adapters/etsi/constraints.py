"""The rules for the places of an operation's VMs: the request's, the package's, and those among VNFs."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import structlog

from sfcd.adapters.etsi.chains import Group, package_groups
from sfcd.adapters.etsi.deployment import Deployment, Operation, Vnf
from sfcd.adapters.etsi.sol003 import Constraint, GrantRequest, Problem
from sfcd.client.errors import Refused
from sfcd.formats.etsi.model import Flavour
from sfcd.formats.etsi.wiring import LABELS
from sfcd.model.names import quoted
from sfcd.model.network import Network

log = structlog.get_logger()


def rules_of(
    request: GrantRequest, operation: Operation, flavour: Flavour, vnfs: Mapping[str, Vnf]
) -> tuple[list[Group], list[Group]]:
    """Those that bind, and those that are best effort. Each bears on a VM that has no place yet."""
    binding, optional, unplaced = list[Group](), list[Group](), operation.target.unplaced
    for constraint in request.placement_constraints:
        groups = _groups_of(request, constraint, operation, flavour, vnfs)
        (optional if constraint.fallback_best_effort else binding).extend(groups)
    ruled = operation.target.without(set(operation.leaving) - set(operation.new) if operation.is_instantiation else ())
    own = package_groups(ruled, flavour)
    # A manager that passes one of the package's rules on as best effort has the last word on it.
    waived = [group for group in own if _is_restated(group, optional, unplaced)]
    binding += [group for group in own if group not in waived]

    def bearing(groups: Iterable[Group]) -> list[Group]:
        return [group for group in groups if unplaced.intersection(group.names)]

    return bearing(binding), bearing([*optional, *waived])


def _is_restated(rule: Group, groups: Iterable[Group], unplaced: set[str]) -> bool:
    alike = [set(group.names) for group in groups if (group.is_apart, group.label) == (rule.is_apart, rule.label)]
    pairs = (set(pair) for pair in combinations(rule.names, 2) if unplaced.intersection(pair))
    return all(any(pair <= names for names in alike) for pair in pairs)


def _groups_of(
    request: GrantRequest, constraint: Constraint, operation: Operation, flavour: Flavour, vnfs: Mapping[str, Vnf]
) -> Iterator[Group]:
    """A constraint, as groups of the VNF's VMs. Volumes and ports go with their VMs, so they are left out."""
    if (scope := constraint.scope.lower()) not in LABELS:
        # A namespace is no set of servers, so any placement can keep that scope.
        if constraint.fallback_best_effort or scope == "container_namespace":
            return
        raise Problem(422, f"a placement constraint has the scope {quoted(constraint.scope)}, which sfcd cannot keep")
    # A VM that is made anew may go by the id that it has had so far.
    earlier = () if operation.is_instantiation else operation.before.vms
    vms = {known: vm for vm in (*earlier, *operation.target.vms) for known in (vm.definition_id, vm.resource_id)}
    resources = [resource for listed in request.resources.values() for resource in listed]
    listed = {known for resource in resources for known in (resource.id, resource.resource_id)}
    named, strangers = {}, set[str]()
    for reference in constraint.resource:
        if vm := vms.get(reference.resource_id):
            named[vm.name] = vm.vdu
        elif reference.id_type == "RES_MGMT":
            strangers.add(reference.resource_id)
        elif reference.resource_id not in listed:
            raise Problem(422, f"a placement constraint names {quoted(reference.resource_id)}, which the request lacks")
    foreign = [vm for vnf in vnfs.values() for vm in vnf.booked.vms if vm.resource_id in strangers] if strangers else []
    strangers -= {*(vm.resource_id for vm in foreign), *(r.resource_id for r in resources if not request.is_vm(r))}
    suspects = _suspects(len(strangers), named, operation, flavour) if strangers else []
    unknown = strangers - listed
    if len(unknown) > len(suspects):
        suspects += _renamed(named, operation, flavour)
        if len(unknown) <= len(suspects):
            log.warning("took unknown ids for VMs that were renamed", vnf=request.vnf_instance_id, vms=suspects)
    if len(unknown) > len(suspects) and not constraint.fallback_best_effort:
        ids = quoted(min(unknown)) + (f" and {len(unknown) - 1} more" if len(unknown) > 1 else "")
        raise Problem(422, f"a placement constraint names {ids}, and sfcd was never told where that runs")
    is_apart = constraint.affinity_or_anti_affinity == "ANTI_AFFINITY"
    # Where it is not clear which of them are meant, it is kept with each.
    for others in [suspects] if len(suspects) <= len(strangers) else [[name] for name in suspects]:
        yield Group(is_apart, LABELS[scope], (*named, *others), tuple(host for vm in foreign for host in vm.hosts))


def _suspects(number: int, named: dict[str, str], operation: Operation, flavour: Flavour) -> list[str]:
    """The running VMs that unknown ids may stand for. Only notifications tell a VM's id."""
    nameless = [vm for vm in operation.target.without([*operation.new, *named]).vms if not vm.resource_id]
    related = [vm for vm in nameless if vm.vdu in _related_vdus(named, flavour)]
    return [vm.name for vm in (related if len(related) >= number else nameless)]


def _renamed(named: dict[str, str], operation: Operation, flavour: Flavour) -> list[str]:
    """The running VMs whose known ids may be out of date. Tacker renames a recreated pod with no notification."""
    unnamed = operation.target.without([*operation.new, *named]).vms
    return [vm.name for vm in unnamed if vm.resource_id and vm.vdu in _related_vdus(named, flavour)]


def _related_vdus(named: dict[str, str], flavour: Flavour) -> set[str]:
    """The VDUs of these VMs, and those that share one of the package's rules with them."""
    vdus = set(named.values())
    return vdus | {member for rule in flavour.rules if vdus.intersection(rule.members) for member in rule.members}


def apart_from(deployment: Deployment, others: Iterable[Deployment]) -> Iterator[Group]:
    """The rule `group`, towards VMs that the daemon does not know of."""
    if isinstance(ours := deployment.rules.get("group"), dict):
        for other in others:
            if (theirs := other.rules.get("group")) and str(theirs.get("name")) == str(ours.get("name")):
                beside = tuple(host for vm in other.vms for host in vm.hosts)
                for name, rule in product(deployment.unplaced, (ours, theirs)):
                    yield Group(True, str(by) if (by := rule.get("apart_by")) else None, (name,), beside)


def confined(deployment: Deployment, absent: Collection[str], groups: Sequence[Group], network: Network) -> Deployment:
    """Without the `absent` VMs. A rule towards them, or other VNFs, narrows the servers that a VM may have."""
    wanted, servers = deployment.without(absent), tuple(network.server_index)
    for group in groups:
        away = (host for vm in deployment.vms if vm.name in absent and vm.name in group.names for host in vm.hosts)
        if not (beside := {*group.outside_hosts, *away}):
            continue
        domains = {network.domain(host, group.label) for host in beside if host in network.server_index}
        allowed = {host for host in servers if (network.domain(host, group.label) in domains) != group.is_apart}
        if not group.is_apart and len(domains) > 1:
            allowed.clear()
        for vm in (vm for vm in wanted.vms if vm.name in group.names and vm.name in deployment.unplaced):
            if not (hosts := tuple(host for host in vm.hosts or servers if host in allowed)):
                rule = f"{'apart from' if group.is_apart else 'together with'} the VMs on {', '.join(sorted(beside))}"
                raise Refused(f"no {group.label or 'server'} keeps {vm.name} {rule}", "no_eligible_server")
            wanted = wanted.changed([replace(vm, hosts=hosts)])
    return wanted
