"""containerlab's topology files, with links in the short or the extended form."""

from pathlib import Path

from sfcd.formats.fields import MISSING, Field
from sfcd.formats.topology.graph import Attributes, Graph, lowered, tidy

#: Ends that are on the lab's host, and no nodes.
_OUTSIDE = ("host", "mgmt-net", "macvlan")


def read(document: Field, path: Path) -> Graph:
    topology = document["topology"]
    nodes = topology["nodes"].entries
    graph = Graph(document["name"].text or path.stem, [_node(name, node, topology) for name, node in nodes.items()], [])
    for fault in document.tree.faults:
        graph.notes.say(f"{fault}; took the last")
    for link in topology["links"]:
        ends = [end["node"].text or end.text.partition(":")[0].strip() for end in link["endpoints"] or link["endpoint"]]
        inside = [end for end in ends if end in nodes or end not in _OUTSIDE]
        if not link["endpoint"] and len(ends) != 2:
            raise link["endpoints"].refusal("must name two ends")
        if len(inside) == 2:
            graph.edges.append(_stated(link["labels"], link["vars"]) | {"source": inside[0], "target": inside[1]})
        else:
            graph.notes.about("node", "dropped links that lead out of the lab", *map(tidy, inside))
    return graph


def _node(name: str, node: Field, topology: Field) -> Attributes:
    """A node inherits from its group, that from its kind, and that from the defaults."""
    group, defaults = topology["groups"].entries.get(node["group"].text, MISSING), topology["defaults"]
    kind = topology["kinds"].entries.get((node["kind"] or group["kind"] or defaults["kind"]).text, MISSING)
    sizes = {key: (node[key] or group[key] or kind[key] or defaults[key]).value for key in ("cpu", "memory")}
    return _stated(node["labels"]) | sizes | {"id": name, "label": name}


def _stated(*holders: Field) -> Attributes:
    return lowered({key: field.value for holder in holders for key, field in holder.entries.items()})
