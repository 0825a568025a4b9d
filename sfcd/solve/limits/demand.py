"""The budgets of the planner's stages."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanLimits:
    """When a plan is good enough, and the time that is kept for work after solving."""

    #: The planner stops at this proven gap, as a share of the cost. The last hundredths of a percent take the longest.
    gap: float = 2e-4
    #: However short the time limit, a result gets this many seconds more to say why it leaves chains out.
    grace_seconds: float = 0.1
    #: Verifying a result takes about this long for each class, and cannot be cut short.
    verify_seconds_per_class: float = 50e-6
    #: A method that brings no proof gets this long to show that no more chains fit.
    proof_seconds: float = 0.5
    #: The rest of the time limit is for explaining the result.
    solving_time_share: float = 0.96
    #: The rest is for the literal ILP's process to hand its answer back.
    ilp_time_share: float = 0.9


PLAN = PlanLimits()


@dataclass(frozen=True)
class StageLimits:
    """How the planner's stages share the time, and when each is worth running."""

    #: With fewer chains a class than this, a search for each class takes longer than packing the chains does.
    distinct_below_chains_per_class: int = 3
    #: SeqBiased leaves out up to about this share of a demand that only just fits.
    distinct_left_out_share: float = 0.12
    #: Under a short time limit, this packing is all that such a demand gets.
    distinct_time_share: float = 0.8
    #: Presolving builds the path tables that every later stage needs, so it may take most of the time.
    presolve_time_share: float = 0.6
    #: The rest is for the local searches that fit in what the greedy pass leaves out.
    greedy_time_share: float = 0.4
    #: A proof that not all fits ends an all-or-nothing run, so it is worth more time there than before packing.
    all_or_nothing_time_share: float = 0.4
    #: If a greedy pass leaves out more than this share of the chains, that proof is tried briefly before any search.
    far_short_share: float = 0.03
    far_short_time_share: float = 0.2
    shortage_time_share: float = 0.2
    #: With more of the chains left out than this, long packing seldom places them all.
    last_left_out_share: float = 0.03
    #: If the packing fails, the relaxation still needs time for a bound.
    last_time_share: float = 0.5
    #: Where not all fits, how many chains do comes before their cost, and gets about three quarters of the time.
    count_rounding_time_share: float = 0.4
    count_improving_time_share: float = 0.6


STAGES = StageLimits()


@dataclass(frozen=True)
class GreedyLimits:
    """Placing chains one by one."""

    #: A search that takes longer is on a dense chain, for which construction does better.
    search_steps: int = 3000
    #: A class that must buy capacity is placed in so many batches, to spread it without a search for every chain.
    batches: int = 4


GREEDY = GreedyLimits()


@dataclass(frozen=True)
class PackingLimits:
    """The local search that overfills servers. Its patience is the steps without progress, for each function."""

    #: Where servers hold more functions than this, the relaxation rounds well without it.
    most_functions_per_server: int = 150
    #: The first attempt is short, since the demand may not fit at all.
    first_patience: float = 0.5
    #: Each later attempt's patience, and whether it starts from nothing. A fresh start often ends a stalemate.
    later_attempts: tuple[tuple[float, bool], ...] = ((4, True), (8, False), (16, True))
    #: No attempt may take all the time from the next.
    attempt_time_share: float = 0.6
    #: Its arrays grow with functions times servers. Of more chains than this, only a sample takes part.
    most_chains: int = 2500
    #: NumPy weighs about so many swaps in the time that the rest of a step takes.
    swaps_weighed: int = 6000
    #: The arrays know nothing of full links, so the best swap may fail, and the next few are tried.
    swaps_tried: int = 4
    #: A chain is placed again at every dead end, so that search must be short.
    search_steps: int = 300
    #: At a dead end, one server's weights grow fast. All fade slowly, so that old dead ends are forgotten.
    weight_growth: float = 1.5
    weight_fading: float = 0.999
    #: Weights are scaled down beyond this, so that the lightest are not lost in floating point.
    heaviest_weight: float = 1e6
    #: What a hop weighs against an overload of one mean function. It only breaks ties.
    hop_weight: float = 0.01


PACKING = PackingLimits()


@dataclass(frozen=True)
class EvictionLimits:
    """The local search that makes room on full links."""

    #: It succeeds quickly or not at all.
    time_share: float = 0.2
    #: It is for the last few chains. Each takes a search, and so does each chain that it evicts.
    most_chains: int = 200
    search_steps: int = 500
    #: After so many evictions with no gain, the chains are only taking each other's places.
    patience: int = 100


EVICTION = EvictionLimits()


@dataclass(frozen=True)
class RelaxationLimits:
    """Column generation for the class model, and its dive."""

    #: The dive and the integer programs need the rest.
    time_share: float = 0.55
    #: This is a backstop for a master that keeps finding columns of no real use.
    rounds: int = 400
    #: A search finds its runners-up almost for free, and they save rounds.
    columns_per_round: int = 3
    #: A search that is cut short still gives a true bound, so a dense chain may not hold up the round.
    search_steps: int = 3000
    #: A chain left out costs so many times the dearest placement, which outweighs the detours that it causes.
    penalty_factor: int = 100
    #: The rest is for placing what a dive that is cut short leaves out.
    dive_time_share: float = 0.9
    #: Each step of a dive starts from the columns of the last, so it needs few more.
    dive_rounds: int = 3
    #: A dive rounds up one column in so many at a step, which keeps its steps few on a large demand.
    round_up_one_in: int = 12
    #: The integer programs that follow can place the last chains too, so local search does not get long.
    top_up_time_share: float = 0.3


RELAXATION = RelaxationLimits()


@dataclass(frozen=True)
class CutLimits:
    """Fenchel cuts on small servers and links."""

    #: Cuts raise only the bound, and a better solution matters more.
    time_share: float = 0.3
    #: They stop when so many rounds together close less than this share of the gap.
    stall_rounds: int = 3
    stall_share: float = 0.1
    #: In grains. A shallower cut slows the master for next to nothing.
    least_violation: float = 0.02
    #: Beyond these, a bin's fillings take too long to list.
    most_sizes: int = 24
    most_fillings: int = 40_000
    #: Rounding hardly matters to a bin that takes more than this of even the largest items.
    most_items: int = 8
    #: A size of which a bin holds more pays no fee. That keeps the list short, and the cut true.
    most_of_one_size: int = 200
    #: A cut also charges for sizes that are not in the bin now, so that a swap cannot evade it.
    absent_size_weight: float = 0.002
    #: The program that finds a cut takes in a few fillings a round, and is given up if it has not settled by then.
    fillings_per_round: int = 4
    rounds_per_cut: int = 100


CUTS = CutLimits()


@dataclass(frozen=True)
class IntegerLimits:
    """The integer programs over columns of low reduced cost."""

    #: More columns than this slow the solver, and seldom give a cheaper plan.
    columns: int = 600
    #: However many the classes, each needs a few to choose from.
    fewest_columns_per_class: int = 4
    #: The search that lists them may take these steps, and more for each column that it is asked for.
    search_steps: int = 3000
    search_steps_per_column: int = 40
    #: The solver needs the other half.
    listing_time_share: float = 0.5
    #: SCIP's heuristics find most of what it will find in the first few nodes.
    brief_nodes: int = 50
    brief_time_share: float = 0.4
    #: Annealing makes better use of a repair's time.
    brief_time_share_when_buying: float = 0.1
    #: With fewer chains, neighbourhoods do as well as solving the program to its end.
    full_above_chains: int = 80
    #: HiGHS gives nothing when it is cut short, so little time is staked on it.
    full_time_share: float = 0.5
    full_seconds: float = 4
    #: A proof needs every column that could be of use, so its list is longer and its search deeper.
    proof_columns: int = 4000
    fewest_proof_columns_per_class: int = 8
    proof_nodes: int = 1000
    #: A proof succeeds quickly or not at all.
    proof_time_share: float = 0.3


INTEGER = IntegerLimits()


@dataclass(frozen=True)
class NeighbourhoodLimits:
    """Placing a few related chains again."""

    #: So many are solved in a fraction of a second. Twice as many take longer, and find no more.
    chains: int = 12
    #: The whole problem's columns are there already, so a few rounds and a small program are enough.
    pricing_rounds: int = 6
    columns: int = 400
    nodes: int = 30
    #: How many failures in a row end the search, on the smallest demands and on the largest.
    fewest_failures: int = 8
    most_failures: int = 40
    #: The walk that picks the chains sometimes jumps, so that it cannot be trapped among too few.
    chance_to_stay_near: float = 0.9
    #: It may draw a chain that it has already, so it is allowed several draws for each.
    draws_per_chain: int = 8


NEIGHBOURHOOD = NeighbourhoodLimits()


@dataclass(frozen=True)
class AnnealingLimits:
    """Simulated annealing on the price of a repair."""

    #: The first run is short, since it is often enough to meet the bound.
    moves_per_chain: tuple[int, ...] = (1000, 16_000, 16_000)
    #: A run grows no longer beyond this many chains.
    most_chains_counted: int = 60
    #: Of a larger demand, each run moves only so many related chains.
    most_chains: int = 300
    #: No later step does as much for a repair.
    time_share: float = 0.9
    #: The temperature falls between these shares of a function's mean price. A hotter start only scatters the
    #: chains. The end must be cold enough to settle the cheap resources, such as storage, too.
    hot: float = 0.15
    cold: float = 0.015
    #: The clock is read only when the temperature is set, since that takes as long as a part of a move.
    moves_per_temperature: int = 64
    #: Every route between two hosts is priced in each move, so few are kept of the detours that are found.
    routes_kept: int = 6
    detours_found: int = 24
    #: In hops, and in steps of the search. A longer detour buys more bandwidth than it saves.
    longest_detour: int = 14
    detour_steps: int = 600
    #: As a share of a function's mean price. It decides only between routes of nearly the same price.
    route_noise: float = 0.05


ANNEALING = AnnealingLimits()


@dataclass(frozen=True)
class MatrixLimits:
    """Routing a traffic matrix in arrays."""

    #: With fewer classes, the general stages are quick enough, and prove more.
    above_classes: int = 300
    #: Most of the cost is in the shortest routes, which no plan avoids, so it stops only at this share of the gap.
    gap_share: float = 0.2
    #: If listing the flows takes longer, SeqBiased gets the rest.
    listing_time_share: float = 0.6
    #: The relaxation's routing is nearly the answer, so it gets most of the time.
    relaxation_time_share: float = 0.7
    #: Fewer bundles take more rounds, and more make each solve slower.
    bundles: int = 200
    #: This is only a backstop.
    rounds: int = 10_000
    #: In grains. A bound is rounded up to a whole one, so gaining less seldom changes it.
    negligible_gain: float = 0.02
    #: Eviction succeeds quickly or not at all.
    eviction_time_share: float = 0.3
    #: An integer program over so many flows and paths is solved in a second or two.
    neighbourhood_flows: int = 700
    paths_per_flow: int = 6
    nodes: int = 50
    #: A neighbourhood that takes longer is dropped for the next.
    neighbourhood_seconds: float = 3
    neighbourhood_time_share: float = 0.7
    #: Finding paths before the program, and placing what it leaves out after it, are the lesser parts.
    exploring_time_share: float = 0.3
    filling_time_share: float = 0.1
    #: The flows that the relaxation splits are where rounding goes wrong, so they are so much likelier to be chosen.
    split_flow_weight: float = 11
    #: This gives each of the two solvers a turn before it stops.
    most_failures: int = 3


MATRIX = MatrixLimits()
