"""Shortens the decisions of an attempt that was taken back, and books them again."""

from collections.abc import Sequence
from dataclasses import replace

from sfcd.engine.evacuation.outage import Outage
from sfcd.engine.events import Decision
from sfcd.engine.placing.task import pending_of, task_for
from sfcd.engine.state.context import Context


def ids_moved(decisions: Sequence[Decision]) -> list[str]:
    """Returns the id in each move, so that of a chain which moves twice comes twice."""
    return [decision.id for decision in decisions if decision.placement and decision.id is not None]


def moves_a_chain_twice(decisions: Sequence[Decision]) -> bool:
    ids = ids_moved(decisions)
    return len(set(ids)) < len(ids)


def without_moves_in_vain(decisions: Sequence[Decision]) -> list[Decision]:
    """Returns the decisions, with a chain that moved and was then preempted being preempted at once instead.

    That is safe, since it only frees the chain's room sooner.
    """
    preemptions = {decision.id: decision for decision in decisions if decision.type == "preempted"}
    kept = []
    gone = set()
    for decision in decisions:
        if decision.id not in gone:
            kept.append(preemptions.get(decision.id, decision))
        if decision.id in preemptions:
            gone.add(decision.id)
    return kept


def without_stopovers(context: Context, decisions: list[Decision], outage: Outage) -> list[Decision]:
    """Returns the decisions with each chain going straight to its last place, or unchanged if that would not fit."""
    if not moves_a_chain_twice(decisions):
        return decisions
    first = {decision.id: decision for decision in reversed(decisions)}
    last = {decision.id: decision for decision in decisions}
    direct = [_as_one(first[each.id], each) for each in decisions if each is last[each.id]]
    direct = [each for each in direct if each.placement is None or each.placement != each.former]
    return direct if _fit_in_order(context, direct, outage) else decisions


def _as_one(first: Decision, last: Decision) -> Decision:
    """Returns one decision for all those about a chain. If the outage hit it, that remains the cause."""
    if last.placement is None:
        return last
    return replace(last, former=first.former, notes=last.notes if _is_for_another(first) else first.notes)


def _fit_in_order(context: Context, decisions: Sequence[Decision], outage: Outage) -> bool:
    """Returns whether each move keeps its rules and fits, once the decisions before it are carried out."""
    with context.books.trial() as undo:
        try:
            for decision in decisions:
                if decision.placement and decision.id is not None:
                    chain = context.books.live[decision.id]
                    pending = pending_of(context, chain.placement.chain_class, chain.rules, chain, outage.leaving)
                    if not task_for(context, pending, chain.rules).accepts(decision.placement):
                        return False
                book(context, decision)
            return True
        finally:
            undo()


def book(context: Context, decision: Decision) -> None:
    """Moves or releases the decision's chain."""
    assert decision.id is not None
    if decision.placement:
        context.books.move(decision.id, decision.placement, with_slot=_is_for_another(decision))
    else:
        context.books.release(decision.id)


def _is_for_another(decision: Decision) -> bool:
    return "for" in (decision.notes or ())
