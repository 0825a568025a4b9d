"""Why a solution leaves chains out."""

import math
from collections import Counter

from sfcd.model.outcome import LeftOut, Reason, Rejection
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.dense import construct, is_dense
from sfcd.solve.chain.diagnose import obstacle, why_not
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.problem import Outcome, Problem


def left_out(problem: Problem, outcome: Outcome, deadline: Deadline) -> tuple[LeftOut, ...]:
    """The chains that a solution leaves out, each class with its reason."""
    rest, substrate = problem.after(outcome.counts), problem.substrate
    residual, pricing = Residual(rest.limits, len(substrate.network.links)), Pricing(substrate)
    rows = []
    for chain_class, count in Counter(rest.wanted).items():
        rejection = Rejection(Reason.SEARCH_LIMIT, "the time limit came before it was placed; allow more time")
        try:
            deadline.check()
            candidates = substrate.candidates(chain_class, deadline)
            found = search(candidates, pricing, residual, deadline=deadline)
            if found.best or (is_dense(chain_class.chain) and construct(candidates, substrate, residual, deadline)):
                detail = "there is room for it, but the method stopped without it; allow more time or try another"
                rejection = Rejection(Reason.SEARCH_LIMIT, detail)
            elif found.floor == math.inf or outcome.is_fullest:
                rejection = why_not(substrate, chain_class, rest.limits, deadline)
            else:
                rejection = obstacle(substrate, chain_class, deadline) or rejection
        except OutOfTime:
            pass
        rows.append(LeftOut(chain_class, count, rejection))
    return tuple(rows)
