"""Why a solution leaves chains out."""

import math
from collections import Counter

from sfcd.model.outcome import LeftOut, Reason, Rejection
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.dense import construct, is_dense
from sfcd.solve.chain.diagnose import obstacle, why_not
from sfcd.solve.chain.room import Room
from sfcd.solve.chain.search import search
from sfcd.solve.chain.tariff import Tariff
from sfcd.solve.problem import Outcome, Problem


def left_out(problem: Problem, outcome: Outcome, deadline: Deadline) -> tuple[LeftOut, ...]:
    """The chains that a solution leaves out, each class with its reason."""
    rest, terrain = problem.after(outcome.counts), problem.terrain
    room, tariff = Room(rest.limits, len(terrain.network.links)), Tariff(terrain)
    rows = []
    for chain_class, count in Counter(rest.wanted).items():
        rejection = Rejection(Reason.SEARCH_LIMIT, "the time limit came before it was placed; allow more time")
        try:
            deadline.check()
            layout = terrain.layout(chain_class, deadline)
            found = search(layout, tariff, room, deadline=deadline)
            if found.best or (is_dense(chain_class.chain) and construct(layout, terrain, room, deadline)):
                detail = "there is room for it, but the method stopped without it; allow more time or try another"
                rejection = Rejection(Reason.SEARCH_LIMIT, detail)
            elif found.floor == math.inf or outcome.is_fullest:
                rejection = why_not(terrain, chain_class, rest.limits, deadline)
            else:
                rejection = obstacle(terrain, chain_class, deadline) or rejection
        except OutOfTime:
            pass
        rows.append(LeftOut(chain_class, count, rejection))
    return tuple(rows)
