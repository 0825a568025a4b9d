"""One flavour of a VNF or of a service, from its TOSCA template."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from sfcd.formats.etsi import model
from sfcd.formats.etsi.model import (
    AccessPoint,
    Bitrate,
    Constituent,
    Flavour,
    Level,
    Port,
    Rule,
    Stop,
    Vdu,
    VirtualLink,
)
from sfcd.formats.etsi.references import note_stranger
from sfcd.formats.etsi.scaling import sol001_scaling
from sfcd.formats.etsi.sol001.own_node import is_in_doubt
from sfcd.formats.etsi.sol001.tosca import Entity, Template
from sfcd.formats.etsi.sol001.unknown import note_unknown, unread_properties
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes
from sfcd.formats.numbers import GB_IN

VDUS = ("Vdu.Compute", "Vdu.OsContainerDeployableUnit", "Vdu.OsContainerGroup")
_MBPS_IN = {"": 1e-6, "bps": 1e-6, "kbps": 1e-3, "mbps": 1.0, "gbps": 1e3}
_US_IN = {"ns": 1e-3, "us": 1.0, "ms": 1e3, "s": 1e6}
_CPUS_IN = {"": 1e-3, "m": 1e-3}


def vnf_flavour(template: Template) -> Flavour:
    notes = Notes()
    vdus = {name: _vdu(name, node, template, notes) for name, node in template.of(*VDUS).items()}
    ports: dict[str, list[Port]] = defaultdict(list)
    rates: dict[str, list[float]] = defaultdict(list)
    access = {}
    for name, point in template.of("VduCp", "VduSubCp", "VnfExtCp", "VipCp", "VirtualCp").items():
        behind = [point, *(template.node(target, point) for target in point.required("target", "trunk_binding"))]
        bound = (vdu for node in behind for vdu in node.required("virtual_binding", "target"))
        own = tuple(Port(vdu) for vdu in dict.fromkeys(bound) if vdu in vdus)
        if not own and not point.is_a("VnfExtCp"):
            notes.about("connection point", "left out what is bound to no VDU", name)
        mbps = point.get("bitrate_requirement").amount(_MBPS_IN)
        link = next(iter(point.required("virtual_link", "internal_virtual_link")), "")
        if link in template.nodes and not point.is_a("VnfExtCp"):
            ports[link] += own
            rates[link] += [mbps] if mbps else []
        else:
            access[name] = AccessPoint(name, own, link, mbps)
    links = {
        name: _link(node, ports[name], model.bitrate(None, max(rates[name], default=None)))
        for name, node in template.of("VnfVirtualLink").items()
    }
    notes.about("node", "left out ties to what is no virtual link", *(name for name in ports if name not in links))
    levels = _levels(template, "InstantiationLevels", "VduInstantiationLevels", "VirtualLinkInstantiationLevels")
    scaling = sol001_scaling(template)
    if not levels:
        larger = (name for name, vdu in vdus.items() if scaling.initial_counts.get(name, 0) > vdu.minimum)
        notes.about("VDU", "took the least number of instances, although the initial_delta is more", *larger)
    parts = Flavour(vdus=vdus, links=links, access=access, scaling=scaling)
    return _flavour(template, parts, levels, notes)


def service_flavour(template: Template, own: Entity | None) -> Flavour:
    notes = Notes()
    notes.about("node", "left out physical functions", *template.of("PNF"))
    members = {name: node for name, node in template.nodes.items() if node is not own and _is_constituent(node)}
    # By the node that they are tied to: a virtual link, or a forwarding node on the way to one.
    ports: dict[str, list[Port]] = defaultdict(list)
    for name, node in members.items():
        for point, target in node.requirements():
            ports[target].append(Port(name, point))
    for name, node in template.of("Forwarding").items():
        for link in node.required("virtual_link"):
            node.field.spend(len(ports[name]))
            ports[link] += ports[name] if link != name else []
    if own and is_in_doubt(own, template):
        notes.about("node", "took for the service itself, and not for one nested in it", str(own.field.trail[-1]))
    access = {
        name: AccessPoint(name, tuple(ports[name]), next(iter(node.required("internal_virtual_link")), ""))
        for name, node in template.of("Sap").items()
    }
    flavour = Flavour(
        constituents={name: _constituent(node) for name, node in members.items()},
        physical=tuple(template.of("PNF")),
        links={name: _link(node, ports[name], None) for name, node in template.of("NsVirtualLink").items()},
        access=access,
        paths=tuple(tuple(_stops(path, template, ports)) for path in template.of("NFP").values()),
    )
    mappings = (
        f"{kind}To{word}LevelMapping" for kind in ("Vnf", "Ns", "VirtualLink") for word in ("Instantiation", "")
    )
    return _flavour(template, flavour, _levels(template, "NsInstantiationLevels", *mappings), notes)


def _flavour(template: Template, parts: Flavour, levels: dict[str, Level], notes: Notes) -> Flavour:
    """Adds what VNFs and services state alike."""
    members, access = {**parts.vdus, **parts.constituents}, dict(parts.access)
    note_unknown(template, notes, members)
    for name, mapping in template.substitute.field["requirements"].pairs():
        node, point, *_ = [*(step.text for step in mapping["mapping"] or mapping), "", ""]
        if node in parts.access:
            access[name] = parts.access[node]
        elif node in parts.links:
            access[name] = AccessPoint(name, link=node)
        elif node in template.nodes and template.nodes[node].is_a("Forwarding"):
            access[name] = AccessPoint(name, tuple(_tied_to(node, template, members)))
        elif node in template.nodes:
            owners = [node] if node in members else template.nodes[node].required("virtual_binding")
            access[name] = AccessPoint(name, tuple(Port(owner, point) for owner in owners))
        elif node:
            note_stranger(notes, node, "substitution_mappings")
    policies = template.policies("InstantiationLevels", "NsInstantiationLevels")
    return replace(
        parts,
        access=access,
        rules=tuple(_rules(template, members, notes)),
        levels=levels,
        default_level=next((policy.get("default_level").text for policy in policies), ""),
        notes=(*notes, *unread_properties(template)),
    )


def _tied_to(target: str, template: Template, members: Iterable[str]) -> Iterator[Port]:
    for member in members:
        yield from (Port(member, point) for point, node in template.nodes[member].requirements() if node == target)


def _vdu(name: str, node: Entity, template: Template, notes: Notes) -> Vdu:
    def gigabytes(size: Field, usual: str = "GB") -> float | None:
        if size.text[-1:].isdigit():
            notes.about("VDU", f"assumed that a {size.trail[-1]} with no unit is in {usual}", name)
        return size.amount(GB_IN | {"": GB_IN[usual.lower()]})

    cpu = [node.capability("virtual_compute", "virtual_cpu", "num_virtual_cpu").amount()]
    memory = [gigabytes(node.capability("virtual_compute", "virtual_memory", "virtual_mem_size"), "MB")]
    disks = node.capability("virtual_compute", "virtual_local_storage")
    storage = [gigabytes(node.resolved(disk, "size_of_storage")) for disk in disks]
    for container in (template.node(other, node) for other in node.required("container")):
        cpu += [_request(container, "cpu").amount(_CPUS_IN)]
        memory += [gigabytes(_request(container, "memory"), "MB")]
        storage += [gigabytes(_request(container, "ephemeral_storage"))]
    for volume in (template.node(other, node) for other in node.required("virtual_storage")):
        if volume.is_a("Vdu.VirtualObjectStorage"):
            notes.about("VDU", "left out object storage, which is on no server", name)
            volume.field.pass_over()
        if volume.get("per_vnfc_instance").value is False:
            notes.about("VDU", "counted a shared volume for each instance", name)
        block, file = (volume.get(f"virtual_{kind}_storage_data", "size_of_storage") for kind in ("block", "file"))
        storage += [gigabytes(block or file or volume.get("size_of_storage"))]
    minimum = node.get("vdu_profile", "min_number_of_instances").count(1)
    return Vdu(model.resources(cpu=cpu, memory_gb=memory, storage_gb=storage), minimum)


def _request(container: Entity, resource: str) -> Field:
    """Returns what a container requests, or else its limit."""
    return container.get(f"requested_{resource}_resources") or container.get(f"{resource}_resource_limit")


def _is_constituent(node: Entity) -> bool:
    """A node of an unknown type is a VNF whose package is missing, which must not pass in silence."""
    others = ("NsVirtualLink", "Sap", "PNF", "Forwarding", "NFP", "NfpPosition", "NfpPositionElement")
    return node.is_a("VNF", "NS") or not (node.is_defined or node.is_a(*others))


def _constituent(node: Entity) -> Constituent:
    profile = node.get("vnf_profile") or node.get("ns_profile")
    level = profile["instantiation_level"] or profile["ns_instantiation_level"]
    return Constituent(
        tuple(filter(None, [node.get("descriptor_id").text, *list(node.types)[:1]])),
        node.resolved(profile, "min_number_of_instances").count(1),
        (node.get("flavour_id") or profile["flavour_id"]).text,
        node.resolved(level).text,
    )


def _link(node: Entity, ports: list[Port], of_its_ports: Bitrate | None) -> VirtualLink:
    least, most = (_bitrate(node.get("vl_profile", f"{end}_bitrate_requirements"), node) for end in ("min", "max"))
    latency = node.get("vl_profile", "qos", "latency").amount(_US_IN)
    return VirtualLink(tuple(ports), least or most or of_its_ports, latency)


def _bitrate(given: Field, owner: Entity) -> Bitrate | None:
    return model.bitrate(*(owner.resolved(given, part).amount(_MBPS_IN) for part in ("root", "leaf")))


def _levels(template: Template, listing: str, *mappings: str) -> dict[str, Level]:
    listed = (policy.get("levels") or policy.get("ns_levels") for policy in template.policies(listing))
    counts: dict[str, dict[str, int]] = {name: {} for levels in listed for name, _ in levels.pairs()}
    bitrates: dict[str, dict[str, Bitrate | None]] = defaultdict(dict)
    for policy in template.policies(*mappings):
        keys = ("levels", "number_of_instances", "bitrate_requirements", "bit_rate_requirements")
        for level, given in (entry for key in keys for entry in policy.get(key).pairs()):
            # A mapping with an aspect is keyed by scale levels, which are not instantiation levels.
            if policy.get("aspect") and level not in counts:
                continue
            counts.setdefault(level, {})
            count = policy.resolved(given, "number_of_instances") if given.entries else given
            for target in template.targets(policy):
                if count:
                    counts[level][target] = count.count(0)
                else:
                    bitrates[level][target] = _bitrate(given["bitrate_requirements"] or given, policy)
    return {name: Level(counts[name], bitrates[name]) for name in counts}


def _rules(template: Template, members: Collection[str], notes: Notes) -> Iterator[Rule]:
    for policy in template.policies("AffinityRule", "AntiAffinityRule", "NsAffinityRule", "NsAntiAffinityRule"):
        targets: list[list[str]] = []
        for name in dict.fromkeys(template.targets(policy)):
            charted = template.nodes[name].required("associatedVdu") if name in template.nodes else []
            named = charted or [name]
            notes.about("target", "left out of a rule, being no VDU or VNF", *(n for n in named if n not in members))
            targets.append([n for n in named if n in members])
        is_apart = policy.is_a("AntiAffinityRule", "NsAntiAffinityRule")
        yield model.rule(is_apart, list(filter(None, targets)), model.scope(policy.get("scope").text))


def _stops(path: Entity, template: Template, ports: dict[str, list[Port]]) -> Iterator[Stop]:
    """Each element of a position names the way in and, if that is another, the way out."""

    def ports_of(name: str) -> list[Port]:
        node = template.node(name, path)
        node.field.spend(1 + len(ports[name]))
        return [Port("", name)] if node.is_a("Sap") else ports[name] if node.is_a("Forwarding") else [Port(name)]

    for position in (template.node(name, path) for name in path.required("nfp_position")):
        is_shared = model.shares_traffic(position.get("forwarding_behaviour").text)
        elements = position.required("element")
        ways = [template.node(element, path).required("profile_element") or [element] for element in elements]
        for end in (0, -1):
            yield Stop(tuple(port for way in ways for port in ports_of(way[end])), is_shared)
