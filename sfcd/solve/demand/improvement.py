"""The steps that lower an incumbent's value or raise its bound. `planner.py` puts them in order.

Each step is given all the time that is left, and takes its own share. None can make the incumbent worse.
"""

import math
from collections import Counter
from collections.abc import Iterable

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.demand.anneal.cooling import anneal
from sfcd.solve.demand.anneal.routes import RouteTable
from sfcd.solve.demand.anneal.state import State
from sfcd.solve.demand.buying.problem import BuyingProblem
from sfcd.solve.demand.buying.search import OrderSearch
from sfcd.solve.demand.greedy import filled, topped_up
from sfcd.solve.demand.incumbent import Incumbent
from sfcd.solve.demand.integer import choose, near_best
from sfcd.solve.demand.neighbourhood import related_chains, with_neighbourhood_solved
from sfcd.solve.demand.relaxation import Relaxation
from sfcd.solve.limits.buying import BUYING
from sfcd.solve.limits.demand import ANNEALING, CUTS, INTEGER, NEIGHBOURHOOD, RELAXATION, STAGES
from sfcd.solve.master import dive
from sfcd.solve.problem import Counts, whole_bound


def relax_and_round(incumbent: Incumbent, deadline: Deadline) -> None:
    """Solves the relaxation for a bound, and rounds it to a solution. The other steps need its prices."""
    problem, relaxation = incumbent.problem, incumbent.relaxation
    enough = math.inf if incumbent.score.excess else incumbent.value
    relaxation.solve(deadline.share(RELAXATION.time_share), enough)
    if not incumbent.is_good_enough:
        counts = rounded(relaxation, deadline.share(RELAXATION.dive_time_share))
        fewest_left_out = whole_bound(relaxation.excess, 1)
        topping_up = deadline.share(RELAXATION.top_up_time_share)
        incumbent.offer(topped_up(problem, counts, fewest_left_out, incumbent.rng, topping_up))
    if incumbent.score.excess and incumbent.counts:
        incumbent.offer(filled(problem, incumbent.counts, deadline))


def rounded(relaxation: Relaxation, deadline: Deadline) -> Counts:
    """Returns the solution of a dive, with the chains that it left placed greedily at the relaxation's prices."""
    fixed = dive(relaxation, deadline, RELAXATION.round_up_one_in)
    return filled(relaxation.problem, fixed, deadline, relaxation.proof.pricing)


def choose_steps(incumbent: Incumbent, deadline: Deadline) -> None:
    """Chooses among large steps and fixed prices, and raises the bound by them. The relaxation knows of neither."""
    problem = BuyingProblem(incumbent.problem, (incumbent.problem.wanted,))
    if not problem.is_lumpy or incumbent.score.excess or incumbent.problem.costed:
        return
    search = OrderSearch(problem, (incumbent.counts,), incumbent.relaxation.shares(), incumbent.rng)
    are_distinct = problem.whole.chains < STAGES.distinct_below_chains_per_class * len(problem.whole.wanted)
    search.run(deadline.share(BUYING.distinct_time_share if are_distinct else BUYING.time_share))
    incumbent.offer(*search.schedule)
    incumbent.raise_bound(search.bound)
    incumbent.remember(search.placements)


def branch_briefly(incumbent: Incumbent, deadline: Deadline) -> None:
    """Searches a few nodes of the integer program over each class's near-best columns."""
    share = INTEGER.brief_time_share_when_buying if incumbent.problem.market else INTEGER.brief_time_share
    _choose_among_near_best(incumbent, INTEGER.brief_nodes, deadline.share(share))


def branch_to_the_end(incumbent: Incumbent, deadline: Deadline) -> None:
    """Solves that program to its end, if there is time. It is for plans of many chains."""
    problem = incumbent.problem
    if not problem.market and problem.chains > INTEGER.full_above_chains:
        _choose_among_near_best(incumbent, None, deadline.share(INTEGER.full_time_share, INTEGER.full_seconds))


def _choose_among_near_best(incumbent: Incumbent, nodes: int | None, deadline: Deadline) -> None:
    relaxation = incumbent.relaxation
    within = incumbent.value - relaxation.proof.bound
    near = near_best(relaxation, within, INTEGER.columns, deadline.share(INTEGER.listing_time_share))
    incumbent.remember(near.placements)
    _choose(incumbent, (*relaxation.shares(), *near.placements), nodes, deadline, incumbent.allowed_gap)


def _choose(
    incumbent: Incumbent, columns: Iterable[Placement], nodes: int | None, deadline: Deadline, gap: float = 0
) -> float:
    """Offers the best solution found over these columns. Returns a bound on any solution over them."""
    penalty, cuts = incumbent.relaxation.penalty, incumbent.relaxation.cuts
    choice = choose(
        incumbent.problem, columns, incumbent.counts, deadline, penalty=penalty, nodes=nodes, cuts=cuts, gap=gap
    )
    incumbent.offer(choice.counts)
    return choice.bound


def add_cuts(incumbent: Incumbent, deadline: Deadline) -> None:
    """Raises the bound by rounds of cuts, for as long as they close a fair part of the gap."""
    relaxation, deadline = incumbent.relaxation, deadline.share(CUTS.time_share)
    bounds = [relaxation.proof.bound]
    while not incumbent.is_good_enough and relaxation.cuts.add_violated(deadline):
        relaxation.solve(deadline, enough=incumbent.value)
        bounds.append(relaxation.proof.bound)
        if len(bounds) > CUTS.stall_rounds:
            earlier = bounds[-1 - CUTS.stall_rounds]
            if bounds[-1] - earlier < CUTS.stall_share * (incumbent.value - earlier):
                return


def anneal_purchases(incumbent: Incumbent, deadline: Deadline) -> None:
    """Lowers the price of a repair by runs of simulated annealing, until one brings nothing."""
    problem, rng = incumbent.problem, incumbent.rng
    if not problem.market:
        return
    routes, deadline = RouteTable(problem), deadline.share(ANNEALING.time_share)
    for moves_per_chain in ANNEALING.moves_per_chain:
        freed = Counter(incumbent.counts)
        if freed.total() > ANNEALING.most_chains:
            freed = related_chains(problem, incumbent.counts, ANNEALING.most_chains, rng)
        kept = Counter(incumbent.counts) - freed
        state = State(problem.after(kept), freed, incumbent.columns, routes, rng)
        moves = moves_per_chain * min(freed.total(), ANNEALING.most_chains_counted)
        at_the_bound = state.price - (incumbent.value - incumbent.bound)
        annealed = anneal(state, moves, at_the_bound, rng, deadline)
        if not incumbent.offer(kept + Counter(annealed)) or incumbent.is_good_enough or deadline.passed:
            return


def enumerate_columns(incumbent: Incumbent, deadline: Deadline) -> None:
    """Lists every placement that a better solution could use, if they are few, and solves over them.

    A solution either keeps to the list, and is bounded by the integer program, or uses a placement outside it, and is
    bounded by that placement's reduced cost. The lesser of the two is a bound on all solutions.
    """
    relaxation, grain = incumbent.relaxation, incumbent.problem.grain
    deadline = deadline.share(INTEGER.proof_time_share)
    # A better solution is better by a whole grain. The last hundredth allows for floating point.
    within = incumbent.value - 0.99 * grain - relaxation.proof.bound
    listing = deadline.share(INTEGER.listing_time_share)
    near = near_best(relaxation, within, INTEGER.proof_columns, listing, every_path=True)
    bound_outside = whole_bound(min(relaxation.proof.bound + near.margin, incumbent.value), grain)
    if bound_outside > incumbent.bound:
        bound_inside = whole_bound(_choose(incumbent, near.placements, INTEGER.proof_nodes, deadline), grain)
        incumbent.raise_bound(min(bound_outside, bound_inside))


def search_neighbourhoods(incumbent: Incumbent, deadline: Deadline) -> None:
    """Places a few related chains again, time after time, until many tries in a row bring nothing."""
    neighbourhoods = incumbent.problem.chains / NEIGHBOURHOOD.chains
    # Each chain should have about two turns. One try is enough if it takes in every chain.
    patience = max(NEIGHBOURHOOD.fewest_failures, min(int(2 * neighbourhoods), NEIGHBOURHOOD.most_failures))
    if neighbourhoods <= 1:
        patience = 1
    failures = 0
    while failures < patience and not incumbent.is_good_enough and not deadline.passed:
        counts = with_neighbourhood_solved(incumbent.relaxation, incumbent.counts, incumbent.rng, deadline)
        failures = 0 if incumbent.offer(counts) else failures + 1
