"""The labs that nrx makes of NetBox, besides containerlab's: Graphite's, NVIDIA Air's and Cisco Modeling Labs'."""

from pathlib import Path

from sfcd.formats.fields import Field
from sfcd.formats.topology.graph import Attributes, Graph
from sfcd.formats.topology.netbox import likely_role

_EMULATED_SIZES = "left out the sizes of the lab's VMs, which are not those of the devices"


def read_graphite(document: Field, path: Path) -> Graph:
    graph = Graph(document["name"].text or path.stem, [], [])
    for name, node in document["nodes"].entries.items():
        labels = node["labels"]
        # nrx puts a device's site in its group.
        site = labels["group"].text if document["source"].text == "netbox" else ""
        graph.nodes.append({"id": name, "label": name, "site": site, "likely_role": likely_role(labels["role"].text)})
    graph.edges.extend(_edge(link["a"]["node"], link["z"]["node"]) for link in document["links"])
    return graph


def read_air(document: Field, path: Path) -> Graph:
    graph = Graph(document["title"].text or path.stem, [], [])
    for name, node in document["content"]["nodes"].entries.items():
        graph.nodes.append({"id": name, "label": name})
        if node["cpu"] or node["memory"]:
            graph.notes.say(_EMULATED_SIZES)
    for link in document["content"]["links"]:
        # A port with no cable is listed too, with a word such as "unconnected" for its other end.
        ends = [end["node"] for end in link if end.entries]
        if len(ends) == 2:
            graph.edges.append(_edge(*ends))
    return graph


def read_cml(document: Field, path: Path) -> Graph:
    graph = Graph(document["lab"]["title"].text or path.stem, [], [])
    for node in document["nodes"]:
        graph.nodes.append({"id": node["id"].name, "label": node["label"].text})
        if node["cpus"] or node["ram"]:
            graph.notes.say(_EMULATED_SIZES)
    graph.edges.extend(_edge(link["n1"], link["n2"]) for link in document["links"])
    return graph


def _edge(source: Field, target: Field) -> Attributes:
    return {"source": source.name, "target": target.name}
