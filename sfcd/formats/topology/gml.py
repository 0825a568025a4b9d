"""GML, read as it is published rather than as it is specified.

networkx refuses most of the Topology Zoo's files, for their repeated labels and undeclared parallel links.
"""

import html
import re
from pathlib import Path
from typing import Any

from sfcd.formats import limits
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.topology.graph import Attributes, Graph
from sfcd.formats.topology.link_properties import LABELS

_TOKEN = re.compile(r'"[^"]*"|#.*|[][]|[^][\s"]+|"')
#: networkx puts this before the only value of a list.
_LIST_MARKER = "_networkx_list_start"
#: GML is what is tried last.
_UNKNOWN = "is not GML, GraphML or node-link JSON, nor containerlab's, Cytoscape's or SNDlib's format"


def read(content: str, path: Path) -> Graph:
    blocks: list[list[tuple[str, Any]]] = [[]]
    key: str | None = None
    for match in _TOKEN.finditer(content):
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
            message = f"{_UNKNOWN}: {token[:30]!r} is out of place"
            raise BadInput(Fault(message, str(path), content.count("\n", 0, match.start()) + 1))
    graph = dict(blocks[0]).get("graph")
    if not isinstance(graph, list) or len(blocks) > 1:
        fault = "ends inside a block; is it cut short?" if len(blocks) > 1 else _UNKNOWN
        raise BadInput(Fault(fault, str(path)))

    def entries(kind: str) -> list[Attributes]:
        found = [_attributes(block) for key, block in graph if key == kind and isinstance(block, list)]
        return [e["graphics"] | e if isinstance(e.get("graphics"), dict) else e for e in found]

    nodes, edges = entries("node"), entries("edge")
    is_drawing = any("labelgraphics" in entry or "isgroup" in entry for entry in (*nodes, *edges))
    for node in nodes:
        node |= {"is_group": node.get("isgroup") == "1", "parent": node.get("gid")}
    # yEd calls every drawing directed.
    return Graph(path.stem, nodes, edges, ("directed", "1") in graph and not is_drawing)


def _attributes(block: list[tuple[str, Any]]) -> Attributes:
    """yEd gives each of an edge's labels a block."""
    drawn = (dict(value) for key, value in block if key == "labelgraphics" and isinstance(value, list))
    return _nested(block) | _lists(block) | {"captions": [label.get("text") for label in drawn]}


def _lists(block: list[tuple[str, Any]]) -> Attributes:
    """GML writes a list by repeating its key. Returns those that become a link's labels."""
    lists: Attributes = {}
    for key, value in block:
        if key in LABELS and isinstance(value, str) and value != _LIST_MARKER:
            lists.setdefault(key, []).append(value)
    return {key: values for key, values in lists.items() if len(values) > 1}


def _nested(block: list[tuple[str, Any]]) -> Attributes:
    """Returns a block as a mapping, and so each block inside it."""
    return {key: _nested(value) if isinstance(value, list) else value for key, value in block}
