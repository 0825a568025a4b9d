"""The network changes under the chains: a node or link fails, is drained or comes back, or the scenario is reloaded."""

from contextlib import suppress

from sfcd.engine.evacuation.evacuate import evacuate
from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.events import Decision, ElementChange
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.model.elements import describe
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.rejection import Rejection
from sfcd.model.scenario import Scenario


def change(context: Context, event: ElementChange, _time: float, _now: float) -> list[Decision]:
    """Returns the decisions about the chains that it hit and then `applied`, or else just `ignored` or `invalid`."""
    element = event.element
    is_a_drain = event.condition == "drained"
    had_the_condition = element in (context.catalog.drained if is_a_drain else context.catalog.down)
    # An element that a reload took away while it was down or drained can still be reported as back.
    if not had_the_condition and (fault := context.catalog.why_unknown(element)):
        return [Decision("invalid", event.id, notes={"detail": fault})]
    notes: dict[str, object] = {"event": event.type, event.kind: element}
    reported = context.event_times.reports.get((event.condition, element))
    if rejection := rejection_if_stale(event.time, reported, f"the last such news of {describe(element)}"):
        return [Decision("ignored", event.id, rejection=rejection, notes=notes)]
    if event.time is not None:
        context.event_times.reported(event.condition, element, event.time)

    if had_the_condition != event.begins:
        context.set_condition(element, event.condition, event.begins)
        _review_the_plan(context, event)
    decisions = []
    if event.begins:
        # A drain that is sent again tries again to move the chains that had to stay.
        outage = Outage("drain", element) if is_a_drain else Outage("failure")
        decisions = evacuate(context, context.books.ids_through(element), outage)
        if is_a_drain:
            notes["remaining"] = sorted(context.books.ids_through(element))
    return [*_explained(decisions, f"{describe(element)} is down"), Decision("applied", event.id, notes=notes)]


def _review_the_plan(context: Context, event: ElementChange) -> None:
    """Drops the slots that are gone, and asks for a replan. Links may flap, so an idle one asks for none."""
    if event.begins:
        # If the plan left chains out, the reasons that it gave may no longer be true.
        is_felt = context.books.is_used(event.element) or context.plan_is_short
        context.books.drop_slots_through(event.element)
    else:
        is_felt = context.catalog.outages != context.planned_outages
    if is_felt or event.kind == "node":
        context.request_replan()


def reload(context: Context, scenario: Scenario) -> list[Decision]:
    """Takes another scenario. Returns the decisions about the chains that stood on something that is gone."""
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
    for chain_id in sorted(books.ids_on(remeasured)):
        books.move(chain_id, remeasured[books.live[chain_id].placement])
    hit = books.ids_on({placement for placement in books.users if not placement.is_intact(network)})
    return _explained(evacuate(context, hit, Outage("reload")), "what it stood on is gone")


def _explained(decisions: list[Decision], cause: str) -> list[Decision]:
    """Returns the decisions, with the cause in front of the reason why each lost chain found no other place."""
    for decision in decisions:
        if decision.rejection:
            decision.rejection = Rejection(decision.rejection.reason, f"{cause}, and {decision.rejection.detail}")
    return decisions
