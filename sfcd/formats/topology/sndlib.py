"""SNDlib's native text."""

import re
from pathlib import Path

from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.topology.graph import Graph
from sfcd.model.names import quoted

_WORD = r"([^\s()]++)"
_SECTION = re.compile(r"([A-Za-z_]++)\s*+\(\s*+(\))?")
_NODE = re.compile(rf"{_WORD}\s*+(?:\(\s*+(?:{_WORD}\s++{_WORD}\s*+)?\))?")
_LINK = re.compile(rf"{_WORD}\s*+\(\s*+{_WORD}\s++{_WORD}\s*+\)\s*+{_WORD}?.*")
_UNIT = re.compile(r"unit\s*+=\s*+([kmgt]?)bitpersec", re.IGNORECASE)
_FORMS = {"NODES": "NAME ( LONGITUDE LATITUDE )", "LINKS": "NAME ( NODE NODE ) CAPACITY ..."}


def read(content: str, path: Path) -> Graph:
    graph, section, depth, capacity = Graph(path.stem, [], []), "", 0, "capacity"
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
            graph.nodes.append({"id": node[1], "label": node[1], "longitude": node[2], "latitude": node[3]})
        elif section == "LINKS" and (link := _LINK.fullmatch(line)):
            # With nothing installed, a link has only modules on offer.
            installed = {capacity: link[4]} if (link[4] or "").strip("0.,") else {}
            graph.edges.append({"source": link[2], "target": link[3]} | installed)
        elif section in _FORMS:
            raise BadInput(Fault(f"has {quoted(line)}, which must be {_FORMS[section]}", str(path), number))
        elif section == "META" and (unit := _UNIT.fullmatch(line)):
            capacity = f"capacity_{unit[1].lower()}bps"
        elif section == "DEMANDS":
            graph.notes.say("left out the demands, which are flows and not chains")
        depth = max(0, depth + line.count("(") - line.count(")"))
    if depth:
        raise BadInput(Fault(f"ends inside its {section[:30]} section; is it cut short?", str(path)))
    return graph
