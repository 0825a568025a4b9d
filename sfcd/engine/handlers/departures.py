"""Handles `departure`, and `sync`, which stands for the departures that never came."""

from sfcd.engine.events import Decision, Departure, Sync
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.engine.state.stored import Live


def depart(context: Context, event: Departure, time: float, now: float) -> list[Decision]:
    """Returns `released`, or `ignored` if the chain is not live or the event is stale."""
    books = context.books
    if event.time is not None:
        # It is remembered even if the chain is not live, since its arrival may still be on the way.
        context.event_times.departed(event.id, event.time)
    context.shortage.update_peak(books.live_by_class)
    chain = books.live.get(event.id)
    if chain is None:
        context.shortage.waiting.departed(event.id)
        return [Decision("ignored", event.id)]
    if rejection := rejection_if_stale(event.time, chain.time, "the live chain's latest event"):
        return [Decision("ignored", event.id, rejection=rejection)]
    books.release(event.id)
    context.forecast.departed(chain.placement.chain_class, time if time < now else now, time - chain.since)
    return [Decision("released", event.id)]


def sync(context: Context, event: Sync, time: float, now: float) -> list[Decision]:
    """Returns `released` for each live chain that the event does not list, and then `applied`."""
    live = context.books.live
    listed = dict.fromkeys(event.live)
    gone = [chain_id for chain_id, chain in live.items() if chain_id not in listed and _is_older(chain, event)]
    decisions = []
    for chain_id in sorted(gone):
        decisions += depart(context, Departure(chain_id, event.time), time, now)
    unknown = [chain_id for chain_id in listed if chain_id not in live]
    notes = {"event": "sync", "released": len(gone), "unknown": unknown}
    return [*decisions, Decision("applied", event.id, notes=notes)]


def _is_older(chain: Live, event: Sync) -> bool:
    """Returns whether the sender could have known of the chain when it made its list."""
    return event.time is None or (chain.since < event.time and (chain.time or 0) <= event.time)
