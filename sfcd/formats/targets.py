"""Reads a target, which names elements on a command line: `NODE`, a link as `A,B`, or `LABEL=VALUE`.

A backslash makes the next character part of a name, as in `Washington\\, DC`.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple, TypeAlias

from sfcd.formats.errors import BadInput
from sfcd.model.elements import Element, link_key
from sfcd.model.names import hint, quoted
from sfcd.model.network import Network

SYNTAX = "NODE, a link as A,B, or LABEL=VALUE"

_ESCAPE = re.compile(r"\\(.)", re.DOTALL)


class Labelled(NamedTuple):
    """Every node and link that has this value of a label."""

    label: str
    value: str


class LinkEnds(NamedTuple):
    a: str
    b: str


#: A node goes by its id.
Target: TypeAlias = str | LinkEnds | Labelled


def read_target(text: str, nodes: Collection[str] = ()) -> Target:
    """Returns what the text names. One of `nodes` needs no backslashes. Raises BadInput if it is no target."""
    if text in nodes:
        return text
    label, *values = _split(text, "=")
    parts = [label, "=".join(values)] if values else _split(text, ",")
    if len(parts) > 2 or not all(part.strip() for part in parts):
        raise BadInput(f"{quoted(text)} is no target; write {SYNTAX}")
    names = [_ESCAPE.sub(r"\1", part.strip()) for part in parts]
    if values:
        return Labelled(*names)
    return LinkEnds(*names) if len(names) == 2 else names[0]


def elements_named(texts: Iterable[str], network: Network) -> list[Element]:
    """Returns the elements that these targets name, each once. Raises BadInput if one names nothing."""
    found = (element for text in texts for element in elements_of(read_target(text, network.node_index), network))
    return list(dict.fromkeys(found))


def elements_of(target: Target, network: Network) -> list[Element]:
    """Returns a target's nodes and links. Raises BadInput, with the nearest name, if there are none."""
    if isinstance(target, Labelled):
        return _labelled(target, network)
    for node in [target] if isinstance(target, str) else target:
        if node not in network.node_index:
            raise BadInput(f"the network has no node {quoted(node)}{hint(node, network.node_index)}")
    if isinstance(target, str):
        return [target]
    if target not in network.link_index:
        neighbours = [b for a, b in network.link_index if a == target.a]
        raise BadInput(f"no link joins {quoted(target.a)} to {quoted(target.b)}{hint(target.b, neighbours)}")
    return [link_key(*target)]


def _labelled(target: Labelled, network: Network) -> list[Element]:
    label, value = target
    if found := network.where({label: value}):
        return found
    if values := {each for element in network.elements() for each in network.label_values(element, label)}:
        raise BadInput(f"nothing has the value {quoted(value)} of the label {quoted(label)}{hint(value, values)}")
    labels = {*network.links_by_label, *(name for node in network.nodes for name in node.labels)}
    raise BadInput(f"nothing has the label {quoted(label)}{hint(label, labels)}")


def _split(text: str, separator: str) -> list[str]:
    """Splits at each separator that has no backslash before it. The parts keep their backslashes."""
    parts = [""]
    for token in re.findall(r"\\.|.", text, re.DOTALL):
        if token == separator:
            parts.append("")
        else:
            parts[-1] += token
    return parts
