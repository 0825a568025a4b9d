"""A repair beside live chains: what to buy with them where they are, and what moving some of them would save."""

from collections import Counter
from dataclasses import replace

from sfcd.model.outcome import Advisory, CheaperWithMoves
from sfcd.model.placement import Placement
from sfcd.model.rules.request import Rules
from sfcd.planning.budget import beyond_budget, repair_within
from sfcd.planning.repair import Options, RepairMethod, additions_of, repair
from sfcd.planning.starting_point import StartingPoint
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.limits.buying import BUDGET
from sfcd.solve.limits.planning import LIVE_REPAIR
from sfcd.solve.market import Market, Purchases, covering, market_of, price_of, remaining
from sfcd.solve.moves.arrangement import Arrangement
from sfcd.solve.moves.rebalance import moves_to_admit
from sfcd.solve.problem import Counts, PlacementProblem, by_class


def repair_from(start: StartingPoint, options: Options, deadline: Deadline, budget: int | None = None) -> Advisory:
    """Returns what to buy so that the demand fits with the live chains where they are, and whether moves would help."""
    may_move = any(chain.rules.movable for chain in start.live.values())
    buying = deadline.share(LIVE_REPAIR.buying_time_share) if may_move else deadline
    advisory = repair_in_place(start, options, buying, budget=budget)
    if may_move and advisory.additions:
        advisory = _with_what_moves_would_save(start, advisory, options.seed, deadline)
    return replace(start.reported_advisory(advisory), seconds=deadline.elapsed)


def repair_in_place(
    start: StartingPoint, options: Options, deadline: Deadline, known: Counts | None = None, budget: int | None = None
) -> Advisory:
    """Returns an advisory for the `further` chains. It also buys what the live chains overfill, where that is for sale.

    It starts from the `known` placements, or else from the scenario's. A `budget` is in millionths.
    """
    market = market_of(start.scenario)
    owed, problem = after_debts(start, market, budget)
    given = replace(problem, market={})
    known = known or start.known_placements(given)
    if budget is None:
        advisory = repair(given, problem.market, options, deadline, known)
    else:
        # A row whose debt is too dear is off this market, so only a repair on the whole one tells what money can do.
        unlimited = None
        if owed != after_debts(start, market)[0]:
            unlimited = repair_in_place(start, options, deadline.share(BUDGET.unlimited_time_share), known)
        advisory = repair_within(budget - price_of(market, owed), given, problem.market, options, deadline, known)
        if unlimited and sum(advisory.placements.values()) < sum(unlimited.placements.values()):
            unplaced = beyond_budget(given.left_out(advisory.placements), False, unlimited, budget)
            advisory = replace(advisory, unrepairable=unplaced, is_fullest=False)
    if not owed:
        return advisory

    bought = Counter(owed) + Counter(problem.purchases(advisory.placements))
    bound = None if advisory.bound is None else advisory.bound + price_of(market, owed)
    return replace(advisory, additions=additions_of(replace(problem, market=market), bought), bound=bound)


def after_debts(start: StartingPoint, market: Market, budget: int | None = None) -> tuple[Purchases, PlacementProblem]:
    """Returns the purchases that cover what the live chains overfill, and the problem and market that they leave.

    Where a limit or the budget is too low for a debt, that row is not for sale, since new chains would get no room.
    """
    for_sale, debts = dict(market), dict[int, int]()
    for row, debt in start.debts.items():
        if row not in for_sale:
            continue
        is_too_dear = budget is not None and price_of(market, covering(market, {**debts, row: debt})) > budget
        if debt > market[row].limit or is_too_dear:
            for each in market[row].rows(row):
                del for_sale[each]
                debts.pop(each, None)
        else:
            debts[row] = debt
    owed = covering(market, debts)
    free = [max(0, spare + owed.get(row, 0)) for row, spare in enumerate(start.spare)]
    return owed, replace(start.problem(), free=free, market=remaining(for_sale, owed))


def _with_what_moves_would_save(start: StartingPoint, advisory: Advisory, seed: int, deadline: Deadline) -> Advisory:
    """Returns the advisory, with a word on moves if a short search finds that they lower its price."""
    further = by_class(advisory.placements)
    if further and not start.debts:
        census = Counter[tuple[Placement, Rules]]((placement, rules) for placement, rules in start.live.values())
        arrangement = Arrangement(start.substrate, census, start.spare)
        if moves := moves_to_admit(arrangement, further, deadline.share(LIVE_REPAIR.moves_alone_time_share)):
            return replace(advisory, moves_instead=moves)

    # The members of a group stay, since the planner could not keep them apart.
    movable = {
        chain_id: chain for chain_id, chain in start.live.items() if chain.rules.movable and not chain.rules.group
    }
    if not movable or len(set(movable.values())) > LIVE_REPAIR.most_freed_placements or deadline.passed:
        return advisory
    fixed = {chain_id: chain for chain_id, chain in start.live.items() if chain_id not in movable}
    freed = replace(start, live=fixed, displaced={**start.displaced, **movable})
    present = Counter(
        replace(chain.placement, chain_class=freed.relocation.classes[chain_id]) for chain_id, chain in movable.items()
    )
    known = present + Counter(advisory.placements)
    moving = repair_in_place(freed, Options(RepairMethod.ELASTIC, seed), deadline, known)
    if moving.cost >= advisory.cost or moving.placed < known.total():
        return advisory
    moves = (present - Counter(moving.placements)).total()
    return replace(advisory, with_moves=CheaperWithMoves(moving.cost, moves)) if moves else advisory
