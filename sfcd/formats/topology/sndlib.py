"""SNDlib's networks, in its native text and in its XML.

Some list each link once, and others once for each direction. So links are read as directed, which does not add a
link's two directions together.
"""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.topology.graph import Attributes, Graph
from sfcd.model.names import quoted

_WORD = r"([^\s()]++)"
_SECTION = re.compile(r"([A-Za-z_]++)\s*+\(\s*+(\))?")
_NODE = re.compile(rf"{_WORD}\s*+(?:\(\s*+(?:{_WORD}\s++{_WORD}\s*+)?\))?")
_LINK = re.compile(rf"{_WORD}\s*+\(\s*+{_WORD}\s++{_WORD}\s*+\)\s*+{_WORD}?.*")
_UNIT_LINE = re.compile(r"unit\s*+=\s*+(\w++)", re.IGNORECASE)
_UNIT = re.compile(r"([kmgt]?)bitpersec", re.IGNORECASE)
_NO_DEMANDS = "left out the demands, which are flows and not chains"
_FORMS = {"NODES": "NAME ( LONGITUDE LATITUDE )", "LINKS": "NAME ( NODE NODE ) CAPACITY ..."}


def read_text(content: str, path: Path) -> Graph:
    graph = Graph(path.stem, [], [], is_directed=True)
    section, depth, unit = "", 0, ""
    for number, whole in enumerate(content.split("\n"), 1):
        if not (line := whole.partition("#")[0].strip()) or line.startswith("?"):
            continue
        if not depth and (opening := _SECTION.fullmatch(line)):
            section = opening[1].upper()
        elif not depth:
            raise BadInput(Fault(f"has {quoted(line)} outside of any section", str(path), number))
        elif line == ")":
            pass
        elif section == "NODES" and (node := _NODE.fullmatch(line)):
            graph.nodes.append(_node(node[1], node[2], node[3]))
        elif section == "LINKS" and (link := _LINK.fullmatch(line)):
            graph.edges.append(_link(link[2], link[3], link[4] or "", unit))
        elif section in _FORMS:
            raise BadInput(Fault(f"has {quoted(line)}, which must be {_FORMS[section]}", str(path), number))
        elif section == "META" and (stated := _UNIT_LINE.fullmatch(line)):
            unit = _known_unit(stated[1], graph)
        elif section == "DEMANDS":
            graph.notes.say(_NO_DEMANDS)
        depth = max(0, depth + line.count("(") - line.count(")"))
    if depth:
        raise BadInput(Fault(f"ends inside its {section[:30]} section; is it cut short?", str(path)))
    return graph


def is_xml(root: Element) -> bool:
    return root.find("{*}networkStructure") is not None


def read_xml(root: Element, path: Path) -> Graph:
    is_drawing = root.find("{*}networkStructure/{*}nodes[@coordinatesType='pixel']") is not None
    graph = Graph(path.stem, [], [], is_directed=True, is_drawing=is_drawing)
    for node in root.iterfind("{*}networkStructure/{*}nodes/{*}node"):
        graph.nodes.append(_node(node.get("id"), _text(node, "coordinates", "x"), _text(node, "coordinates", "y")))
    unit = _known_unit(_text(root, "meta", "unit"), graph)
    for link in root.iterfind("{*}networkStructure/{*}links/{*}link"):
        installed = _text(link, "preInstalledModule", "capacity")
        graph.edges.append(_link(_text(link, "source"), _text(link, "target"), installed, unit))
    if root.find("{*}demands/{*}demand") is not None:
        graph.notes.say(_NO_DEMANDS)
    return graph


def _text(element: Element, *tags: str) -> str:
    return element.findtext("/".join(f"{{*}}{tag}" for tag in tags), "").strip()


def _known_unit(stated: str, graph: Graph) -> str:
    """Returns a unit such as `mbps`, or nothing where the file states none that is known."""
    if known := _UNIT.fullmatch(stated):
        return f"{known[1].lower()}bps"
    if stated:
        graph.notes.say(f"left out the unit {quoted(stated)}, which is not known")
    return ""


def _node(name: str | None, x: str | None, y: str | None) -> Attributes:
    return {"id": name, "label": name, "longitude": x, "latitude": y}


def _link(source: str, target: str, installed: str, unit: str) -> Attributes:
    link = {"source": source, "target": target}
    # With nothing installed, a link has only modules on offer.
    if installed.strip("0.,"):
        link[f"capacity_{unit}" if unit else "capacity"] = installed
    return link
