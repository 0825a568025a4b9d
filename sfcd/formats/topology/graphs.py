"""GML, GraphML and node-link JSON, read as they are published rather than as they are specified.

networkx refuses most of the Topology Zoo's files, for their repeated labels and undeclared parallel links.
"""

import html
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

from sfcd.formats import limits, text, tree
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.values import spelling

#: Keys are in lower case.
Attributes: TypeAlias = dict[str, Any]

_GML_TOKEN = re.compile(r'"[^"]*"|#.*|[][]|[^][\s"]+|"')
_TOPOHUB_NAME = re.compile(r"(topohub:)?((?:sndlib|topozoo|backbone|gabriel|caida)(?:/[\w-][\w.-]*)+)")


@dataclass(frozen=True)
class Graph:
    name: str
    #: Each has an `id`.
    nodes: list[Attributes]
    #: Each has a `source` and a `target`.
    edges: list[Attributes]
    is_directed: bool = False


def read_graph(source: str) -> Graph:
    """From a file, or from TopoHub by a name such as sndlib/abilene."""
    path = Path(source)
    if not path.exists() and (named := _TOPOHUB_NAME.fullmatch(source)):
        return _node_link(_from_topohub(named[2]), path.name, source)
    content = text.read(path).strip()
    if content.startswith("<"):
        return _graphml(content, path)
    if content.startswith(("{", "[")):
        return _node_link(tree.parse(content, source).value, path.stem, source)
    return _gml(content, path)


def _from_topohub(name: str) -> Any:
    try:
        import topohub
    except ImportError:
        raise BadInput(f"{name} is no file, and TopoHub names need the extra: pip install 'sfcd[topohub]'") from None
    try:
        return topohub.get(name)
    except KeyError:
        raise BadInput(f"{name} is no file, and TopoHub has no such topology; try sndlib/abilene") from None


def _lowered(attributes: Attributes) -> Attributes:
    return {key.lower(): value for key, value in attributes.items()}


def _node_link(value: Any, name: str, file: str) -> Graph:
    def entries(given: Any) -> list[Attributes]:
        if not isinstance(given, list) or not all(isinstance(entry, dict) for entry in given):
            raise BadInput(Fault("is not node-link JSON, which has lists of objects under nodes and links", file))
        return list(map(_lowered, given))

    value = value if isinstance(value, dict) else {}
    nodes, edges = entries(value.get("nodes")), entries(value.get("edges", value.get("links", [])))
    # In D3's form, links name nodes by their place in the list.
    ids = {spelling(node.get("id", node.get("name"))) for node in nodes}
    ends = [edge.get(end) for edge in edges for end in ("source", "target")]
    by_place = all(isinstance(end, int | float) for end in ends) and not ids >= set(map(spelling, ends))
    for i, node in enumerate(nodes):
        if by_place and not isinstance(node.get("id"), int | float):
            node |= {"name": node.get("name", node.get("id")), "id": i}
        node.setdefault("id", node.get("name", i))
    return Graph(name, nodes, edges, value.get("directed") is True)


def _gml(content: str, path: Path) -> Graph:
    blocks: list[list[tuple[str, Any]]] = [[]]
    key: str | None = None
    for match in _GML_TOKEN.finditer(content):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(blocks) > 1:
            blocks.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is not None and token not in ("]", '"') and len(blocks) <= limits.FILE_NESTING:
            blocks[-1].append((key, [] if token == "[" else html.unescape(token.strip('"'))))
            if token == "[":
                blocks.append(blocks[-1][-1][1])
            key = None
        else:
            message = f"is not GML, GraphML or node-link JSON: {token[:30]!r} is out of place"
            raise BadInput(Fault(message, str(path), content.count("\n", 0, match.start()) + 1))
    graph = dict(blocks[0]).get("graph")
    if not isinstance(graph, list) or len(blocks) > 1:
        fault = "ends inside a block; is it cut short?" if len(blocks) > 1 else "is not GML, GraphML or node-link JSON"
        raise BadInput(Fault(fault, str(path)))

    def entries(kind: str) -> list[Attributes]:
        found = [dict(block) for key, block in graph if key == kind and isinstance(block, list)]
        return [dict(e["graphics"]) | e if isinstance(e.get("graphics"), list) else e for e in found]

    return Graph(path.stem, entries("node"), entries("edge"), ("directed", "1") in graph)


def _graphml(content: str, path: Path) -> Graph:
    if "<!ENTITY" in content:
        raise BadInput(Fault("declares XML entities, which can expand without limit; remove them", str(path)))
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise BadInput(Fault(f"is not valid XML: {error}", str(path), error.position[0])) from None
    if (graph := root.find("{*}graph")) is None:
        raise BadInput(Fault("is XML, but not GraphML: it has no graph element", str(path)))
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}

    def entries(kind: str) -> list[Attributes]:
        mine = [key for key in keys if key.get("for", "all") in (kind, "all")]
        defaults = {names[key.get("id")]: key.findtext("{*}default") for key in mine if len(key)}
        found = []
        for element in graph.iterfind(f".//{{*}}{kind}"):
            data = {
                names.get(d.get("key"), d.get("key", "")): (d.text or "").strip() for d in element.findall("{*}data")
            }
            found.append(_lowered(defaults | data | element.attrib))
        return found

    return Graph(path.stem, entries("node"), entries("edge"), graph.get("edgedefault") == "directed")
