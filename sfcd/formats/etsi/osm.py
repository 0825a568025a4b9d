"""OSM's own model, from before it took up SOL006 in release 9. It has no flavours and no levels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from sfcd.formats.etsi import model
from sfcd.formats.etsi.model import AccessPoint, Constituent, Descriptor, Flavour, Port, Rule, Stop, Vdu, VirtualLink
from sfcd.formats.etsi.osm_additions import interface_mbps, physical_units, vm_size
from sfcd.formats.etsi.references import note_stranger
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes


def is_legacy(given: Field) -> bool:
    marks = ("constituent-vnfd", "vld", "connection-point", "mgmt-interface")
    has_old_vdu = any(vdu["vm-flavor"] or vdu["interface"] for vdu in given["vdu"])
    return not given["df"] and (has_old_vdu or any(given[mark] for mark in marks))


def descriptor(given: Field, is_service: bool) -> Descriptor:
    return Descriptor(
        id=given["id"].name,
        is_service=is_service,
        flavours={"": _service(given) if is_service else _vnf(given)},
        name=given["name"].text,
        provider=given["vendor"].text,
        version=given["version"].text,
        file=given.tree.file,
    )


def _vnf(vnfd: Field) -> Flavour:
    notes, units, charts = Notes(), vnfd["vdu"].by("id"), vnfd["kdu"].by("name")
    notes.about("KDU", "took a Helm chart or Juju bundle for one function", *charts)
    physical = physical_units(units, notes)
    return Flavour(
        vdus={name: _vdu(vdu, notes) for name, vdu in units.items() if name not in physical}
        | dict.fromkeys(charts, Vdu({})),
        physical=physical,
        links=_vnf_links(vnfd, units, notes),
        access=_vnf_access(vnfd, units, notes),
        rules=tuple(_rules(vnfd, "member-vdus", "member-vdu-ref")),
        notes=tuple(notes),
    )


def _interfaces(vdu: Field) -> list[Field]:
    return [*vdu["interface"], *vdu["internal-interface"], *vdu["external-interface"]]


def _vnf_links(vnfd: Field, units: Mapping[str, Field], notes: Notes) -> dict[str, VirtualLink]:
    """A link may list its connection points, or they may name it."""
    described = vnfd["internal-vld"].by("id")
    owners: dict[str, list[Port]] = defaultdict(list)
    linked: dict[str, list[str]] = defaultdict(list)
    rates: dict[str, float] = {}
    for name, vdu in units.items():
        for point in vdu["internal-connection-point"]:
            owners[point["id"].text].append(Port(name))
            linked[link_id := point["internal-vld-ref"].text].append(point["id"].text)
            if link_id and link_id not in described:
                note_stranger(notes, link_id, name)
        for interface in _interfaces(vdu):
            reference = interface["internal-connection-point-ref"] or interface["vdu-internal-connection-point-ref"]
            if reference.text:
                owners[reference.text].append(Port(name))
                rates[reference.text] = interface_mbps([interface], name, notes) or 0
    links = {}
    for name, link in described.items():
        listed = [point["id-ref"] for point in link["internal-connection-point"]]
        listed += link["internal-connection-point-ref"]
        points = [*(point.text for point in listed if point.text), *linked[name]]
        for stranger in (point for point in points if point not in owners):
            note_stranger(notes, stranger, name)
        mbps = max(filter(None, map(rates.get, points)), default=None)
        link.spend(sum(len(owners.get(point, ())) for point in points))
        links[name] = _link(link, [port for point in points for port in owners.get(point, ())], notes, mbps)
    return links


def _vnf_access(vnfd: Field, units: Mapping[str, Field], notes: Notes) -> dict[str, AccessPoint]:
    owners: dict[str, list[Port]] = defaultdict(list)
    rates: dict[str, float] = {}
    management = {vnfd["mgmt-interface"]["cp"].text}
    for name, vdu in units.items():
        for interface in _interfaces(vdu):
            if exposed := (interface["external-connection-point-ref"] or interface["vnfd-connection-point-ref"]).text:
                owners[exposed].append(Port(name))
                rates[exposed] = max(rates.get(exposed, 0), interface_mbps([interface], name, notes) or 0)
                if interface["mgmt-interface"].is_true or interface["virtual-interface"]["type"].text == "OM-MGMT":
                    management.add(exposed)
    for net in vnfd["k8s-cluster"]["nets"]:
        owners[net["external-connection-point-ref"].text] += map(Port, vnfd["kdu"].by("name"))
    access = {
        name: AccessPoint(name, tuple(ports), mbps=rates.get(name) or None, is_management=name in management)
        for name, ports in owners.items()
        if name
    }
    for point in vnfd["connection-point"]:
        name = (point["name"] or point["id"]).text
        if point["internal-vld-ref"]:
            access[name] = AccessPoint(name, link=point["internal-vld-ref"].text, is_management=name in management)
        elif point["id"].text in access:
            access[name] = access[point["id"].text]
    return access


def _vdu(vdu: Field, notes: Notes) -> Vdu:
    size = vdu["vm-flavor"]
    cpu, memory_gb = vm_size(
        size["vcpu-count"].amount(),
        size["memory-mb"].amount(model.MEGABYTES),
        vdu["guest-epa"]["numa-node-policy"],
        vdu["id"].text,
        notes,
    )
    resources = model.resources(
        cpu=[cpu],
        memory_gb=[memory_gb],
        storage_gb=[
            size["storage-gb"].amount(model.GIGABYTES),
            *(volume["size"].amount(model.GIGABYTES) for volume in vdu["volumes"]),
        ],
    )
    return Vdu(resources, vdu["count"].count(1))


def _service(nsd: Field) -> Flavour:
    notes, links, access = Notes(), {}, {}
    for name, link in nsd["vld"].by("id").items():
        links[name] = _link(link, [_port(end) for end in link["vnfd-connection-point-ref"]], notes)
        if link["mgmt-network"].is_true or link["vim-network-name"]:
            access[name] = AccessPoint(name, link=name, is_management=link["mgmt-network"].is_true)
    for point in nsd["connection-point"]:
        name = (point["name"] or point["id"]).text
        ports = (_port(point),) if point["member-vnf-index-ref"] else ()
        access[name] = AccessPoint(name, ports, point["vld-id-ref"].text)
    members = nsd["constituent-vnfd"].by("member-vnf-index")
    idle = (name for name, member in members.items() if member["start-by-default"].text.lower() == "false")
    notes.about("member", "counted VNFs that do not start with the service", *idle)
    return Flavour(
        constituents={name: Constituent((member["vnfd-id-ref"].name,)) for name, member in members.items()},
        links=links,
        access=access,
        rules=tuple(_rules(nsd, "member-vnfd", "member-vnf-index-ref")),
        paths=tuple(tuple(_stops(graph, path)) for graph in nsd["vnffgd"] for path in graph["rsp"]),
        notes=tuple(notes),
    )


def _port(given: Field, key: str = "vnfd-connection-point-ref") -> Port:
    return Port(given["member-vnf-index-ref"].name, (given[key] or given["vnfd-connection-point-ref"]).text)


def _link(link: Field, ports: list[Port], notes: Notes, port_mbps: float | None = None) -> VirtualLink:
    if bitrate := model.bitrate(*(link[f"{part}-bandwidth"].amount({"": 1e-6}) or None for part in ("root", "leaf"))):
        notes.about("virtual link", "assumed that a bandwidth is in bits a second", link["id"].text)
    return VirtualLink(tuple(ports), bitrate or model.bitrate(None, port_mbps))


def _rules(given: Field, listing: str, key: str) -> Iterator[Rule]:
    for group in given["placement-groups"]:
        if (strategy := group["strategy"].text.upper() or "COLOCATION") not in ("COLOCATION", "ISOLATION"):
            raise group["strategy"].refusal("must be COLOCATION or ISOLATION")
        yield Rule(strategy == "ISOLATION", tuple(group[listing].by(key)))


def _stops(graph: Field, path: Field) -> Iterator[Stop]:
    classifiers = (c for c in graph["classifier"] if c["rsp-id-ref"].text == path["id"].text)
    yield Stop(tuple(_port(classifier) for classifier in classifiers if classifier["member-vnf-index-ref"]))
    for hop in sorted(path["vnfd-connection-point-ref"], key=lambda hop: hop["order"].count(0)):
        yield from (Stop((_port(hop, f"vnfd-{way}-connection-point-ref"),)) for way in ("ingress", "egress"))
