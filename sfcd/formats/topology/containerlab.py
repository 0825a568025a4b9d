"""containerlab's topology files, with links in the short or the extended form."""

from pathlib import Path

from sfcd.formats.fields import MISSING, Field
from sfcd.formats.notes import Notes
from sfcd.formats.topology.graph import Attributes, Graph, lowered, tidy

#: Ends that are on the lab's host, and no nodes.
_OUTSIDE = ("host", "mgmt-net", "macvlan")
_BRIDGES = ("bridge", "ovs-bridge")


def read(document: Field, path: Path) -> Graph:
    topology = document["topology"]
    nodes = topology["nodes"].entries
    graph = Graph(document["name"].text or path.stem, [], [])
    graph.nodes.extend(_node(name, node, topology, graph.notes) for name, node in nodes.items())
    for fault in document.tree.faults:
        graph.notes.say(f"{fault}; took the last")
    for link in topology["links"]:
        ends = [end["node"].text or end.text.partition(":")[0].strip() for end in link["endpoints"] or link["endpoint"]]
        inside = [end for end in ends if end in nodes or end not in _OUTSIDE]
        if not link["endpoint"] and len(ends) != 2:
            raise link["endpoints"].refusal("must name two ends")
        if len(inside) == 2:
            own = {"source": inside[0], "target": inside[1], "labels": _stated(link["labels"])}
            graph.edges.append(_stated(link["labels"], link["vars"]) | own)
        else:
            graph.notes.about("node", "dropped links that lead out of the lab", *map(tidy, inside))
    return graph


def _node(name: str, node: Field, topology: Field, notes: Notes) -> Attributes:
    """A node inherits from its group, that from its kind, and that from the defaults."""
    group, defaults = topology["groups"].entries.get(node["group"].text, MISSING), topology["defaults"]
    kind = (node["kind"] or group["kind"] or defaults["kind"]).text
    own = {"id": name, "label": name}
    if kind in _BRIDGES:
        # It is no container, so what the others inherit is not meant for it.
        return _stated(node["labels"]) | own | {"is_bridge": True}
    holders = (defaults, topology["kinds"].entries.get(kind, MISSING), group, node)
    given = {key: holder[key] for holder in holders for key in ("cpu", "memory") if holder[key]}
    # A limit of 0 is no limit.
    sizes = {key: size.value for key, size in given.items() if size.text not in ("0", "0.0")}
    if "memory" in sizes and given["memory"].text[-1:].isdigit():
        sizes["memory"] = f"{given['memory'].text} B"
        notes.about("node", "took a memory with no unit for bytes, as containerlab does", tidy(name))
    return _stated(*(holder["labels"] for holder in holders)) | sizes | own


def _stated(*holders: Field) -> Attributes:
    return lowered({key: field.value for holder in holders for key, field in holder.entries.items()})
