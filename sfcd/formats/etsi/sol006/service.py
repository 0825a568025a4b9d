"""One deployment flavour of an NSD."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from sfcd.formats.etsi.model import AccessPoint, Constituent, Flavour, Level, Port, VirtualLink
from sfcd.formats.etsi.sol006.paths import ForwardingGraph
from sfcd.formats.etsi.sol006.profiles import bitrates, counts, rules, virtual_link
from sfcd.formats.etsi.sol006.references import cpd_reference
from sfcd.formats.fields import MISSING, Field
from sfcd.formats.notes import Notes


def service_flavour(nsd: Field, df: Field) -> Flavour:
    notes = Notes()
    profiles = df["vnf-profile"].by("id") | df["ns-profile"].by("id")
    physical = df["pnf-profile"].by("id")
    df["pnf-profile"].pass_over()
    notes.about("profile", "left out physical functions", *physical)
    constituents = {name: _constituent(profile) for name, profile in profiles.items()}
    if not constituents:
        constituents = {given.name: Constituent((given.name,)) for given in (*nsd["vnfd-id"], *nsd["nested-nsd-id"])}

    links = _Links(nsd, df)
    flavour = Flavour(
        constituents=constituents,
        physical=tuple(physical),
        links=links.joining(profiles),
        access={point.id: point for point in _access_points(nsd, constituents, links, notes)},
        rules=tuple(rules(df, [(profile, [name]) for name, profile in profiles.items()], notes)),
        levels={name: _level(level, links) for name, level in df["ns-instantiation-level"].by("id").items()},
        default_level=df["default-instantiation-level"].text,
    )
    paths = [path for graph in nsd["vnffgd"] for path in ForwardingGraph(graph, flavour, notes).paths()]
    return replace(flavour, paths=tuple(paths), notes=tuple(notes))


def _constituent(profile: Field) -> Constituent:
    return Constituent(
        (profile.first("nsd-id", "vnfd-id").name,),
        profile["min-number-of-instances"].count(1),
        profile.first("flavour-id", "ns-df-id").text,
        profile.first("instantiation-level", "instantiation-level-id").text,
    )


class _Links:
    """Each profile is a link. It has its descriptor's id, or its own where several profiles share a descriptor."""

    def __init__(self, nsd: Field, df: Field) -> None:
        self.described = nsd["virtual-link-desc"].by("id")
        self._profiles = df["virtual-link-profile"].by("id")
        self._sharing: dict[str, list[str]] = defaultdict(list)
        for name in self._profiles:
            self._sharing[self._descriptor_id(name)].append(name)

    def of_profile(self, profile_id: str) -> str:
        descriptor_id = self._descriptor_id(profile_id)
        if profile_id in self._profiles and len(self._sharing[descriptor_id]) > 1:
            return profile_id
        return self.of_descriptor(descriptor_id)[0]

    def of_descriptor(self, descriptor_id: str) -> list[str]:
        sharing = self._sharing.get(descriptor_id, [])
        return sharing if len(sharing) > 1 else [descriptor_id]

    def joining(self, members: Mapping[str, Field]) -> dict[str, VirtualLink]:
        """Returns every link, with the ports that the members' profiles put on it."""
        ports: dict[str, list[Port]] = {link: [] for name in self.described for link in self.of_descriptor(name)}
        for name, member in members.items():
            for tie in member["virtual-link-connectivity"]:
                points = [cpd_reference(p).point or p.text for p in tie.first("constituent-cpd-id", "cpd-id")]
                link = self.of_profile(tie["virtual-link-profile-id"].text)
                ports.setdefault(link, []).extend(Port(name, point) for point in points or [""])
        profile_ids = {self.of_profile(name): name for name in self._profiles}
        links = {}
        for name in ports:
            profile_id = profile_ids.get(name, "")
            described = self.described.get(self._descriptor_id(profile_id) or name, MISSING)
            links[name] = virtual_link(described, self._profiles.get(profile_id, MISSING), ports[name])
        return links

    def _descriptor_id(self, profile_id: str) -> str:
        # OSM names a link's descriptor where the standard names its profile.
        return self._profiles.get(profile_id, MISSING)["virtual-link-desc-id"].text or profile_id


def _access_points(
    nsd: Field, constituents: Mapping[str, Constituent], links: _Links, notes: Notes
) -> Iterator[AccessPoint]:
    # OSM's services have no SAPs: they are reached over networks that exist without them.
    for name, link in links.described.items():
        is_management = link["mgmt-network"].is_true
        if link["vim-network-name"] or is_management:
            yield AccessPoint(name, link=links.of_descriptor(name)[0], is_management=is_management)
    for name, sap in nsd["sapd"].by("id").items():
        exposed = cpd_reference(sap.first("associated-cpd", "associated-cpd-id") or sap)
        if exposed.profile:
            owners = [exposed.profile]
        else:
            nsd.spend(len(constituents))
            owners = [member for member, used in constituents.items() if exposed.descriptor in used.references]
        on_links = links.of_descriptor(sap["virtual-link-desc"].text)
        if len(on_links) > 1:
            notes.about("SAP", "assumed the first of the links that share a descriptor", name)
        yield AccessPoint(name, tuple(Port(owner, exposed.point) for owner in owners), on_links[0])


def _level(level: Field, links: _Links) -> Level:
    vnfs = counts(level["vnf-to-level-mapping"], "vnf-profile-id")
    services = counts(level["ns-to-level-mapping"], "ns-profile-id")
    rates = bitrates(level["virtual-link-to-level-mapping"], "virtual-link-profile-id")
    return Level(vnfs | services, {links.of_profile(profile_id): rate for profile_id, rate in rates.items()})
