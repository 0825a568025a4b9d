"""Soft separation in a whole plan. First come as many chains as can be placed, then as few pairs in one domain.

The planners know only rules. So they are first given each preference as a rule, which settles the usual case with a
proof. Where that leaves chains out they plan without, and each chain is then spread as far as the room allows.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.names import counted
from sfcd.model.placement import Placement
from sfcd.model.rules import first_obstacle
from sfcd.model.rules.soft import pairs_sharing
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.outward import best_place
from sfcd.solve.chain.request import Request
from sfcd.solve.demand.greedy import filled
from sfcd.solve.limits.planning import PREFERENCES
from sfcd.solve.problem import Counts, PlacementProblem, Solution, by_class

#: Takes a problem, placements to start from that need not hold, and a deadline.
Planner: TypeAlias = Callable[[PlacementProblem, Counts, Deadline], Solution]


def has_preferences(problem: PlacementProblem) -> bool:
    return any(chain.soft_apart for chain, _, _ in problem.wanted)


def with_preferences(planner: Planner, problem: PlacementProblem, start: Counts, deadline: Deadline) -> Solution:
    """Returns the planner's solution, with soft separation kept as far as it can be."""
    if not has_preferences(problem):
        return planner(problem, start, deadline)
    strict = {chain_class: _strict(problem, chain_class) for chain_class in problem.wanted}
    strict_problem = replace(problem, wanted={strict[each]: count for each, count in problem.wanted.items()})
    first = planner(strict_problem, _as_classes(start, strict), deadline.share(PREFERENCES.strict_time_share))
    kept = _as_classes(first.counts, {new: old for old, new in strict.items()})
    if not problem.left_out(kept) and not _pairs(problem, kept):
        # No plan with a pair in one domain can beat this one, so the bound of those with none is the bound.
        has_every_rule = all(new != old for old, new in strict.items() if old.chain.soft_apart)
        return Solution(kept, first.bound if has_every_rule else None, is_fullest=True)

    options = [filled(problem, kept, deadline.share(PREFERENCES.filling_time_share))]
    fullest = Solution(options[0], is_fullest=True)
    if problem.left_out(options[0]):
        best_start = min(options[0], problem.salvaged(start), key=problem.score)
        fullest = planner(problem, best_start, deadline.share(PREFERENCES.loose_time_share))
        options += [Counter(fullest.counts), best_start]
    most = max(counts.total() for counts in options)
    spread = [spread_out(problem, counts, deadline) for counts in options if counts.total() == most]
    best = min(spread, key=lambda counts: (_pairs(problem, counts), problem.score(counts)))
    return Solution(best, None, fullest.is_fullest, fullest.fewest_left_out)


def unkept_in(problem: PlacementProblem, counts: Counts) -> tuple[str, ...]:
    """Returns a sentence for each class that has chains whose soft separation is not kept."""
    sharing = by_class({each: count for each, count in counts.items() if _pairs(problem, {each: 1})})
    return tuple(
        f"{counted(chains, 'chain')} of {chain_class} could not keep apart all the functions that should be"
        for chain_class, chains in sorted(sharing.items(), key=str)
    )


def _strict(problem: PlacementProblem, chain_class: ChainClass) -> ChainClass:
    """Returns the class with a rule beside each of its preferences, unless no servers could keep those."""
    chain = chain_class.chain
    if not chain.soft_apart:
        return chain_class
    strict = replace(chain, apart=(*chain.apart, *chain.soft_apart))
    return chain_class if first_obstacle(problem.substrate.network, strict) else chain_class._replace(chain=strict)


def _as_classes(counts: Counts, classes: Mapping[ChainClass, ChainClass]) -> Counter[Placement]:
    """Returns the placements of these classes, each as one of the class that it maps to."""
    known = (placement for placement in counts if placement.chain_class in classes)
    return Counter({replace(each, chain_class=classes[each.chain_class]): counts[each] for each in known})


def _pairs(problem: PlacementProblem, counts: Counts) -> int:
    network = problem.substrate.network
    return sum(count * pairs_sharing(network, each.chain_class.chain, each.hosts) for each, count in counts.items())


def spread_out(problem: PlacementProblem, counts: Counts, deadline: Deadline) -> Counter[Placement]:
    """Gives each chain a place where fewer of its functions share a domain, for as long as any has one."""
    spread = Counter(counts)
    ledger = Ledger(problem.free)
    for row, load in problem.load(counts).items():
        ledger.free[row] -= load
    has_moved = True
    while has_moved:
        has_moved = False
        for placement in list(spread):
            better = None
            while spread[placement] and _pairs(problem, {placement: 1}) and not deadline.passed:
                ledger.take(problem.usage(placement), -1)
                if better is None or not ledger.fits(problem.usage(better)):
                    better = _better_place(problem, placement, ledger, deadline)
                ledger.take(problem.usage(better or placement))
                if better is None:
                    break
                spread.update({placement: -1, better: 1})
                has_moved = True
    return +spread


def _better_place(
    problem: PlacementProblem, placement: Placement, ledger: Ledger, deadline: Deadline
) -> Placement | None:
    found = best_place(problem.substrate, Request(placement.chain_class), ledger.free, deadline).best
    return found if found and _pairs(problem, {found: 1}) < _pairs(problem, {placement: 1}) else None
