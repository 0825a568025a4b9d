"""The rules for the places of an operation's VMs: the request's, the package's, and those among VNFs."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import structlog

from sfcd.adapters.etsi.chains import Group, package_groups
from sfcd.adapters.etsi.deployment import Deployment, Operation, Vm, Vnf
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
    """Returns those that bind, and those that are best effort. Each bears on a VM that has no place yet."""
    binding: list[Group] = []
    optional: list[Group] = []
    reader = _ConstraintReader(request, operation, flavour, vnfs)
    for constraint in request.placement_constraints:
        (optional if constraint.fallback_best_effort else binding).extend(reader.groups(constraint))

    # The package's rules do not hold towards the VMs of an earlier instantiation.
    superseded = set(operation.leaving) - set(operation.new) if operation.is_instantiation else ()
    own = package_groups(operation.target.without(superseded), flavour)
    unplaced = operation.target.unplaced
    # A manager that passes one of the package's rules on as best effort has the last word on it.
    waived = [group for group in own if _is_restated(group, optional, unplaced)]
    binding += [group for group in own if group not in waived]

    def relevant(groups: Iterable[Group]) -> list[Group]:
        return [group for group in groups if unplaced.intersection(group.names)]

    return relevant(binding), relevant([*optional, *waived])


def attempts(binding: Sequence[Group], best_effort: Sequence[Group]) -> list[list[Group]]:
    """Returns the rules to try in turn, each time asking for less.

    Anti-affinity within the VNF is soft, so it never stands in the way. The daemon has no soft form of affinity, or
    of a rule towards VMs that are no part of the chain, so those are kept whole or not at all.
    """
    soft = [group._replace(is_soft=True, outside_hosts=()) for group in best_effort if group.is_apart]
    towards_others = [group._replace(is_soft=True) for group in best_effort if group.is_apart]
    affinities = [group for group in best_effort if not group.is_apart]
    # The last is for a daemon of a release that has no soft rules.
    wishes = [[*towards_others, *affinities], towards_others, [*soft, *affinities], soft, []]
    return [[*binding, *wish] for i, wish in enumerate(wishes) if wish not in wishes[:i]]


def _is_restated(rule: Group, groups: Iterable[Group], unplaced: set[str]) -> bool:
    """Whether groups of the same kind and scope cover each of the rule's pairs that has a VM to place."""
    alike = [set(group.names) for group in groups if (group.is_apart, group.label) == (rule.is_apart, rule.label)]
    pairs = (set(pair) for pair in combinations(rule.names, 2) if unplaced.intersection(pair))
    return all(any(pair <= names for names in alike) for pair in pairs)


class _ConstraintReader:
    """Turns a request's constraints, which name resources by id, into groups of the VNF's VMs."""

    def __init__(self, request: GrantRequest, operation: Operation, flavour: Flavour, vnfs: Mapping[str, Vnf]) -> None:
        self._vnf_id, self._flavour, self._vnfs = request.vnf_instance_id, flavour, vnfs
        self._running = operation.target.without(operation.new).vms
        # A VM that is made anew may go by the id that it has had so far.
        earlier = () if operation.is_instantiation else operation.before.vms
        self._vm_by_id = {
            vm_id: vm for vm in (*earlier, *operation.target.vms) for vm_id in (vm.definition_id, vm.resource_id)
        }
        resources = [resource for listed in request.resources.values() for resource in listed]
        self._listed_ids = {each for resource in resources for each in (resource.id, resource.resource_id)}
        self._attachment_ids = {resource.resource_id for resource in resources if not request.is_vm(resource)}

    def groups(self, constraint: Constraint) -> Iterator[Group]:
        """Volumes and ports go with their VMs, so they are left out."""
        scope = constraint.scope.lower()
        if scope not in LABELS:
            # A namespace is no set of servers, so any placement can keep that scope.
            if constraint.fallback_best_effort or scope == "container_namespace":
                return
            detail = f"a placement constraint has the scope {quoted(constraint.scope)}, which sfcd cannot keep"
            raise Problem(422, detail)
        members, other_ids = self._own_members(constraint)
        outsiders = self._vms_of_any_vnf(other_ids)
        unmatched = other_ids - {vm.resource_id for vm in outsiders} - self._attachment_ids
        candidates = self._candidates(constraint, unmatched, members) if unmatched else []

        is_apart = constraint.affinity_or_anti_affinity == "ANTI_AFFINITY"
        outside_hosts = tuple(host for vm in outsiders for host in vm.hosts)
        # Where it is not clear which of the candidates are meant, the constraint is kept with each.
        readings = [candidates] if len(candidates) <= len(unmatched) else [[name] for name in candidates]
        for names in readings:
            yield Group(is_apart, LABELS[scope], (*members, *names), outside_hosts)

    def _own_members(self, constraint: Constraint) -> tuple[dict[str, Vm], set[str]]:
        """Returns the VNF's VMs that it names, by name, and the ids of the other running resources that it names."""
        members, other_ids = {}, set()
        for reference in constraint.resource:
            named = reference.resource_id
            if vm := self._vm_by_id.get(named):
                members[vm.name] = vm
            elif reference.id_type == "RES_MGMT":
                other_ids.add(named)
            elif named not in self._listed_ids:
                raise Problem(422, f"a placement constraint names {quoted(named)}, which the request lacks")
        return members, other_ids

    def _vms_of_any_vnf(self, ids: set[str]) -> list[Vm]:
        if not ids:
            return []
        return [vm for vnf in self._vnfs.values() for vm in vnf.booked.vms if vm.resource_id in ids]

    def _candidates(self, constraint: Constraint, unmatched: set[str], members: Mapping[str, Vm]) -> list[str]:
        """Returns the running VMs that the unmatched ids may stand for. Only notifications tell a VM's id."""
        related_vdus = self._related_vdus(members.values())
        others = [vm for vm in self._running if vm.name not in members]
        without_id = [vm for vm in others if not vm.resource_id]
        related = [vm for vm in without_id if vm.vdu in related_vdus]
        candidates = [vm.name for vm in (related if len(related) >= len(unmatched) else without_id)]
        unknown = unmatched - self._listed_ids
        if len(unknown) <= len(candidates):
            return candidates
        # Tacker renames a recreated pod with no notification, so an id that is known may be out of date.
        candidates += [vm.name for vm in others if vm.resource_id and vm.vdu in related_vdus]
        if len(unknown) <= len(candidates):
            log.warning("took unknown ids for VMs that were renamed", vnf=self._vnf_id, vms=candidates)
        elif not constraint.fallback_best_effort:
            ids = quoted(min(unknown)) + (f" and {len(unknown) - 1} more" if len(unknown) > 1 else "")
            raise Problem(422, f"a placement constraint names {ids}, and sfcd was never told where that runs")
        return candidates

    def _related_vdus(self, vms: Iterable[Vm]) -> set[str]:
        """Returns the VDUs of these VMs, and those that share one of the package's rules with them."""
        vdus = {vm.vdu for vm in vms}
        shared_rules = [rule for rule in self._flavour.rules if vdus.intersection(rule.members)]
        return vdus.union(*(rule.members for rule in shared_rules))


def apart_from(deployment: Deployment, others: Iterable[Deployment]) -> Iterator[Group]:
    """Yields the rule `group`, towards VMs that the daemon does not know of."""
    ours = deployment.rules.get("group")
    if not isinstance(ours, dict):
        return
    for other in others:
        theirs = other.rules.get("group")
        if theirs and str(theirs.get("name")) == str(ours.get("name")):
            their_hosts = tuple(host for vm in other.vms for host in vm.hosts)
            for name, rule in product(deployment.unplaced, (ours, theirs)):
                label = str(rule["apart_by"]) if rule.get("apart_by") else None
                yield Group(True, label, (name,), their_hosts)


def confined(
    deployment: Deployment, unbooked: Collection[str], groups: Sequence[Group], network: Network
) -> Deployment:
    """Returns the deployment without the `unbooked` VMs.

    The daemon cannot keep a rule towards those, or towards other VNFs, so such a rule narrows the servers that a VM
    may have. Raises Refused if it leaves none.
    """
    wanted = deployment.without(unbooked)
    for group in groups:
        unbooked_members = deployment.only(unbooked).only(group.names).vms
        fixed_hosts = {*group.outside_hosts, *(host for vm in unbooked_members for host in vm.hosts)}
        if not fixed_hosts:
            continue
        allowed = _servers_that_keep(group, fixed_hosts, network)
        for vm in wanted.only(deployment.unplaced).only(group.names).vms:
            hosts = tuple(host for host in vm.hosts or network.server_index if host in allowed)
            if not hosts:
                relation = "apart from" if group.is_apart else "together with"
                rule = f"{relation} the VMs on {', '.join(sorted(fixed_hosts))}"
                raise Refused(f"no {group.label or 'server'} keeps {vm.name} {rule}", "no_eligible_server")
            wanted = wanted.changed([replace(vm, hosts=hosts)])
    return wanted


def _servers_that_keep(group: Group, fixed_hosts: Iterable[str], network: Network) -> set[str]:
    servers = network.server_index
    domains = {network.domain(host, group.label) for host in fixed_hosts if host in servers}
    inside = {server for server in servers if network.domain(server, group.label) in domains}
    if group.is_apart:
        return set(servers) - inside
    return inside if len(domains) == 1 else set()
