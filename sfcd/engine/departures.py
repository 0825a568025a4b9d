"""`departure`, and `sync`, which stands for the departures that never came."""

from sfcd.engine.chronology import stale
from sfcd.engine.core import Core
from sfcd.engine.events import Decision, Departure, Sync


def depart(core: Core, event: Departure, time: float, now: float) -> list[Decision]:
    books = core.books
    if event.time is not None:
        core.chronology.departed(event.id, event.time)
    core.shortage.note_peak(books.live_by_class)
    if (chain := books.live.get(event.id)) is None:
        core.shortage.departed(event.id)
        return [Decision("ignored", event.id)]
    if rejection := stale(event.time, chain.time, "the live chain's latest event"):
        return [Decision("ignored", event.id, rejection=rejection)]
    books.release(event.id)
    core.forecast.departed(chain.placement.chain_class, time if time < now else now, time - chain.since)
    return [Decision("released", event.id)]


def sync(core: Core, event: Sync, time: float, now: float) -> list[Decision]:
    listed, live = dict.fromkeys(event.live), core.books.live
    unlisted = ((chain_id, chain) for chain_id, chain in live.items() if chain_id not in listed)
    gone = [i for i, chain in unlisted if event.time is None or (chain.since < time and (chain.time or 0) <= time)]
    decisions = [depart(core, Departure(chain_id, event.time), time, now)[0] for chain_id in sorted(gone)]
    notes = {"event": "sync", "released": len(gone), "unknown": [i for i in listed if i not in live]}
    return [*decisions, Decision("applied", event.id, notes=notes)]
