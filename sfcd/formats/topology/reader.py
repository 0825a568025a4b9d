"""Tells a topology's format by its content, whatever the file is called."""

import re
from pathlib import Path
from typing import Any

from sfcd.formats import text, tree
from sfcd.formats.errors import BadInput
from sfcd.formats.fields import Field
from sfcd.formats.topology import containerlab, gml, graphml, json_graphs, sndlib
from sfcd.formats.topology.graph import Graph

_TOPOHUB_NAME = re.compile(r"(topohub:)?((?:sndlib|topozoo|backbone|gabriel|caida)(?:/[\w-][\w.-]*)+)")
_IS_SNDLIB = re.compile(r"^[ \t]*+(\?SNDlib|NODES[ \t]*\()", re.MULTILINE | re.IGNORECASE)
_IS_CONTAINERLAB = re.compile(r"""^[ \t]*+["']?topology["']?[ \t]*:""", re.MULTILINE)


def read_graph(source: str) -> Graph:
    """From a file, or from TopoHub by a name such as sndlib/abilene."""
    path = Path(source)
    if not path.exists() and (named := _TOPOHUB_NAME.fullmatch(source)):
        return json_graphs.node_link(_from_topohub(named[2]), path.name, source)
    return parse_graph(text.read(path), path)


def parse_graph(content: str, path: Path) -> Graph:
    first = content.lstrip()[:1]
    if first == "<":
        return graphml.read(content, path)
    if first in ("{", "[") or _IS_CONTAINERLAB.search(content):
        parsed = tree.parse_foreign(content, str(path))[0]
        document = Field(parsed, parsed.value)
        if document["topology"] and not document["nodes"]:
            return containerlab.read(document, path)
        read = json_graphs.cytoscape if document["elements"] else json_graphs.node_link
        return read(parsed.value, path.stem, str(path))
    return sndlib.read(content, path) if _IS_SNDLIB.search(content) else gml.read(content, path)


def _from_topohub(name: str) -> Any:
    try:
        import topohub
    except ImportError:
        raise BadInput(f"{name} is no file, and TopoHub names need the extra: pip install 'sfcd[topohub]'") from None
    try:
        return topohub.get(name)
    except KeyError:
        raise BadInput(f"{name} is no file, and TopoHub has no such topology; try sndlib/abilene") from None
