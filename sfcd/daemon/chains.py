"""Finds the live chains that a request to the API is about. It all runs on the engine's thread."""

import heapq
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sfcd.engine.engine import Engine
from sfcd.formats.errors import BadInput
from sfcd.formats.targets import Labelled, LinkEnds, elements_of, read_target
from sfcd.model.elements import Element
from sfcd.model.names import quoted
from sfcd.model.network import Network
from sfcd.report import documents


class Selection(NamedTuple):
    """As in an event, it names each node, each link, and whatever has all of the labels."""

    nodes: Sequence[str]
    #: Each as `A,B`.
    links: Sequence[str]
    #: Each as `LABEL=VALUE`.
    where: Sequence[str]


def page_of_chains(engine: Engine, selection: Selection, after: str, limit: int) -> dict[str, Any]:
    """Returns the first chains whose ids come after `after`. Raises BadInput if the selection names nothing."""
    found: Collection[str] = engine.books.live
    if any(selection):
        found = engine.books.ids_through_any(_elements(selection, engine.catalog.network))
    ids = heapq.nsmallest(limit + 1, (chain_id for chain_id in found if chain_id > after))
    chains = [documents.live_chain(engine, chain_id) for chain_id in ids[:limit]]
    return {"total": len(found), "chains": chains, "next": ids[-2] if len(ids) > limit else None}


def _elements(selection: Selection, network: Network) -> set[Element]:
    elements = {element for node in selection.nodes for element in elements_of(node, network)}
    for text in selection.links:
        elements |= _named(text, LinkEnds, "A,B", network)
    if selection.where:
        elements |= set.intersection(*(_named(text, Labelled, "LABEL=VALUE", network) for text in selection.where))
    return elements


def _named(text: str, kind: type, form: str, network: Network) -> set[Element]:
    """A command cannot tell a node with a comma in its name from a link, so such a node is taken here too."""
    target = read_target(text, network.node_index)
    if not (isinstance(target, kind) or (text in network.node_index and isinstance(read_target(text), kind))):
        raise BadInput(f"{quoted(text)} must be written as {form}")
    return set(elements_of(target, network))
