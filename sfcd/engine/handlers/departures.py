"""Handles `departure`, and `sync`, which stands for the departures that never came."""

from sfcd.engine.events import Decision, Departure, Sync
from sfcd.engine.state.context import Context
from sfcd.engine.state.event_times import rejection_if_stale
from sfcd.engine.state.stored import Live
from sfcd.model.names import counted
from sfcd.model.rejection import Reason, Rejection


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
    """Returns `released` for each live chain that the event does not list, and then `applied`.

    If those are more than are allowed, it returns just `rejected`.
    """
    live = context.books.live
    listed = dict.fromkeys(event.live)
    gone = [chain_id for chain_id, chain in live.items() if chain_id not in listed and _is_older(chain, event)]
    most = context.policy.sync_max_released if event.max_released is None else event.max_released
    if most is not None and len(gone) > most:
        return [_too_many(event, len(gone), len(live), most)]
    decisions = []
    for chain_id in sorted(gone):
        decisions += depart(context, Departure(chain_id, event.time), time, now)
    unknown = [chain_id for chain_id in listed if chain_id not in live]
    notes = {"event": "sync", "released": len(gone), "unknown": unknown}
    return [*decisions, Decision("applied", event.id, notes=notes)]


def _too_many(event: Sync, gone: int, live: int, most: int) -> Decision:
    limit = "the setting sync_max_released" if event.max_released is None else "its max_released"
    detail = (
        f"it would release {gone:,} of {counted(live, 'live chain')}, and {limit} allows {most:,}; "
        f"if its list is right, send it again with a max_released of {gone}"
    )
    notes = {"event": "sync", "would_release": gone}
    return Decision("rejected", event.id, rejection=Rejection(Reason.TOO_MANY, detail), notes=notes)


def _is_older(chain: Live, event: Sync) -> bool:
    """Returns whether the sender could have known of the chain when it made its list."""
    return event.time is None or (chain.since < event.time and (chain.time or 0) <= event.time)
