"""SOL006, the YANG model, with what OSM adds to it. Sizes are in GB, bit rates in Mbps and latencies in ms."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from sfcd.formats import limits
from sfcd.formats.etsi import model
from sfcd.formats.etsi.model import AccessPoint, Bitrate, Constituent, Descriptor, Flavour, Level, Port, Rule, Vdu
from sfcd.formats.etsi.osm_additions import interface_mbps, physical_units
from sfcd.formats.etsi.references import note_stranger
from sfcd.formats.etsi.scaling import sol006_scaling
from sfcd.formats.fields import MISSING, Field
from sfcd.formats.notes import Notes


def descriptor(given: Field, is_service: bool) -> Descriptor:
    read = _service_flavour if is_service else _vnf_flavour
    flavours = given["df"].by("id") or {"": given["df"]}
    if len(flavours) > limits.FLAVOURS:
        raise given["df"].refusal(f"is over the limit of {limits.FLAVOURS} flavours")
    return Descriptor(
        id=given["id"].name,
        is_service=is_service,
        flavours={name: read(given, df) for name, df in flavours.items()},
        name=(given["product-name"] or given["name"]).text,
        provider=(given["provider"] or given["designer"]).text,
        managers=tuple(manager.text for manager in given["vnfm-info"]),
        software_version=given["software-version"].text,
        version=given["version"].text,
        file=given.tree.file,
    )


def _vnf_flavour(vnfd: Field, df: Field) -> Flavour:
    notes, profiles, units = Notes(), df["vdu-profile"].by("id"), vnfd["vdu"].by("id")
    for stranger in (name for name in profiles if name not in units):
        note_stranger(notes, stranger, "vdu-profile")
    # OSM deploys a VDU that no flavour has a profile for.
    profiled = {profile["id"].text for other in vnfd["df"] for profile in other["vdu-profile"]}
    units = {name: vdu for name, vdu in units.items() if name in profiles or name not in profiled}
    physical = physical_units(units, notes)
    parts = {
        kind: vnfd[kind].by("id") for kind in ("virtual-compute-desc", "virtual-storage-desc", "os-container-desc")
    }
    vdus = {
        name: Vdu(_resources(vdu, parts, notes), profiles.get(name, MISSING)["min-number-of-instances"].count(1))
        for name, vdu in units.items()
        if name not in physical
    }
    charts, external = vnfd["kdu"].by("name"), vnfd["ext-cpd"].by("id")
    notes.about("KDU", "took a Helm chart or Juju bundle for one function", *charts)
    return Flavour(
        vdus=vdus | {name: Vdu({}) for name in charts},
        physical=physical,
        links=_vnf_links(vnfd, df, units, notes),
        access={name: _external_point(name, point, vnfd, units, notes) for name, point in external.items()},
        rules=tuple(_rules(df, profiles)),
        levels={
            name: Level(_counts(level["vdu-level"], "vdu-id"), _bitrates(level["virtual-link-bit-rate-level"], "id"))
            for name, level in df["instantiation-level"].by("id").items()
        },
        default_level=df["default-instantiation-level"].text,
        scaling=sol006_scaling(df),
        notes=tuple(notes),
    )


def _vnf_links(vnfd: Field, df: Field, units: Mapping[str, Field], notes: Notes) -> dict[str, model.VirtualLink]:
    points: dict[str, list[tuple[str, Field]]] = defaultdict(list)
    for name, vdu in units.items():
        for point in vdu["int-cpd"]:
            points[point["int-virtual-link-desc"].text].append((name, point))
    profiles, links = df["virtual-link-profile"].by("id"), {}
    for name, link in vnfd["int-virtual-link-desc"].by("id").items():
        ports = [Port(vdu) for vdu, _ in points[name]]
        mbps = max(filter(None, (_point_mbps(point, vdu, notes) for vdu, point in points[name])), default=None)
        links[name] = _link(link, profiles.get(name, MISSING), ports, mbps)
    for stranger in (name for name in points if name and name not in links):
        note_stranger(notes, stranger, points[stranger][0][0])
    return links


def _point_mbps(point: Field, vdu: str, notes: Notes) -> float | None:
    if point["bitrate-requirement"]:
        return point["bitrate-requirement"].amount()
    return interface_mbps(point["virtual-network-interface-requirement"], vdu, notes)


def _external_point(name: str, point: Field, vnfd: Field, units: Mapping[str, Field], notes: Notes) -> AccessPoint:
    vdu, cpd = point["int-cpd"]["vdu-id"].text, point["int-cpd"]["cpd"].text
    owners = [kdu["name"].text for kdu in vnfd["kdu"]] if point["k8s-cluster-net"] else [vdu] if vdu else []
    inner = next((inner for inner in units.get(vdu, MISSING)["int-cpd"] if inner["id"].text == cpd), MISSING)
    return AccessPoint(
        name,
        tuple(map(Port, owners)),
        point["int-virtual-link-desc"].text,
        _point_mbps(inner, vdu, notes),
        is_management=name == vnfd["mgmt-cp"].text,
    )


def _resources(vdu: Field, parts: Mapping[str, Mapping[str, Field]], notes: Notes) -> dict[str, float]:
    def used(kind: str) -> Iterator[Field]:
        for reference in vdu[kind]:
            if (name := (reference["id"] or reference).text) not in parts[kind]:
                raise reference.refusal(f"names no {kind} of this VNFD")
            yield parts[kind][name]

    computes, containers = list(used("virtual-compute-desc")), list(used("os-container-desc"))
    disks = [*used("virtual-storage-desc"), *(disk for compute in computes for disk in compute["virtual-disk"])]
    cpu = [compute["virtual-cpu"]["num-virtual-cpu"].amount() for compute in computes]
    memory = [compute["virtual-memory"]["size"].amount(model.GIGABYTES) for compute in computes]
    storage = [
        (d["block-storage-data"] or d["file-storage-data"] or d)["size-of-storage"].amount(model.GIGABYTES)
        for d in disks
    ]
    for container in containers:
        notes.about("VDU", "assumed that a container's sizes are in milli-CPUs, MB and GB", vdu["id"].text)
        cpu += [(container["requested-cpu-resources"] or container["cpu-resource-limit"]).amount({"": 1e-3})]
        memory += [
            (container["requested-memory-resources"] or container["memory-resource-limit"]).amount(model.MEGABYTES)
        ]
        storage += [container["requested-ephemeral-storage-resources"].amount(model.GIGABYTES)]
    return model.resources(cpu=cpu, memory_gb=memory, storage_gb=storage)


def _service_flavour(nsd: Field, df: Field) -> Flavour:
    notes, profiles = Notes(), df["vnf-profile"].by("id") | df["ns-profile"].by("id")
    notes.about("profile", "left out physical functions", *df["pnf-profile"].by("id"))
    constituents = {
        name: Constituent(
            ((profile["nsd-id"] or profile["vnfd-id"]).name,),
            profile["min-number-of-instances"].count(1),
            (profile["flavour-id"] or profile["ns-df-id"]).text,
            (profile["instantiation-level"] or profile["instantiation-level-id"]).text,
        )
        for name, profile in profiles.items()
    }
    if not constituents:
        constituents = {given.name: Constituent((given.name,)) for given in nsd["vnfd-id"]}
    # OSM names a link where the standard names a link's profile.
    link_ids = {name: p["virtual-link-desc-id"].text or name for name, p in df["virtual-link-profile"].by("id").items()}
    link_profiles = {link_ids[profile["id"].text]: profile for profile in df["virtual-link-profile"]}
    ports: dict[str, list[Port]] = defaultdict(list)
    for name, profile in profiles.items():
        for tie in profile["virtual-link-connectivity"]:
            named = tie["virtual-link-profile-id"].text
            points = [(p["constituent-cpd-id"] or p).text for p in tie["constituent-cpd-id"] or tie["cpd-id"]]
            ports[link_ids.get(named, named)] += [Port(name, point) for point in points or [""]]
    described = nsd["virtual-link-desc"].by("id")
    links = {
        name: _link(described.get(name, MISSING), link_profiles.get(name, MISSING), ports[name], None)
        for name in dict.fromkeys([*described, *ports])
    }
    access = _service_access(nsd, constituents)
    flavour = Flavour(constituents=constituents, links=links, access=access, rules=tuple(_rules(df, profiles)))
    return replace(
        flavour,
        paths=tuple(tuple(_stops(graph, path, flavour, notes)) for graph in nsd["vnffgd"] for path in graph["nfpd"]),
        levels={name: _ns_level(level, link_ids) for name, level in df["ns-instantiation-level"].by("id").items()},
        default_level=df["default-instantiation-level"].text,
        notes=tuple(notes),
    )


def _service_access(nsd: Field, constituents: Mapping[str, Constituent]) -> dict[str, AccessPoint]:
    """OSM's services have no SAPs: they are reached over networks that exist without them."""
    access = {}
    for name, link in nsd["virtual-link-desc"].by("id").items():
        if link["mgmt-network"].is_true or link["vim-network-name"]:
            access[name] = AccessPoint(name, link=name, is_management=link["mgmt-network"].is_true)
    for name, sap in nsd["sapd"].by("id").items():
        owner = sap["vnf"] or sap["ns"]
        used = (owner["vnfd-id"] or owner["nsd-id"]).text
        behind = tuple(Port(n, owner["ext-cpd-id"].text) for n, c in constituents.items() if used in c.references)
        access[name] = AccessPoint(name, behind, sap["virtual-link-desc"].text)
    return access


def _ns_level(level: Field, link_ids: Mapping[str, str]) -> Level:
    vnfs, services = (_counts(level[f"{kind}-to-level-mapping"], f"{kind}-profile-id") for kind in ("vnf", "ns"))
    bitrates = _bitrates(level["virtual-link-to-level-mapping"], "virtual-link-profile-id")
    return Level(vnfs | services, {link_ids.get(link, link): rate for link, rate in bitrates.items()})


def _link(link: Field, profile: Field, ports: list[Port], port_mbps: float | None) -> model.VirtualLink:
    wanted = (profile["flavour-id"] or profile["flavour"]).text
    flavours = (flavour for flavour in link["df"] or link["flavour"] if wanted in ("", flavour["id"].text))
    latency = next((flavour["qos"]["latency"].amount({"": 1e3, "ms": 1e3}) for flavour in flavours), None)
    stated = (
        _bitrate(profile[f"{end}-{rate}-requirements"]) for end in ("min", "max") for rate in ("bitrate", "bit-rate")
    )
    return model.VirtualLink(tuple(ports), next(filter(None, stated), model.bitrate(None, port_mbps)), latency or None)


def _bitrate(given: Field) -> Bitrate | None:
    return model.bitrate(given["root"].amount(), given["leaf"].amount())


def _bitrates(entries: Field, key: str) -> dict[str, Bitrate | None]:
    return {entry[key].text: _bitrate(entry["bit-rate-requirements"] or entry) for entry in entries}


def _counts(entries: Field, key: str) -> dict[str, int]:
    return {name: entry["number-of-instances"].count(1) for name, entry in entries.by(key).items()}


def _rules(df: Field, profiles: Mapping[str, Field]) -> Iterator[Rule]:
    groups = df["affinity-or-anti-affinity-group"].by("id")
    members: dict[str, list[str]] = defaultdict(list)
    for name, profile in profiles.items():
        yield from (_rule(rule, [name]) for rule in profile["local-affinity-or-anti-affinity-rule"])
        for reference in profile["affinity-or-anti-affinity-group"] or profile["affinity-or-anti-affinity-group-id"]:
            if (group := (reference["id"] or reference).text) not in groups:
                raise (reference["id"] or reference).refusal("names no affinity-or-anti-affinity-group of this flavour")
            members[group].append(name)
    yield from (_rule(groups[group], names) for group, names in members.items())


def _rule(rule: Field, members: list[str]) -> Rule:
    kind = rule["affinity-type"] or rule["type"]
    if (word := kind.text.rpartition(":")[2].lower().replace("_", "-")) not in ("affinity", "anti-affinity"):
        raise kind.refusal("must be affinity or anti-affinity")
    return Rule(word != "affinity", tuple(members), model.scope((rule["affinity-scope"] or rule["scope"]).text))


def _stops(graph: Field, path: Field, flavour: Flavour, notes: Notes) -> Iterator[tuple[Port, ...]]:
    def port(element: Field, way: str) -> Port:
        point = (element[f"{way}-constituent-cpd-id"] or element["constituent-cpd-id"] or element["cpd-id"]).text
        if member := element["constituent-base-element-id"].text:
            return Port(member if member in flavour.constituents or point not in flavour.access else "", point)
        # Early editions name only the connection point, whose owner is in the graph's pool or on a link.
        pooled = (
            p["vnf-profile"]["vnf-profile-id"].text for p in graph["cpd-pool"] if p["vnf"]["cpd-id"].text == point
        )
        linked = (p.member for link in flavour.links.values() for p in link.ports if p.point == point)
        named = [element["id"].text] if element["id"].text in flavour.constituents else []
        owners = list(dict.fromkeys(named or list(pooled) or linked))
        if len(owners) > 1:
            notes.about("connection point", "assumed the first VNF that has it, since a path names none", point)
        return Port(next(iter(owners), ""), point)

    positions = list(path["position-desc-id"] or path["position-desc"])
    if positions:
        # OSM's classifier: where the traffic comes from.
        sources = (rule["constituent-base-element-id"].text for rule in _matches(positions[0]))
        yield tuple(Port(source) for source in dict.fromkeys(sources) if source)
    for position in positions:
        for elements in _steps(position, notes):
            yield from (tuple(port(element, way) for element in elements) for way in ("ingress", "egress"))


def _steps(position: Field, notes: Notes) -> list[list[Field]]:
    """In the standard, a position's profiles are alternatives. In OSM, which numbers elements, they follow in turn."""
    profiles = [list(p["constituent-profile-elements"]) for p in position["cp-profile-id"] or position["cp-profile"]]
    steps: dict[tuple[int, int], list[Field]] = defaultdict(list)
    for i, elements in enumerate(profiles):
        for j, element in enumerate(elements):
            steps[(i, element["order"].count(0)) if element["order"] else (0, j)].append(element)
        if len({element["order"].text for element in elements}) > 1:
            notes.about("position", "assumed that a profile's elements are visited by their order", position["id"].text)
    return [steps[key] for key in sorted(steps)]


def _matches(position: Field) -> list[Field]:
    return [rule for holder in (position, *position["cp-profile-id"]) for rule in holder["match-attributes"]]
