"""The network changes under the chains: a node or link fails, is drained or comes back, or the scenario is reloaded."""

from contextlib import suppress

from sfcd.engine.evacuation.evacuate import evacuate
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.events import Decision, ElementChange
from sfcd.engine.state.context import Core
from sfcd.engine.state.event_times import stale
from sfcd.model.network import describe
from sfcd.model.outcome import Rejection
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.scenario import Scenario


def change(core: Core, event: ElementChange, _time: float, _now: float) -> list[Decision]:
    element, is_a_drain = event.element, event.condition == "drained"
    is_so_already = element in (core.catalog.drained if is_a_drain else core.catalog.down)
    if not is_so_already and (fault := core.catalog.lacks(element)):
        return [Decision("invalid", event.id, notes={"detail": fault})]
    notes: dict[str, object] = {"event": event.type, event.kind: element}
    reported = core.chronology.reports.get((event.condition, element))
    if rejection := stale(event.time, reported, f"the last such news of {describe(element)}"):
        return [Decision("ignored", event.id, rejection=rejection, notes=notes)]
    if event.time is not None:
        core.chronology.reported(event.condition, element, event.time)

    if is_so_already != event.begins:
        _record(core, event)
        _review_the_plan(core, event)
    decisions = []
    if event.begins:
        # A drain that is sent again tries again to move the chains that had to stay.
        outage = Outage("drain", element) if is_a_drain else Outage("failure")
        decisions = evacuate(core, core.books.ids_through(element), outage)
        if is_a_drain:
            notes["remaining"] = sorted(core.books.ids_through(element))
    return [*_explained(decisions, f"{describe(element)} is down"), Decision("applied", event.id, notes=notes)]


def _record(core: Core, event: ElementChange) -> None:
    """For an event that is news."""
    down, drained = core.catalog.down, core.catalog.drained
    if event.condition == "drained":
        core.changes.drained[event.element] = event.begins
        drained ^= {event.element}
    else:
        core.changes.down[event.element] = event.begins
        down ^= {event.element}
    core.catalog = core.catalog.with_outages(down, drained)


def _review_the_plan(core: Core, event: ElementChange) -> None:
    """Asks for a replan only where one could be better, so that an idle link that flaps costs nothing."""
    if event.begins:
        # If the plan left chains out, the reasons that it gave may no longer be true.
        is_outdated = core.books.is_used(event.element) or any(target.left_out for target in core.targets.values())
        core.books.drop_slots_through(event.element)
    else:
        is_outdated = core.catalog.outages != core.planned_outages
    if is_outdated:
        core.request_replan()


def reload(core: Core, scenario: Scenario) -> list[Decision]:
    core.recount(scenario)
    core.request_replan()
    core.books.set_slots(core.catalog.valid(core.books.slots))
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


def _explained(decisions: list[Decision], cause: str) -> list[Decision]:
    for decision in decisions:
        if decision.rejection:
            decision.rejection = Rejection(decision.rejection.reason, f"{cause}, and {decision.rejection.detail}")
    return decisions
