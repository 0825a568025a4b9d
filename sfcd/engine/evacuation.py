"""Moves the chains that a failure hit."""

from collections import Counter
from collections.abc import Callable
from typing import TypeAlias

from sfcd.engine.books import Books
from sfcd.engine.events import Decision
from sfcd.model.network import Network
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline

#: A new place for a chain, which keeps what hosts it can of the former one.
Mover: TypeAlias = Callable[[Placement], Placement | Rejection]

_OUT_OF_TIME = Rejection(
    Reason.SEARCH_LIMIT, "time ran out before it could be moved; request it again, or raise evacuation_time_limit"
)


def evacuate(books: Books, network: Network, move: Mover, deadline: Deadline) -> list[Decision]:
    """One `moved` or `lost` for each chain that stands on something down or gone, the oldest first.

    A chain keeps what it has until its own turn, so the decisions are safe to carry out in order. One
    that finds no room waits for the others to move, and is then tried again.
    """
    broken = {placement for placement in books.users if not placement.is_intact(network)}
    hit = sorted((chain.since, i) for i, chain in books.live.items() if chain.placement in broken) if broken else []
    waiting, decisions = [chain_id for _, chain_id in hit], []
    # Chains that stood together are alike, so one search usually answers for many.
    answers: dict[Placement, Placement | Rejection] = {}
    refusals = Counter[Placement]()
    for is_last_chance in (False, True):
        turn, waiting = waiting, []
        for chain_id in turn:
            chain = books.release(chain_id)
            former = chain.placement
            answer = answers.get(former)
            if isinstance(answer, Placement) and not books.fits(answer):
                answer = None
            if isinstance(answer, Rejection) and is_last_chance:
                # Each loss frees room for the next. Searching again after 1, 2, 4... keeps thousands of them quick.
                refusals[former] += 1
                answer = None if refusals[former].bit_count() == 1 and not deadline.passed else answer
            if answer is None:
                answer = answers[former] = _OUT_OF_TIME if deadline.passed else move(former)
            if isinstance(answer, Rejection) and is_last_chance:
                answer = books.idle_slot(former.chain_class) or answer
            if isinstance(answer, Placement):
                books.admit(chain_id, chain._replace(placement=answer))
                decisions.append(Decision("moved", chain_id, placement=answer))
            elif is_last_chance:
                decisions.append(Decision("lost", chain_id, rejection=answer))
            else:
                books.admit(chain_id, chain)
                waiting.append(chain_id)
    return decisions
