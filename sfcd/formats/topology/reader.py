"""Tells a topology's format by its content, whatever the file is called."""

import re
from pathlib import Path
from typing import Any

from sfcd.formats import markup, text, tree
from sfcd.formats.errors import BadInput
from sfcd.formats.fields import Field
from sfcd.formats.topology import containerlab, gml, graphml, json_graphs, labs, netbox, sndlib
from sfcd.formats.topology.graph import Graph

_TOPOHUB_NAME = re.compile(r"(topohub:)?((?:sndlib|topozoo|backbone|gabriel|caida)(?:/[\w-][\w.-]*)+)")
_IS_SNDLIB = re.compile(r"^[ \t]*+(\?SNDlib|NODES[ \t]*\()", re.MULTILINE | re.IGNORECASE)
_IS_LAB = re.compile(r"""^[ \t]*+["']?(topology|lab)["']?[ \t]*:""", re.MULTILINE)


def read_graph(source: str) -> Graph:
    """From a file, or from TopoHub by a name such as sndlib/abilene."""
    path = Path(source)
    if not path.exists() and (named := _TOPOHUB_NAME.fullmatch(source)):
        return json_graphs.node_link(_from_topohub(named[2]), path.name, source)
    return parse_graph(text.read(path), path)


def parse_graph(content: str, path: Path) -> Graph:
    first = content.lstrip()[:1]
    if first == "<":
        root = markup.parse(content, str(path))
        graph = sndlib.read_xml(root, path) if sndlib.is_xml(root) else graphml.read(root, path)
    elif first in ("{", "[") or _IS_LAB.search(content):
        graph = _from_values(tree.parse_foreign(content, str(path))[0], path)
    elif _IS_SNDLIB.search(content):
        graph = sndlib.read_text(content, path)
    else:
        graph = gml.read(content, path)
    return netbox.devices_and_cables(graph) if netbox.is_export(graph) else graph


def _from_values(parsed: tree.Tree, path: Path) -> Graph:
    """Reads the formats that are written in JSON or YAML."""
    document = Field(parsed, parsed.value)
    if document["topology"] and not document["nodes"]:
        return containerlab.read(document, path)
    if document["elements"]:
        return json_graphs.cytoscape(parsed.value, path.stem, str(path))
    if document["lab"] and any(link["n1"] for link in document["links"]):
        return labs.read_cml(document, path)
    if document["content"]["nodes"].entries:
        return labs.read_air(document, path)
    if document["nodes"].entries:
        return labs.read_graphite(document, path)
    return json_graphs.node_link(parsed.value, path.stem, str(path))


def _from_topohub(name: str) -> Any:
    try:
        import topohub
    except ImportError:
        raise BadInput(f"{name} is no file, and TopoHub names need the extra: pip install 'sfcd[topohub]'") from None
    try:
        return topohub.get(name)
    except KeyError:
        raise BadInput(f"{name} is no file, and TopoHub has no such topology; try sndlib/abilene") from None
