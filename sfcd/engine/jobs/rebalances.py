"""Finds the moves of a rebalance. `handlers/rebalancing.py` checks them and carries them out."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from sfcd.engine.limits import REBALANCE
from sfcd.engine.state.breaches import rule_breakers
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import PendingRebalance
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.arrangement import Arrangement, Census, CohortKey, Move
from sfcd.solve.moves.mending import Mender
from sfcd.solve.moves.rebalance import Budget, rebalance


class RebalanceJob(NamedTuple):
    """A copy of all that the moves of one rebalance depend on. It can be sent to another process."""

    request: PendingRebalance
    substrate: Substrate
    census: Census
    rule_breakers: Set[CohortKey]
    free: Sequence[int]
    held: Sequence[int]


def next_job(context: Context) -> RebalanceJob | None:
    """Returns the job of the rebalance that has waited longest, or None if none waits."""
    if not context.rebalances:
        return None
    books = context.books
    breakers = [books.live[chain_id] for chain_id in rule_breakers(context)]
    return RebalanceJob(
        request=context.rebalances[0],
        substrate=context.catalog.substrate,
        census=books.census,
        rule_breakers={(chain.placement, chain.rules) for chain in breakers},
        free=list(books.ledger.free),
        held=list(books.ledger.held),
    )


def find_moves(job: RebalanceJob, seconds: float) -> list[Move]:
    """Returns the moves that mend breaches and then those that save cost, in an order in which each fits."""
    deadline = Deadline(seconds)
    budget = Budget(job.request.max_moves, job.request.min_saving)
    arrangement = Arrangement(job.substrate, job.census, job.free)
    mender = Mender(arrangement, job.held, budget.moves, deadline.share(REBALANCE.mending_time_share))
    mender.mend(job.rule_breakers)
    mending = list(arrangement.moves)
    return mending + rebalance(arrangement, budget.after(mending), deadline)
