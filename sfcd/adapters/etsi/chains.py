"""A deployment, in the daemon's words."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from sfcd.adapters.etsi.deployment import Deployment, Vm
from sfcd.formats.etsi.importer import vnf_chain
from sfcd.formats.etsi.model import Flavour


class Group(NamedTuple):
    """VMs that must be apart, or together."""

    is_apart: bool
    #: The label whose values they must differ in, or share. None is the server itself.
    label: str | None
    names: tuple[str, ...]
    #: The servers of its members that are no part of the chain.
    outside_hosts: tuple[str, ...] = ()
    #: Whether the daemon only keeps the members as far apart as it can.
    is_soft: bool = False


@dataclass(frozen=True)
class VnfChain:
    """The `Workload` of a VNF, whose functions are its VMs."""

    deployment: Deployment
    #: None where its package has gone. The VMs then have no links.
    flavour: Flavour | None
    groups: Sequence[Group] = ()

    @property
    def hosts(self) -> dict[str, tuple[str, ...]]:
        return {vm.name: vm.hosts for vm in self.deployment.vms}

    def without(self, functions: Collection[str]) -> Self:
        return replace(self, deployment=self.deployment.without(functions))

    def event_fields(self, has_links: bool = True) -> dict[str, Any]:
        chain = {
            "functions": {vm.name: _function(vm) for vm in self.deployment.vms},
            "links": self._links() if has_links else [],
            **self._separation(),
        }
        # A VNF manager cannot follow a move.
        fields: dict[str, Any] = {"chain": chain, "rules": {**self.deployment.rules, "movable": False}}
        if self.deployment.gateway:
            fields["gateway"] = self.deployment.gateway
        return fields

    def _links(self) -> list[dict[str, Any]]:
        if self.flavour is None:
            return []
        links: list[dict[str, Any]] = _imported(self.deployment, self.flavour)["links"]
        if self.deployment.gateway and not any(link["from"] == "gateway" for link in links):
            links.append({"from": "gateway", "to": self.deployment.vms[0].name})
        return links

    def _separation(self) -> dict[str, list[Any]]:
        """Returns the chain's `apart` and `together`, for the groups that have two or more of its VMs."""
        present = self.hosts
        distinct = dict.fromkeys(group._replace(outside_hosts=()) for group in self.groups)
        rules: dict[str, list[Any]] = {}
        for group in distinct:
            members = [name for name in group.names if name in present]
            if len(members) > 1:
                rules.setdefault("apart" if group.is_apart else "together", []).append(_rule(group, members))
        return rules


def package_groups(deployment: Deployment, flavour: Flavour) -> list[Group]:
    """Returns the package's own affinity and anti-affinity."""
    chain = _imported(deployment, flavour)
    groups = []
    for key, is_apart in (("apart", True), ("together", False)):
        for rule in chain.get(key, ()):
            if isinstance(rule, dict):
                groups.append(Group(is_apart, rule["by"], tuple(rule["functions"])))
            else:
                groups.append(Group(is_apart, None, tuple(rule)))
    return groups


def _rule(group: Group, members: list[str]) -> dict[str, Any]:
    rule: dict[str, Any] = {"functions": members}
    if group.label:
        rule["by"] = group.label
    if group.is_soft:
        rule["soft"] = True
    return rule


def _function(vm: Vm) -> dict[str, Any]:
    return {"resources": vm.resources, "only": vm.hosts} if vm.hosts else {"resources": vm.resources}


def _imported(deployment: Deployment, flavour: Flavour) -> dict[str, Any]:
    """Returns the chain that `import-chain` would make of these VMs."""
    vdus = {vm.name: vm.vdu for vm in deployment.vms if vm.vdu in flavour.vdus}
    return vnf_chain(flavour, vdus, deployment.level, has_gateway=bool(deployment.gateway))
