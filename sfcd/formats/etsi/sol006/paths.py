"""The forwarding paths of an NSD.

A path is a list of positions. From edition 2.7.1, a position names some of its graph's `nfp-position-element`s.
In 2.6.1 and in OSM, it holds profiles of connection points itself.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from sfcd.formats.etsi import model
from sfcd.formats.etsi.model import Flavour, ForwardingPath, Port, Stop
from sfcd.formats.etsi.references import note_stranger
from sfcd.formats.etsi.sol006.references import CpdReference, cpd_reference
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes


class _Visit(NamedTuple):
    """Where traffic enters one constituent, and where it leaves."""

    ingress: Port
    egress: Port


class ForwardingGraph:
    """A `vnffgd`, read against a flavour that has its constituents, links and SAPs."""

    def __init__(self, graph: Field, flavour: Flavour, notes: Notes) -> None:
        self._graph, self._flavour, self._notes = graph, flavour, notes
        self._elements = graph["nfp-position-element"].by("id")
        self._pool = [cpd_reference(entry) for entry in graph["cpd-pool"]]

    def paths(self) -> list[ForwardingPath]:
        return [tuple(self._stops(path)) for path in self._graph["nfpd"]]

    def _stops(self, path: Field) -> Iterator[Stop]:
        positions = list(path["position-desc"])
        if positions:
            yield self._classified_at(positions[0])
        for position in positions:
            is_shared = model.shares_traffic(position.first("forwarding-behaviour", "forwarding-behavior").text)
            steps = self._profile_steps(position) or [self._element_visits(position)]
            if not any(steps):
                self._notes.about("position", "left out of a path what names no connection point", position["id"].text)
            for visits in steps:
                yield Stop(tuple(visit.ingress for visit in visits), is_shared)
                yield Stop(tuple(visit.egress for visit in visits), is_shared)

    def _classified_at(self, position: Field) -> Stop:
        """Returns where OSM's classifier says that the traffic comes from."""
        matches = (match for holder in (position, *position["cp-profile"]) for match in holder["match-attributes"])
        sources = dict.fromkeys(match["constituent-base-element-id"].text for match in matches)
        return Stop(tuple(Port(source) for source in sources if source))

    def _element_visits(self, position: Field) -> list[_Visit]:
        """A position's elements are alternatives. Each has one connection point, or a pair of them."""
        visits = []
        for named in position["nfp-position-element-id"]:
            name = (named["id"] or named).text
            if name not in self._elements:
                note_stranger(self._notes, name, f"the position {position['id'].text}")
                continue
            element = self._elements[name]
            references = [cpd_reference(described) for described in element["desc"] or [element]]
            if ports := [self._port(reference) for reference in references if any(reference)]:
                visits.append(_Visit(ports[0], ports[-1]))
        return self._paired(visits, position)

    def _paired(self, visits: list[_Visit], position: Field) -> list[_Visit]:
        """Where an element holds only one connection point, a pair takes two elements of the same member."""
        by_member: dict[str, list[_Visit]] = defaultdict(list)
        for visit in dict.fromkeys(visits):
            by_member[visit.ingress.member].append(visit)
        for member, own in by_member.items():
            if member and len(own) == 2 and all(visit.ingress == visit.egress for visit in own):
                own[:] = [_Visit(own[0].ingress, own[1].egress)]
                assumed = "assumed that traffic enters a VNF at its first element and leaves at its second"
                self._notes.about("position", assumed, position["id"].text)
        return [visit for own in by_member.values() for visit in own]

    def _profile_steps(self, position: Field) -> list[list[_Visit]]:
        """In the standard, a position's profiles are alternatives. In OSM, which numbers elements, they follow."""
        steps: dict[tuple[int, int], list[_Visit]] = defaultdict(list)
        for i, profile in enumerate(position["cp-profile"]):
            elements = list(profile["constituent-profile-elements"])
            for j, element in enumerate(elements):
                step = (i, element["order"].count(0)) if element["order"] else (0, j)
                steps[step].append(self._profile_visit(element))
            if len({element["order"].text for element in elements}) > 1:
                assumed = "assumed that a profile's elements are visited by their order"
                self._notes.about("position", assumed, position["id"].text)
        return [steps[key] for key in sorted(steps)]

    def _profile_visit(self, element: Field) -> _Visit:
        profile = element["constituent-base-element-id"].text
        if not profile and element["id"].text in self._flavour.constituents:
            profile = element["id"].text
        ports = []
        for way in ("ingress", "egress"):
            point = element.first(f"{way}-constituent-cpd-id", "constituent-cpd-id", "cpd-id").text
            ports.append(self._port(CpdReference(profile, "", point)))
        return _Visit(*ports)

    def _port(self, reference: CpdReference) -> Port:
        flavour, (profile, _, point) = self._flavour, reference
        if not profile:
            owners = self._owners(reference)
            if len(owners) > 1:
                self._notes.about(
                    "connection point", "assumed the first VNF that has it, since a path names none", point
                )
            return Port(next(iter(owners), ""), point)
        is_member = profile in flavour.constituents or profile in flavour.physical
        is_own_sap = not is_member and point in flavour.access
        return Port("" if is_own_sap else profile, point)

    def _owners(self, reference: CpdReference) -> list[str]:
        """Returns the members that may be meant by a reference which names no profile."""
        constituents, links = self._flavour.constituents, self._flavour.links.values()
        self._graph.spend(len(constituents) + len(self._pool) + sum(1 + len(link.ports) for link in links))
        if reference.descriptor:
            return [name for name, member in constituents.items() if reference.descriptor in member.references]
        pooled = [entry.profile for entry in self._pool if entry.point == reference.point]
        linked = [port.member for link in links for port in link.ports if port.point == reference.point]
        return list(dict.fromkeys(pooled or linked))
