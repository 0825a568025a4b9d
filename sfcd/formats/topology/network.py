"""Reads a graph as a network: names, places, speeds and delays. What it must assume, it says."""

import math
import statistics
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sfcd.formats.errors import BadInput
from sfcd.formats.notes import Notes
from sfcd.formats.topology.graph import Attributes, Graph, shown, tidy
from sfcd.formats.topology.link_properties import link_properties
from sfcd.formats.topology.stated import Statement
from sfcd.formats.values import spelling
from sfcd.model.elements import Ends, link_key
from sfcd.model.names import counted, hint, quoted

_EARTH_KM = 6371.0
_USUAL_BANDWIDTH = 10_000.0
_USUAL_DELAY = 100.0


@dataclass
class Topology:
    notes: Notes
    #: By id, in the file's order.
    nodes: dict[str, Attributes] = field(default_factory=dict)
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: Bandwidth in Mbps and delay in microseconds.
    links: dict[Ends, tuple[float, float]] = field(default_factory=dict)
    #: The other keys that each link has in a scenario, such as its metric and labels.
    properties: dict[Ends, dict[str, Any]] = field(default_factory=dict)
    is_drawing: bool = False


def topology_from(graph: Graph, bandwidth: float | None, delay: float | None, us_per_km: float) -> Topology:
    """`bandwidth` and `delay` are for the links that have none."""
    found = Topology(graph.notes, is_drawing=graph.is_drawing)
    if not (ids := _name_nodes(_without_groups(graph), found)):
        raise BadInput("the topology has no nodes")
    edges: dict[Ends, list[Attributes]] = {}
    for i, edge in enumerate(graph.edges, 1):
        ends = [spelling(edge.get(end)) for end in ("source", "target")]
        if strangers := [end for end in ends if end not in ids]:
            advice = hint(strangers[0] or "", list(filter(None, ids)))
            raise BadInput(
                f"link {i} of the topology names node {quoted(strangers[0])}, which it does not have{advice}"
            )
        a, b = (ids[end] for end in ends)
        if a == b:
            found.notes.about("node", "dropped self-loops", a)
        else:
            edges.setdefault(link_key(a, b), []).append(edge | {"source": a if graph.is_directed else ""})
    speeds, delays = _speeds(edges, found.notes, bandwidth), _delays(edges, found, delay, us_per_km)
    found.links = {ends: (round(speeds[ends], 3), round(delays[ends], 3)) for ends in edges}
    found.properties = link_properties(edges, found.notes)
    return found


def _label(node: Attributes) -> str:
    label = shown(node.get("label") or node.get("name"))
    return "" if label in ("None", "?") else label


def _without_groups(graph: Graph) -> list[Attributes]:
    """A group's members get its name. It is a node itself only where a link ends on it."""
    groups = {
        spelling(node.get("id")): _label(node) or tidy(node.get("id")) for node in graph.nodes if node.get("is_group")
    }
    linked = {spelling(edge.get(end)) for edge in graph.edges for end in ("source", "target")}
    graph.notes.about(
        "group", "left out groups, which are no nodes", *(n for key, n in groups.items() if key not in linked)
    )
    graph.notes.about(
        "group", "kept as nodes the groups that links end on", *(n for key, n in groups.items() if key in linked)
    )
    return [
        node | {"group": groups[parent]} if (parent := spelling(node.get("parent"))) and parent in groups else node
        for node in graph.nodes
        if not node.get("is_group") or spelling(node.get("id")) in linked
    ]


def _name_nodes(nodes: list[Attributes], found: Topology) -> dict[str | None, str]:
    """Returns each node's id by the key that links know it by."""
    labels = list(map(_label, nodes))
    uses, ids = Counter(labels), dict[str | None, str]()
    for node, label in zip(nodes, labels, strict=True):
        key = spelling(node.get("id", label or None))
        if key is None or key in ids:
            raise BadInput(f"the topology has a node with no id, or two with the id {quoted(key)}")
        name = label
        if not label or uses[label] > 1:
            name = f"{label}-{tidy(key)}" if label else tidy(f"n{key}" if key.isdigit() else key) or "n"
            while name in uses or name in found.nodes:
                name += "'"
            if name != key:
                found.notes.about("node", "made ids unique, where a label was missing or repeated", name)
        ids[key], found.nodes[name] = name, node
        pos = node.get("pos") if isinstance(node.get("pos"), list | tuple) else ()
        where = dict(zip(("lon", "lat"), pos or (), strict=False)) | node
        x, y = _coordinate(where, "longitude", "lon", "lng", "long"), _coordinate(where, "latitude", "lat")
        if x is not None and y is not None:
            found.places[name] = x, y
    return ids


def _coordinate(attributes: Attributes, *keys: str) -> float | None:
    for key in keys:
        with suppress(ValueError):
            if math.isfinite(value := float(tidy(attributes.get(key)).replace(",", "."))):
                return value
    return None


def _kilometres(a: tuple[float, float], b: tuple[float, float]) -> float:
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    sine = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    return 2 * _EARTH_KM * math.asin(min(1.0, math.sqrt(abs(sine))))


def _speeds(edges: dict[Ends, list[Attributes]], notes: Notes, usual: float | None) -> dict[Ends, float]:
    stated = {
        ends: [Statement(edge, "link", " - ".join(ends), notes).mbps() for edge in group]
        for ends, group in edges.items()
    }
    if usual is None:
        known = [speed for group in stated.values() for speed in group if speed]
        usual = statistics.median_low(known) if known else _USUAL_BANDWIDTH
    speeds = {}
    for ends, group in edges.items():
        by_direction: dict[str, float] = {}
        for edge, speed in zip(group, stated[ends], strict=True):
            by_direction[edge["source"]] = by_direction.get(edge["source"], 0) + (usual if speed is None else speed)
        speeds[ends] = max(by_direction.values())
        if len(set(by_direction.values())) > 1:
            notes.about("link", "took the faster of two directions that differ for both", " - ".join(ends))
        if len(group) > 1:
            notes.about("link", "merged parallel links, adding the speeds that run one way", " - ".join(ends))
    lacking = (" - ".join(ends) for ends in edges if None in stated[ends])
    notes.about("link", f"assumed {usual:g} Mbps where no speed is given; set it with --bandwidth", *lacking)
    return speeds


def _lengths(edges: dict[Ends, list[Attributes]], found: Topology) -> tuple[dict[Ends, float], dict[Ends, float]]:
    """In km: those that are stated, and those between the places of a link's ends."""
    stated = {}
    for ends, group in edges.items():
        given = (Statement(edge, "link", " - ".join(ends), found.notes).kilometres() for edge in group)
        if known := [km for km in given if km is not None]:
            stated[ends] = max(known)
    if found.is_drawing:
        found.notes.say("took no distance from the coordinates, which the file says are a drawing's")
        return stated, {}
    places = found.places
    arcs = {(a, b): _kilometres(places[a], places[b]) for a, b in edges if a in places and b in places}
    if not (outside := [name for name, (lon, lat) in places.items() if abs(lon) > 180 or abs(lat) > 90]):
        return stated, arcs
    found.notes.about("node", "took all coordinates for a drawing's, since some are no degrees", *outside)
    # TopoHub works out lengths even from SNDlib's drawings.
    if stated and all(ends in arcs and math.isclose(km, arcs[ends], rel_tol=0.01) for ends, km in stated.items()):
        found.notes.say("left out the stated lengths, which are the drawing's coordinates read as degrees")
        return {}, {}
    return stated, {}


def _delays(
    edges: dict[Ends, list[Attributes]], found: Topology, usual: float | None, us_per_km: float
) -> dict[Ends, float]:
    delays: dict[Ends, float] = {}
    lengths, arcs = _lengths(edges, found)
    by_distance = by_place = 0
    for ends, group in edges.items():
        # Parallel links become one, so traffic may take the slowest of them.
        given = (Statement(edge, "link", " - ".join(ends), found.notes).delay_us() for edge in group)
        if stated := [us for us in given if us is not None]:
            delays[ends] = max(stated)
        elif (km := lengths.get(ends, arcs.get(ends))) is not None:
            delays[ends] = km * us_per_km
            by_distance += 1
            by_place += ends not in lengths
    if by_place:
        found.notes.say(f"took coordinates for degrees, to find the length of {counted(by_place, 'link')}")
    if usual is None:
        usual = round(statistics.median(delays.values()), 1) if delays else _USUAL_DELAY
    lacking = (" - ".join(ends) for ends in edges if ends not in delays)
    found.notes.about("link", f"assumed {usual:g} us where no distance is known; set it with --delay", *lacking)
    if by_distance:
        found.notes.say(f"assumed {us_per_km:g} us a km on {counted(by_distance, 'link')}; set it with --us-per-km")
    return dict.fromkeys(edges, usual) | delays
