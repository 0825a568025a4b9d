"""The network changes under the chains: a node or link fails, is drained or comes back, or the scenario is reloaded."""

from contextlib import suppress

from sfcd.engine.attempt import Outage
from sfcd.engine.chronology import stale
from sfcd.engine.core import Core
from sfcd.engine.evacuation import evacuate
from sfcd.engine.events import Decision, ElementChange
from sfcd.model.network import describe
from sfcd.model.outcome import Rejection
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.scenario import Scenario


def change(core: Core, event: ElementChange, _time: float, _now: float) -> list[Decision]:
    element, catalog, is_a_drain = event.element, core.catalog, event.condition == "drained"
    elements, changes = (catalog.drained, core.changes.drained) if is_a_drain else (catalog.down, core.changes.down)
    if element not in elements and (fault := catalog.lacks(element)):
        return [Decision("invalid", event.id, notes={"detail": fault})]
    notes: dict[str, object] = {"event": event.type, event.kind: element}
    reported = core.chronology.reports.get((event.condition, element))
    if rejection := stale(event.time, reported, f"the last such news of {describe(element)}"):
        return [Decision("ignored", event.id, rejection=rejection, notes=notes)]
    if event.time is not None:
        core.chronology.reported(event.condition, element, event.time)
    if is_news := (element in elements) != event.begins:
        changes[element], elements = event.begins, elements ^ {element}
        core.catalog = catalog.with_outages(*((catalog.down, elements) if is_a_drain else (elements, catalog.drained)))
        _drop_slots(core)
    decisions = []
    if event.begins and (is_news or is_a_drain):
        hit = core.books.on({placement for placement in core.books.users if element in placement.elements()})
        decisions = evacuate(core, hit, Outage("drain", element) if is_a_drain else Outage("failure"))
        if is_a_drain:
            notes["remaining"] = sorted(i for i in hit if element in core.books.live[i].placement.elements())
    return [*_explained(decisions, f"{describe(element)} is down"), Decision("applied", event.id, notes=notes)]


def reload(core: Core, scenario: Scenario) -> list[Decision]:
    core.recount(scenario)
    _drop_slots(core)
    books, network = core.books, core.catalog.network
    # A link's cost or delay may have changed. A chain must still match the slots that share its place.
    remeasured: dict[Placement, Placement] = {}
    for old in books.users:
        with suppress(InvalidPlacement):
            if (new := measured(network, old.chain_class, old.hosts, old.paths)[0]) != old:
                remeasured[old] = new
    for chain_id in sorted(books.on(remeasured)):
        books.move(chain_id, remeasured[books.live[chain_id].placement])
    hit = books.on({placement for placement in books.users if not placement.is_intact(network)})
    return _explained(evacuate(core, hit, Outage("reload")), "what it stood on is gone")


def _drop_slots(core: Core) -> None:
    core.request_replan()
    core.books.set_slots(core.catalog.valid(core.books.slots))


def _explained(decisions: list[Decision], cause: str) -> list[Decision]:
    for decision in decisions:
        if decision.rejection:
            decision.rejection = Rejection(decision.rejection.reason, f"{cause}, and {decision.rejection.detail}")
    return decisions
