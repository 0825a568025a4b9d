"""OSM's own model, from before it took up SOL006 in release 9. It has no flavours and no levels."""

from collections import defaultdict
from collections.abc import Iterator

from sfcd.formats.etsi import model
from sfcd.formats.etsi.model import AccessPoint, Constituent, Descriptor, Flavour, Port, Rule, Vdu, VirtualLink
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes


def is_legacy(given: Field) -> bool:
    marks = ("constituent-vnfd", "vld", "connection-point", "mgmt-interface")
    return not given["df"] and (any(given[mark] for mark in marks) or any(vdu["vm-flavor"] for vdu in given["vdu"]))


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
    # By connection point, and by the link that a connection point names.
    inner: dict[str, list[Port]] = defaultdict(list)
    outer: dict[str, list[Port]] = defaultdict(list)
    linked: dict[str, list[Port]] = defaultdict(list)
    management = {vnfd["mgmt-interface"]["cp"].text}
    for name, vdu in units.items():
        for point in vdu["internal-connection-point"]:
            inner[point["id"].text].append(Port(name))
            linked[point["internal-vld-ref"].text].append(Port(name))
        for interface in [*vdu["interface"], *vdu["external-interface"]]:
            inner[interface["internal-connection-point-ref"].text].append(Port(name))
            exposed = (interface["external-connection-point-ref"] or interface["vnfd-connection-point-ref"]).text
            outer[exposed].append(Port(name))
            if interface["mgmt-interface"].is_true or interface["virtual-interface"]["type"].text == "OM-MGMT":
                management.add(exposed)
    for net in vnfd["k8s-cluster"]["nets"]:
        outer[net["external-connection-point-ref"].text] += map(Port, charts)
    links = {}
    for name, link in vnfd["internal-vld"].by("id").items():
        points = [
            *(point["id-ref"] for point in link["internal-connection-point"]),
            *link["internal-connection-point-ref"],
        ]
        ports = [port for point in points if point.text for port in inner[point.text]]
        links[name] = _link(link, ports + linked[name], notes)
    access = {
        name: AccessPoint(name, tuple(ports), is_management=name in management) for name, ports in outer.items() if name
    }
    for point in vnfd["connection-point"]:
        name = (point["name"] or point["id"]).text
        if point["internal-vld-ref"]:
            access[name] = AccessPoint(name, link=point["internal-vld-ref"].text, is_management=name in management)
        elif point["id"].text in access:
            access[name] = access[point["id"].text]
    return Flavour(
        vdus={name: _vdu(vdu) for name, vdu in units.items()} | {name: Vdu({}) for name in charts},
        links=links,
        access=access,
        rules=tuple(_rules(vnfd, "member-vdus", "member-vdu-ref")),
        notes=tuple(notes),
    )


def _vdu(vdu: Field) -> Vdu:
    size = vdu["vm-flavor"]
    resources = model.resources(
        cpu=[size["vcpu-count"].amount()],
        memory_gb=[size["memory-mb"].amount(model.MEGABYTES)],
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


def _link(link: Field, ports: list[Port], notes: Notes) -> VirtualLink:
    if bitrate := model.bitrate(*(link[f"{part}-bandwidth"].amount({"": 1e-6}) or None for part in ("root", "leaf"))):
        notes.about("virtual link", "assumed that a bandwidth is in bits a second", link["id"].text)
    return VirtualLink(tuple(ports), bitrate)


def _rules(given: Field, listing: str, key: str) -> Iterator[Rule]:
    for group in given["placement-groups"]:
        if (strategy := group["strategy"].text.upper() or "COLOCATION") not in ("COLOCATION", "ISOLATION"):
            raise group["strategy"].refusal("must be COLOCATION or ISOLATION")
        yield Rule(strategy == "ISOLATION", tuple(group[listing].by(key)))


def _stops(graph: Field, path: Field) -> Iterator[tuple[Port, ...]]:
    classifiers = (c for c in graph["classifier"] if c["rsp-id-ref"].text == path["id"].text)
    yield tuple(_port(classifier) for classifier in classifiers if classifier["member-vnf-index-ref"])
    for hop in sorted(path["vnfd-connection-point-ref"], key=lambda hop: hop["order"].count(0)):
        yield from ((_port(hop, f"vnfd-{way}-connection-point-ref"),) for way in ("ingress", "egress"))
