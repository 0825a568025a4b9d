"""From the relaxation's fractions to whole chains: by diving, and by an integer program over columns."""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.backends.linear import Constraint
from sfcd.solve.backends.mip import Program
from sfcd.solve.chain.dense import construct
from sfcd.solve.chain.nearest import lacking
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.problem import Counts, Problem

_FILL_STEPS = 3000
_BATCHES = 4


def filled(problem: Problem, counts: Counts, deadline: Deadline, pricing: Pricing | None = None) -> Counter[Placement]:
    """These placements, and as many more as a search finds room for, cheapest first.

    With no `pricing`, a chain that must buy goes where its functions lack least.
    """
    counts = Counter(counts)
    if deadline.passed:
        return counts
    rest, substrate = problem.after(counts), problem.substrate
    ledger, unbought, is_buying = Ledger(rest.limits), Ledger(rest.free), bool(problem.market) and not pricing
    pricing = pricing or Pricing(substrate)
    with suppress(OutOfTime):
        for chain_class, count in rest.wanted.items():
            batch = 1 + count // _BATCHES if is_buying else count
            while count:
                deadline.check()
                candidates = substrate.candidates(chain_class, deadline)
                residual = Residual(ledger.free, len(substrate.network.links))
                if is_buying:
                    pricing.function_fees = lacking(candidates, unbought.free)
                found = search(candidates, pricing, residual, steps=_FILL_STEPS, deadline=deadline)
                placement = found.best or (
                    found.floor < math.inf and construct(candidates, substrate, residual, deadline)
                )
                if not placement:
                    break
                taken = min(count, batch, ledger.room_for(usage := problem.usage(placement)))
                ledger.take(usage, taken)
                unbought.take(usage, taken)
                counts[placement] += taken
                count -= taken
    return counts


def rounded_down(relaxation: Relaxation) -> Counter[Placement]:
    return relaxation.problem.fitting((p, int(share + 1e-6)) for p, share in relaxation.shares().items())


def dive(relaxation: Relaxation, deadline: Deadline, columns: dict[Placement, None]) -> Counter[Placement]:
    """Fixes what the relaxation is surest of, solves it again for the rest, and so on. New columns are noted."""
    problem, pricing = relaxation.problem, relaxation.proof.pricing
    counts: Counter[Placement] = Counter()
    while shares := relaxation.shares():
        fixed = rounded_down(relaxation)
        if not fixed:
            surest = sorted(shares, key=shares.__getitem__, reverse=True)
            fixed = relaxation.problem.fitting((placement, 1) for placement in surest[: 1 + len(surest) // 12])
        counts += fixed
        rest = relaxation.problem.after(fixed)
        if not rest.wanted or deadline.passed:
            break
        relaxation = Relaxation(rest, relaxation.columns, relaxation.penalty)
        relaxation.converge(deadline, rounds=3)
        columns.update(dict.fromkeys(relaxation.columns))
    return filled(problem, counts, deadline, pricing)


def near_best(
    relaxation: Relaxation, within: float, most: int, deadline: Deadline, every_path: bool = False
) -> tuple[list[Placement], float]:
    """Up to `most` placements of each class that pay at most `within` more than its least.

    Also returns a margin: with `every_path`, a solution that uses any other placement is worth at
    least that much more than the relaxation's bound.
    """
    problem, proof = relaxation.problem, relaxation.proof
    placements: list[Placement] = []
    margin = math.inf
    for chain_class, least in proof.least.items():
        if deadline.passed:
            return placements, 0.0
        found = search(
            problem.substrate.candidates(chain_class),
            proof.pricing,
            problem.residual,
            below=least + within,
            most=most,
            every_path=every_path,
            steps=_FILL_STEPS + 40 * most,
            deadline=deadline,
        )
        placements += (placement for _, placement in found.placements)
        margin = min(margin, found.floor - least)
        if every_path and proof.bound + margin <= relaxation.bound:
            break
    return placements, max(margin, 0.0)


def choose(
    relaxation: Relaxation,
    columns: Iterable[Placement],
    start: Counts,
    nodes: int | None,
    deadline: Deadline,
    gap: float = 0,
) -> tuple[Counts, float]:
    """The best mix of these columns that the solver finds, and a bound on the value of any such mix.

    With no limit on `nodes`, HiGHS solves it. That is the quickest to an optimum, but gives nothing when cut short.
    """
    problem = relaxation.problem
    if deadline.passed:
        return start, -math.inf
    grain, score = problem.grain, problem.score(start)
    program = Program()
    uses = {
        placement: program.variable(problem.wanted[placement.chain_class], placement.cost * problem.costed / grain)
        for placement in (*start, *(placement for placement in dict.fromkeys(columns) if placement not in start))
    }
    hint = {uses[placement]: count for placement, count in start.items()}

    by_class: dict[ChainClass, list[tuple[int, float]]] = {chain_class: [] for chain_class in problem.wanted}
    for placement, variable in uses.items():
        by_class[placement.chain_class].append((variable, 1))
    may_stay_out = problem.allowance + score.excess
    for chain_class, terms in by_class.items():
        program.require(terms, problem.wanted[chain_class] - may_stay_out, problem.wanted[chain_class])
    if may_stay_out:
        excess = program.variable(score.excess, relaxation.penalty / grain)
        hint[excess] = score.excess
        everything = [(variable, 1) for variable in (*uses.values(), excess)]
        program.require(everything, least=sum(problem.wanted.values()) - problem.allowance)

    bought = _limit_capacities(program, problem, uses)
    hint |= {bought[r]: amount // problem.purchase_grain(r) for r, amount in problem.purchases(start).items()}
    _add_cuts(program, relaxation, uses, bought)

    program.start_from(hint)
    values, bound = program.solve(deadline, "scip" if nodes else "highs", nodes, gap=max(gap / grain, 0.99))
    if values is None:
        # The start is a solution, so a claim that there is none is a numerical failure.
        return start, -math.inf
    chosen = problem.fitting((placement, values[variable]) for placement, variable in uses.items())
    return min(start, chosen, key=problem.score), bound * grain


def _limit_capacities(program: Program, problem: Problem, uses: dict[Placement, int]) -> dict[int, int]:
    """Returns the variable for each row's purchase, which counts in that row's purchase grain."""
    by_row: dict[int, list[tuple[int, int]]] = {}
    greatest: dict[int, dict[ChainClass, int]] = {}
    for placement, variable in uses.items():
        for row, amount in problem.usage(placement):
            by_row.setdefault(row, []).append((variable, amount))
            by_class = greatest.setdefault(row, {})
            by_class[placement.chain_class] = max(by_class.get(placement.chain_class, 0), amount)
    bought = {}
    for row, terms in by_row.items():
        short = sum(amount * problem.wanted[c] for c, amount in greatest[row].items()) - problem.free[row]
        if short <= 0:
            continue
        if row in problem.market:
            size = problem.purchase_grain(row)
            bought[row] = program.variable(-(-short // size), problem.market[row].price * size / problem.grain)
            terms.append((bought[row], -size))
        program.limit(terms, problem.free[row])
    return bought


def _add_cuts(program: Program, relaxation: Relaxation, uses: dict[Placement, int], bought: dict[int, int]) -> None:
    problem = relaxation.problem
    terms: dict[Constraint, list[tuple[int, float]]] = {}
    for placement, variable in uses.items():
        for row, charge in relaxation.charges(placement):
            terms.setdefault(row, []).append((variable, charge))
    for cut, row in relaxation.binding_cuts():
        spent = [
            (bought[r], -problem.market[r].price * problem.purchase_grain(r) / problem.grain)
            for r in cut.rows
            if r in bought
        ]
        program.require([*terms.get(row, ()), *spent], most=cut.limit + 1e-6)
