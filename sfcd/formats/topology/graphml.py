"""GraphML, with the labels and groups that yEd draws."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from sfcd.formats import limits
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.topology.graph import Attributes, Graph, lowered

_LABELS = ("NodeLabel", "EdgeLabel", "Label", "Label.Text")


def read(root: Element, path: Path) -> Graph:
    if (top := root.find("{*}graph")) is None:
        raise BadInput(Fault("is XML, but not GraphML or SNDlib's: it has no graph or networkStructure", str(path)))
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}

    def entries(kind: str) -> dict[Element, Attributes]:
        mine = [key for key in keys if key.get("for", "all") in (kind, "all")]
        defaults = _filled((names[key.get("id")], key.findtext("{*}default")) for key in mine)
        elements = top.findall(f".//{{*}}{kind}")
        if len(defaults) * len(elements) > limits.DEFAULTED_VALUES:
            raise BadInput(
                Fault(f"has key defaults that add over the limit of {limits.DEFAULTED_VALUES:,} values", str(path))
            )
        found = {}
        for element in elements:
            data = element.findall("{*}data")
            stated = _filled((names.get(d.get("key"), d.get("key", "")), d.text) for d in data)
            labels = [label for d in data for label in _labels(d)]
            drawn = {} if not labels else {"label": labels[0]} if kind == "node" else {"captions": labels}
            found[element] = defaults | drawn | stated | lowered(element.attrib)
        return found

    nodes, edges = entries("node"), entries("edge")
    for element, node in nodes.items():
        node["is_group"] = element.find("{*}graph") is not None or "yfiles.foldertype" in node
        for member in element.iterfind("{*}graph/{*}node"):
            nodes[member]["parent"] = node.get("id")
    # yEd calls every drawing directed.
    is_directed = top.get("edgedefault") == "directed" and not any(key.get("yfiles.type") for key in keys)
    graph = Graph(path.stem, list(nodes.values()), list(edges.values()), is_directed)
    if top.find(".//{*}hyperedge") is not None:
        graph.notes.say("dropped the hyperedges")
    return graph


def _filled(pairs: Iterator[tuple[str, str | None]]) -> Attributes:
    return {name.lower(): value.strip() for name, value in pairs if value and value.strip()}


def _labels(element: Element, depth: int = 0) -> Iterator[str]:
    for child in element if depth < 8 else ():
        if child.tag.rpartition("}")[2] in _LABELS and (label := (child.get("Text") or child.text or "").strip()):
            yield label
        yield from _labels(child, depth + 1)
