"""Whether advice is due, and for what demand."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from sfcd.engine.jobs import plans as jobs
from sfcd.engine.state.context import Context
from sfcd.engine.state.shortage import demand_digest, digest
from sfcd.model.chain import ChainClass
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.online import has_room
from sfcd.solve.problem import by_class

#: Seconds for a look at whether there is room, which events wait behind.
_GLANCE = 0.1


class AdviceJob(NamedTuple):
    """A need for advice."""

    key: tuple[str, str]
    snapshot: jobs.Snapshot


def question(context: Context, revision: str, now: float) -> AdviceJob | None:
    shortage, catalog = context.shortage, context.catalog
    shortage.dismiss({c for c in shortage.long_quiet(now) if _have_room(context, [c])})
    shortage.note_peak(context.books.live_by_class)
    plan_is_short = any(target.left_out for target in context.targets.values())
    if plan_is_short and _could_plan_more(context, now):
        context.request_replan()
    if shortage.is_quiet(now) and shortage.peak and (not shortage.pressure or _have_room(context, shortage.short)):
        if plan_is_short and shortage.pressure:
            context.request_replan()
        shortage.relieve()
    if context.needs_replan or not (shortage.pressure or plan_is_short or shortage.advice):
        return None
    demand = Counter[ChainClass]()
    if shortage.pressure or plan_is_short:
        planned = catalog.classes({name: target.wanted for name, target in context.targets.items()})
        demand = planned | catalog.current(shortage.pressure)
    key = digest(revision, sorted(map(str, catalog.down | catalog.drained))), demand_digest(demand)
    return AdviceJob(key, jobs.snapshot(context, now, demand)) if shortage.should_ask(key, now) else None


def _could_plan_more(context: Context, now: float) -> bool:
    """Whether the live chains that stood in the plan's way have halved, or a guarantee that it broke has room."""
    plan, catalog, books = context.plan, context.catalog, context.books
    if plan is None or context.needs_replan or not plan.live or now - plan.time < context.policy.advice_interval:
        return False
    owed = catalog.guaranteed - by_class({placement: slots.guaranteed for placement, slots in books.slots.items()})
    deadline, free = Deadline(_GLANCE), books.ledger.free
    return 2 * len(books.live) <= plan.live or any(
        has_room(catalog.substrate, Request(c), free, deadline) for c in owed
    )


def _have_room(context: Context, classes: Iterable[ChainClass]) -> bool:
    deadline, substrate, books = Deadline(_GLANCE), context.catalog.substrate, context.books
    current = context.catalog.current(dict.fromkeys(classes, 1))
    return all(books.idle_slot(c) or has_room(substrate, Request(c), books.ledger.free, deadline) for c in current)
