"""Handles `capacity`. A size is a fact, so it holds whatever it leaves overfull, and no chain is evicted."""

from collections.abc import Iterable

from sfcd.engine.events import CapacityChange, Decision
from sfcd.engine.state.capacities import MOST_RESOURCES, amount_of, has_capacity
from sfcd.engine.state.catalog import Catalog
from sfcd.engine.state.context import Context
from sfcd.model.elements import Element
from sfcd.model.names import hint, quoted
from sfcd.model.network import Network
from sfcd.model.units import plain


def resize(context: Context, event: CapacityChange, _time: float, _now: float) -> list[Decision]:
    """Returns `applied`, with a warning for what is now overfull, or else `ignored` or `invalid`."""
    element = event.element
    if fault := _why_invalid(context.catalog, event):
        return [Decision("invalid", event.id, notes={"detail": fault})]
    notes = {"event": "capacity", "node" if isinstance(element, str) else "link": element}
    if stale := context.event_times.reported("capacity", element, event.time):
        return [Decision("ignored", event.id, rejection=stale, notes=notes)]

    before = context.catalog
    had = before.capacities.get(element, {})
    amounts = {resource: amount for resource, amount in {**had, **event.amounts}.items() if amount is not None}
    if amounts != had:
        context.set_capacity(element, amounts)
        if _differs(before.network, context.catalog.network, element, event.amounts):
            context.request_replan()

    answer = Decision("applied", event.id, notes=notes)
    answer.warn(_overfull_rows(context, element))
    answer.warn(_unknown_resources(before, event))
    return [answer]


def _why_invalid(catalog: Catalog, event: CapacityChange) -> str | None:
    element = event.element
    network = catalog.network
    stated = _stated_resources(event)
    if not stated and element in catalog.capacities:
        # What was set for an element that a reload has taken away can still be ended.
        return None
    if not has_capacity(network, element):
        return catalog.why_unknown(element) or f"{quoted(element)} is no server, so it has no resources"
    if len(stated.union(network.resources)) > max(MOST_RESOURCES, len(network.resources)) and isinstance(element, str):
        return f"it would bring the network over the limit of {MOST_RESOURCES} kinds of resource"
    return None


def _stated_resources(event: CapacityChange) -> set[str]:
    """Returns the resources that the event gives an amount."""
    return {resource for resource, amount in event.amounts.items() if amount is not None}


def _differs(old: Network, new: Network, element: Element, resources: Iterable[str]) -> bool:
    """Returns whether the element's size has changed. An event may well repeat what the scenario says."""
    if not has_capacity(new, element):
        return False
    return any(amount_of(old, element, resource) != amount_of(new, element, resource) for resource in resources)


def _overfull_rows(context: Context, element: Element) -> list[str]:
    network = context.catalog.network
    if not has_capacity(network, element):
        return []
    rows = network.rows.of_server(element) if isinstance(element, str) else network.rows.of_link(*element)
    excesses = context.books.ledger.overfull(tuple((row, 0) for row in rows))
    return [f"{network.rows[row]} is overfull by {plain(excess)}" for row, excess in excesses.items()]


def _unknown_resources(catalog: Catalog, event: CapacityChange) -> list[str]:
    """Returns a sentence for each resource that the scenario never mentions, since its name may be misspelt.

    One that an earlier event gave this server has been warned of already.
    """
    scenario = catalog.scenario
    if not isinstance(event.element, str):
        return []
    known = set(scenario.network.resources).union(*(chain.resource_names for chain in scenario.chains.values()))
    unknown = sorted(_stated_resources(event).difference(known, catalog.capacities.get(event.element, ())))
    return [f"the scenario has no resource {quoted(name)}{hint(name, known)}" for name in unknown]
