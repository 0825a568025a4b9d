"""The network changes under the chains: nodes and links fail, are drained or come back, or the scenario is reloaded.

All the elements of one event change before any chain moves, so that none is sent to the next one to go.
"""

from collections.abc import Iterable, Set
from contextlib import suppress

from sfcd.engine.evacuation.evacuate import evacuate
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.evacuation.rerouting import placements_near, reroute
from sfcd.engine.events import Decision, ElementChange
from sfcd.engine.state.breaches import warn_of_preferences
from sfcd.engine.state.context import Context
from sfcd.engine.state.selection import UnknownElement, selected
from sfcd.model.elements import Element, describe
from sfcd.model.names import counted
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.rejection import Rejection
from sfcd.model.scenario import Scenario


def change(context: Context, event: ElementChange, _time: float, _now: float) -> list[Decision]:
    """Returns the decisions about the chains that it hit and then `applied`, or else just `ignored` or `invalid`."""
    try:
        elements = selected(context.catalog, event)
    except UnknownElement as fault:
        return [Decision("invalid", event.id, notes={"detail": str(fault)})]
    stale = {}
    for element in elements:
        if rejection := context.event_times.reported(event.condition, element, event.time):
            stale[element] = rejection
    current = frozenset(elements).difference(stale)
    notes = _notes(event, current, stale.keys())
    if stale and not current:
        return [Decision("ignored", event.id, rejection=stale[elements[0]], notes=notes)]

    if event.type == "drain":
        notes |= _earlier_conditions(context, current)
    changed = _record(context, event, current)
    rerouting = reroute(context, placements_near(context, changed, event.begins))
    decisions = []
    if event.condition == "down" and event.begins:
        decisions = _evacuate_the_failed(context, current)
    elif event.type == "drain":
        # A drain that is sent again tries again to move the chains that had to stay.
        decisions = evacuate(context, context.books.ids_through_any(current), Outage("drain", current))
    warn_of_preferences(context, decisions)
    if event.type in ("drain", "cordon"):
        notes["remaining"] = sorted(context.books.ids_through_any(current))
    return [*rerouting.ahead_of(decisions), Decision("applied", event.id, notes=notes)]


def _notes(event: ElementChange, current: Set[Element], stale: Set[Element]) -> dict[str, object]:
    """Returns the fields of the answer that say which elements it is about."""
    notes: dict[str, object] = {"event": event.type}
    if event.node:
        notes["node"] = event.node
    if event.link:
        notes["link"] = event.link
    is_about_one_element = event.type.startswith(("node_", "link_"))
    if not is_about_one_element:
        notes["nodes"], notes["links"] = _nodes_and_links(current)
        if stale:
            notes["stale_nodes"], notes["stale_links"] = _nodes_and_links(stale)
    return notes


def _earlier_conditions(context: Context, elements: Set[Element]) -> dict[str, object]:
    """Returns the fields of a drain's answer that say what was out of service already, which an undo must leave so."""
    cordoned = elements & context.catalog.cordoned
    earlier = {"were_drained": (elements & context.catalog.drained) - cordoned, "were_cordoned": cordoned}
    return {field: sorted(found, key=describe) for field, found in earlier.items() if found}


def _nodes_and_links(elements: Iterable[Element]) -> tuple[list[Element], list[Element]]:
    in_order = sorted(elements, key=describe)
    nodes: list[Element] = [element for element in in_order if isinstance(element, str)]
    links: list[Element] = [element for element in in_order if not isinstance(element, str)]
    return nodes, links


def _record(context: Context, event: ElementChange, elements: frozenset[Element]) -> frozenset[Element]:
    """Gives the elements their new condition, and reviews the plan if that is news. It moves no chain.

    Returns those whose change the network's own routing heeds.
    """
    before = context.catalog
    if event.condition == "down":
        context.set_down(elements, event.begins)
        changed = before.down ^ context.catalog.down
    else:
        if event.type == "uncordon":
            elements &= before.cordoned
        context.set_drained(elements, event.begins, only_cordoned=event.type == "cordon")
        changed = before.drained ^ context.catalog.drained
    if changed:
        _review_the_plan(context, changed, event.begins)
    return changed if event.condition == "down" else before.network.avoided ^ context.catalog.network.avoided


def _review_the_plan(context: Context, changed: Set[Element], are_gone: bool) -> None:
    """Drops the slots that are gone, and asks for a replan. Links may flap, so idle ones ask for none."""
    if are_gone:
        # If the plan left chains out, the reasons that it gave may no longer be true.
        is_felt = any(map(context.books.is_used, changed)) or context.plan_is_short
        for element in changed:
            context.books.drop_slots_through(element)
    else:
        is_felt = context.catalog.outages != context.planned_outages
    if is_felt or any(isinstance(element, str) for element in changed):
        context.request_replan()


def _evacuate_the_failed(context: Context, failed: frozenset[Element]) -> list[Decision]:
    """Returns the decisions about the chains on the failed elements. Each loss names what failed under that chain."""
    live = context.books.live
    hit = {chain_id: live[chain_id].placement for chain_id in context.books.ids_through_any(failed)}
    decisions = evacuate(context, hit, Outage("failure"))
    for decision in decisions:
        if decision.rejection and decision.id is not None:
            _explain(decision, _that_are_down(failed & hit[decision.id].elements()))
    return decisions


def _that_are_down(elements: Set[Element]) -> str:
    nodes, links = _nodes_and_links(elements)
    first, *others = nodes + links
    if others:
        return f"{describe(first)} and {counted(len(others), 'more element')} under it are down"
    return f"{describe(first)} is down"


def reload(context: Context, scenario: Scenario) -> list[Decision]:
    """Takes another scenario. Returns the decisions about the chains that it reroutes, or whose place is gone."""
    context.recount(scenario)
    context.request_replan()
    context.books.set_slots(context.catalog.valid_slots(context.books.slots))
    books = context.books
    network = context.catalog.network
    # A link's cost or delay may have changed. A chain must still match the slots that share its place.
    remeasured: dict[Placement, Placement] = {}
    for old in books.users:
        with suppress(InvalidPlacement):
            new, _ = measured(network, old.chain_class, old.hosts, old.paths)
            if new != old:
                remeasured[old] = new
    rerouted = [old for old, new in remeasured.items() if new.footprint != old.footprint]
    for chain_id in sorted(books.ids_on(remeasured.keys() - rerouted)):
        books.move(chain_id, remeasured[books.live[chain_id].placement])
    rerouting = reroute(context, rerouted)
    hit = books.ids_on({placement for placement in books.users if not placement.is_intact(network)})
    decisions = evacuate(context, hit, Outage("reload"))
    for decision in decisions:
        _explain(decision, "what it stood on is gone")
    warn_of_preferences(context, decisions)
    return rerouting.ahead_of(decisions)


def _explain(decision: Decision, cause: str) -> None:
    """Puts the cause in front of the reason why a lost chain found no other place."""
    if decision.rejection:
        decision.rejection = Rejection(decision.rejection.reason, f"{cause}, and {decision.rejection.detail}")
