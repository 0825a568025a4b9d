"""One deployment flavour of a VNFD."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sfcd.formats.etsi.model import AccessPoint, Flavour, Level, Port, Vdu, VirtualLink
from sfcd.formats.etsi.osm_additions import interface_mbps, physical_units
from sfcd.formats.etsi.references import note_stranger
from sfcd.formats.etsi.scaling import sol006_scaling
from sfcd.formats.etsi.sol006.profiles import bitrates, counts, rules, virtual_link
from sfcd.formats.etsi.sol006.sizes import Sizes
from sfcd.formats.fields import MISSING, Field
from sfcd.formats.notes import Notes


class _Cpd(NamedTuple):
    """An internal connection point."""

    vdu: str
    id: str
    link: str
    mbps: float | None
    #: The external connection point that exposes it. Only the first drafts say so here.
    exposed_as: str


def vnf_flavour(vnfd: Field, df: Field) -> Flavour:
    notes = Notes()
    profiles = df["vdu-profile"].by("id")
    units = _deployed(vnfd, profiles, notes)
    physical = physical_units(units, notes)
    sizes = Sizes(vnfd, notes)
    vdus = {
        name: Vdu(sizes.of(vdu), profiles.get(name, MISSING)["min-number-of-instances"].count(1))
        for name, vdu in units.items()
        if name not in physical
    }
    charts = vnfd["kdu"].by("name")
    notes.about("KDU", "took a Helm chart or Juju bundle for one function", *charts)
    cpds = [_cpd(name, point, notes) for name, vdu in units.items() for point in vdu["int-cpd"]]
    targets = [(profile, [name]) for name, profile in profiles.items()]
    targets += _mciops(df, notes)
    return Flavour(
        vdus=vdus | {name: Vdu({}) for name in charts},
        physical=physical,
        links=_links(vnfd, df, cpds, notes),
        access=_ExternalPoints(vnfd, cpds, notes).read(),
        rules=tuple(rules(df, targets, notes)),
        levels={name: _level(level) for name, level in df["instantiation-level"].by("id").items()},
        default_level=df["default-instantiation-level"].text,
        scaling=sol006_scaling(df),
        notes=tuple(notes),
    )


def _deployed(vnfd: Field, profiles: Mapping[str, Field], notes: Notes) -> dict[str, Field]:
    """Returns the VDUs that a flavour with these profiles has."""
    units = vnfd["vdu"].by("id")
    for stranger in (name for name in profiles if name not in units):
        note_stranger(notes, stranger, "vdu-profile")
    # OSM deploys a VDU that no flavour has a profile for.
    profiled = {profile["id"].text for df in vnfd["df"] for profile in df["vdu-profile"]}
    return {name: vdu for name, vdu in units.items() if name in profiles or name not in profiled}


def _mciops(df: Field, notes: Notes) -> Iterator[tuple[Field, list[str]]]:
    """Yields the profile of each Helm chart or like package, with the VDUs that it deploys."""
    for profile in df["mciop-profile"]:
        if vdus := [(vdu["id"] or vdu).name for vdu in profile.first("associated-vdu", "associated-vdu-id")]:
            yield profile, vdus
        else:
            profile.pass_over()
            notes.about("profile", "left out MCIOPs that name no VDU", profile.first("mciop-id", "id").text)


def _cpd(vdu: str, point: Field, notes: Notes) -> _Cpd:
    mbps, interfaces = point["bitrate-requirement"].amount(), point["virtual-network-interface-requirement"]
    if mbps is None:
        mbps = interface_mbps(interfaces, vdu, notes)
    return _Cpd(vdu, point["id"].text, point["int-virtual-link-desc"].text, mbps, point["ext-cpd"].text)


def _level(level: Field) -> Level:
    link_keys = ("id", "virtual-link-desc-id", "vnf-virtual-link-desc-id")
    return Level(counts(level["vdu-level"], "vdu-id"), bitrates(level["virtual-link-bit-rate-level"], *link_keys))


def _links(vnfd: Field, df: Field, cpds: list[_Cpd], notes: Notes) -> dict[str, VirtualLink]:
    on_link: dict[str, list[_Cpd]] = defaultdict(list)
    for cpd in cpds:
        on_link[cpd.link].append(cpd)
    profiles = df["virtual-link-profile"].by("id")
    links = {}
    for name, link in vnfd["int-virtual-link-desc"].by("id").items():
        ports = (Port(cpd.vdu) for cpd in on_link[name])
        links[name] = virtual_link(link, profiles.get(name, MISSING), ports, _most_mbps(on_link[name]))
    for stranger in (name for name in on_link if name and name not in links):
        note_stranger(notes, stranger, on_link[stranger][0].vdu)
    for stranger in (name for name in profiles if name not in links):
        note_stranger(notes, stranger, "virtual-link-profile")
    return links


def _most_mbps(cpds: list[_Cpd]) -> float | None:
    return max((cpd.mbps for cpd in cpds if cpd.mbps), default=None)


class _ExternalPoints:
    """Finds what is behind each external connection point: VDUs, a link, a virtual IP address or a service."""

    def __init__(self, vnfd: Field, cpds: list[_Cpd], notes: Notes) -> None:
        self._vnfd, self._notes = vnfd, notes
        self._described = {kind: vnfd[kind].by("id") for kind in ("ext-cpd", "vip-cpd", "virtual-cpd")}
        self._by_vdu_and_id = {(cpd.vdu, cpd.id): cpd for cpd in cpds}
        self._by_id: dict[str, list[_Cpd]] = defaultdict(list)
        self._exposed: dict[str, list[_Cpd]] = defaultdict(list)
        for cpd in cpds:
            self._by_id[cpd.id].append(cpd)
            self._exposed[cpd.exposed_as].append(cpd)

    def read(self) -> dict[str, AccessPoint]:
        return {name: self._access_point(name, point) for name, point in self._described["ext-cpd"].items()}

    def _access_point(self, name: str, point: Field) -> AccessPoint:
        address = self._follow("vip-cpd", point["vip-cpd"], name)
        service = self._follow("virtual-cpd", point["virtual-cpd"], name)
        cpds = [*self._internal(point["int-cpd"], name), *self._exposed[name], *self._sharing(address, name)]
        self._vnfd.spend(len(cpds))
        vdus = [cpd.vdu for cpd in cpds] + [vdu.name for vdu in service.first("vdu", "vdu-id")]
        if point["k8s-cluster-net"]:
            vdus = [kdu["name"].text for kdu in self._vnfd["kdu"]]
        return AccessPoint(
            name,
            tuple(map(Port, dict.fromkeys(vdus))),
            (point["int-virtual-link-desc"] or address["int-virtual-link-desc"]).text,
            cpds[0].mbps if len(cpds) == 1 else _most_mbps(cpds),
            is_management=name == self._vnfd["mgmt-cp"].text,
        )

    def _sharing(self, address: Field, place: str) -> Iterator[_Cpd]:
        """Yields the internal connection points that share a virtual IP address."""
        yield from self._internal(address["int-cpd"], place)
        for reference in address["vnf-ext-cpd"]:
            yield from self._internal(self._follow("ext-cpd", reference, place)["int-cpd"], place)

    def _internal(self, references: Field, place: str) -> Iterator[_Cpd]:
        """A reference is a VDU with one of its connection points, or a connection point's id alone."""
        for reference in references:
            vdu, cpd = reference["vdu-id"].text, (reference["cpd"] or reference).text
            if vdu:
                yield self._by_vdu_and_id.get((vdu, cpd)) or _Cpd(vdu, cpd, "", None, "")
            elif cpd in self._by_id:
                references.spend(len(self._by_id[cpd]))
                yield from self._by_id[cpd]
            else:
                note_stranger(self._notes, cpd, place)

    def _follow(self, kind: str, reference: Field, place: str) -> Field:
        if reference and reference.text not in self._described[kind]:
            note_stranger(self._notes, reference.text, place)
        return self._described[kind].get(reference.text, MISSING)
