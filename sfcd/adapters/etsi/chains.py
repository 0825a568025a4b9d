"""A deployment, in the daemon's words."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sfcd.adapters.etsi.deployment import Deployment
from sfcd.formats.etsi.importer import vnf_chain
from sfcd.formats.etsi.model import Flavour


class Group(NamedTuple):
    is_apart: bool
    #: None is the server itself.
    label: str | None
    names: tuple[str, ...]
    #: The servers of its members that are no part of the chain.
    beside: tuple[str, ...] = ()


def package_groups(deployment: Deployment, flavour: Flavour) -> list[Group]:
    """The package's own affinity and anti-affinity."""
    wired = _wired(deployment, flavour)
    return [
        Group(key == "apart", group["by"], tuple(group["functions"]))
        if isinstance(group, dict)
        else Group(key == "apart", None, tuple(group))
        for key in ("apart", "together")
        for group in wired.get(key, ())
    ]


def event_fields(deployment: Deployment, flavour: Flavour | None, groups: Iterable[Group] = ()) -> dict[str, Any]:
    """What an arrival, an update and an adoption share. With no flavour, the VMs have no links."""
    functions = {
        vm.name: {"resources": vm.resources} | ({"only": vm.hosts} if vm.hosts else {}) for vm in deployment.vms
    }
    links = _wired(deployment, flavour)["links"] if flavour else []
    if flavour and deployment.gateway and not any(link["from"] == "gateway" for link in links):
        links.append({"from": "gateway", "to": deployment.vms[0].name})
    chain: dict[str, Any] = {"functions": functions, "links": links}
    for is_apart, label, names in dict.fromkeys(group[:3] for group in groups):
        if len(members := [name for name in names if name in functions]) > 1:
            group = {"functions": members, "by": label} if label else members
            chain.setdefault("apart" if is_apart else "together", []).append(group)
    # A VNF manager cannot follow a move.
    fields = {"chain": chain, "rules": {**deployment.rules, "movable": False}}
    return fields | ({"gateway": deployment.gateway} if deployment.gateway else {})


def _wired(deployment: Deployment, flavour: Flavour) -> dict[str, Any]:
    vdus = {vm.name: vm.vdu for vm in deployment.vms if vm.vdu in flavour.vdus}
    return vnf_chain(flavour, vdus, deployment.level, has_gateway=bool(deployment.gateway))
