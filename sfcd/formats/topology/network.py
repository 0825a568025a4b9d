"""Reads a graph as a network: names, places, speeds and delays. What it must assume, it says."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from sfcd.formats.errors import BadInput
from sfcd.formats.topology.graphs import Attributes, Graph
from sfcd.formats.values import spelling
from sfcd.model.names import counted, quoted
from sfcd.model.network import Ends, link_key

_EARTH_KM = 6371.0
_USUAL_BANDWIDTH = 10_000.0
_USUAL_DELAY = 100.0
_MBPS_IN = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_SPEED = re.compile(r"(\d+(?:\.\d+)?)\s*([kmgt])(?:b|ig)", re.IGNORECASE)


@dataclass
class Topology:
    #: By id, in the file's order.
    nodes: dict[str, Attributes] = field(default_factory=dict)
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: Bandwidth in Mbps and delay in microseconds.
    links: dict[Ends, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, noun: str, members: Iterable[str], what: str) -> None:
        if names := list(dict.fromkeys(members)):
            self.notes.append(f"{what} ({counted(len(names), noun)}): {', '.join(names)}")


def topology_from(graph: Graph, bandwidth: float | None, delay: float | None, us_per_km: float) -> Topology:
    """`bandwidth` and `delay` are for the links that have none."""
    if not graph.nodes:
        raise BadInput("the topology has no nodes")
    found = Topology()
    ids = _name_nodes(graph, found)
    edges: dict[Ends, list[Attributes]] = {}
    loops = []
    for i, edge in enumerate(graph.edges, 1):
        ends = [spelling(edge.get(end)) for end in ("source", "target")]
        if strangers := [end for end in ends if end not in ids]:
            raise BadInput(f"link {i} of the topology names node {quoted(strangers[0])}, which it does not have")
        a, b = (ids[end] for end in ends)
        if a == b:
            loops.append(a)
        else:
            edges.setdefault(link_key(a, b), []).append(edge | {"source": a if graph.is_directed else ""})
    found.note("node", loops, "dropped self-loops")
    _measure_links(edges, found, bandwidth, delay, us_per_km)
    return found


def _number(attributes: Attributes, *keys: str) -> float | None:
    for key in keys:
        try:
            if math.isfinite(value := float(attributes[key])):
                return value
        except (KeyError, TypeError, ValueError):
            continue
    return None


def _tidy(name: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in spelling(name) or "").split())[:100]


def _name_nodes(graph: Graph, found: Topology) -> dict[str | None, str]:
    """Returns each node's id by the key that links know it by."""
    labels = [_tidy(node.get("label") or node.get("name")) for node in graph.nodes]
    labels = ["" if label in ("None", "?") else label for label in labels]
    uses, ids, renamed = Counter(labels), dict[str | None, str](), []
    for node, label in zip(graph.nodes, labels, strict=True):
        key = spelling(node.get("id", label or None))
        if key is None or key in ids:
            raise BadInput(f"the topology has a node with no id, or two with the id {quoted(key)}")
        name = label
        if not label or uses[label] > 1:
            name = f"{label}-{_tidy(key)}" if label else f"n{key}" if key.isdigit() else _tidy(key) or "n"
            while name in uses or name in found.nodes:
                name += "'"
            renamed += [name] if name != key else []
        ids[key], found.nodes[name] = name, node
        pos = node.get("pos") if isinstance(node.get("pos"), list | tuple) else ()
        where = dict(zip(("lon", "lat"), pos or (), strict=False)) | node
        x, y = _number(where, "longitude", "lon", "lng", "long"), _number(where, "latitude", "lat")
        if x is not None and y is not None:
            found.places[name] = x, y
    found.note("node", renamed, "made ids unique, where a label was missing or repeated")
    return ids


def _speed(edge: Attributes) -> float | None:
    if (raw := _number(edge, "linkspeedraw")) and raw > 0:
        return raw / 1e6
    unit = str(edge.get("linkspeedunits", "?"))[:1].lower()
    if (speed := _number(edge, "linkspeed")) and speed > 0 and unit in _MBPS_IN:
        return speed * _MBPS_IN[unit]
    if (mbps := _number(edge, "bandwidth_mbps")) is not None and mbps >= 0:
        return mbps
    for key in ("linklabel", "bandwidth", "capacity", "speed", "label"):
        if match := _SPEED.search(str(edge.get(key, ""))):
            return float(match[1]) * _MBPS_IN[match[2].lower()]
    return None


def _kilometres(a: tuple[float, float], b: tuple[float, float]) -> float | None:
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in (a, b)):
        return None
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    sine = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    return 2 * _EARTH_KM * math.asin(min(1.0, math.sqrt(sine)))


def _measure_links(
    edges: dict[Ends, list[Attributes]], found: Topology, bandwidth: float | None, delay: float | None, us_per_km: float
) -> None:
    delays: dict[Ends, float] = {}
    by_distance = 0
    for (a, b), group in edges.items():
        # Parallel links become one, so traffic may take the slowest of them.
        stated = [d for edge in group if (d := _number(edge, "delay_us")) is not None and d >= 0]
        lengths = [km for edge in group if (km := _number(edge, "dist", "distance", "length")) is not None and km >= 0]
        if not lengths and a in found.places and b in found.places:
            lengths = [km] if (km := _kilometres(found.places[a], found.places[b])) is not None else []
        if stated or lengths:
            delays[a, b] = max(stated) if stated else max(lengths) * us_per_km
            by_distance += not stated
    if delay is None:
        delay = round(statistics.median(delays.values()), 1) if delays else _USUAL_DELAY
    if bandwidth is None:
        speeds = [speed for group in edges.values() for edge in group if (speed := _speed(edge))]
        bandwidth = statistics.median_low(speeds) if speeds else _USUAL_BANDWIDTH

    unitless, unknown, merged = [], [], []
    for ends, group in edges.items():
        name, by_direction = " - ".join(ends), dict[str, list[float]]()
        for edge in group:
            if (speed := _speed(edge)) is None and (speed := _number(edge, "bandwidth", "capacity", "bw")):
                unitless.append(name)
            elif speed is None:
                unknown.append(name)
            by_direction.setdefault(edge["source"], []).append(bandwidth if speed is None else abs(speed))
        merged += [name] if len(group) > 1 else []
        found.links[ends] = round(max(map(sum, by_direction.values())), 3), round(delays.get(ends, delay), 3)
    found.note("link", merged, "merged parallel links, adding the speeds that run one way")
    found.note("link", unitless, "assumed that a speed with no unit is in Mbps")
    found.note("link", unknown, f"assumed {bandwidth:g} Mbps where no speed is given; set it with --bandwidth")
    lacking = (" - ".join(ends) for ends in edges if ends not in delays)
    found.note("link", lacking, f"assumed {delay:g} us where no distance is known; set it with --delay")
    if by_distance:
        found.notes.append(f"assumed {us_per_km:g} us a km on {counted(by_distance, 'link')}; set it with --us-per-km")
