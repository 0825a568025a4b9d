"""The budgets and thresholds of the solvers, each with its reason.

None of them decides whether an answer is valid or a bound is true. They only trade time against quality. Work is
counted in steps, rounds or nodes wherever it can be, so that a run repeats on any machine.

Each class below is a frozen set of parameters, and is followed by the one instance that the solvers read. A
`time_share` is a share of the time that is left when its stage begins. What a stage does not use goes to the next.
"""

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


@dataclass(frozen=True)
class RepairLimits:
    """How the stages of a repair share the time."""

    #: To buy nothing is the best answer. Where that cannot be, it is nearly always proven in a moment.
    no_purchase_time_share: float = 0.7
    #: However short the time limit, there is this long to find some place for every chain.
    least_seconds: float = 1.0
    #: The rest is for a quicker greedy pass, if this one does not finish.
    greedy_time_share: float = 0.5
    #: The price matters most. The rest is for placing the chains cheaply in what was bought.
    method_time_share: float = 0.93
    #: The IIS methods need most of their time for their cycles.
    counting_time_share: float = 0.3
    #: The placements only show that the purchase is enough, so their cost gets little work.
    placing_seconds: float = 3
    placing_gap: float = 0.01


REPAIR = RepairLimits()


@dataclass(frozen=True)
class IisLimits:
    """The paper's repairs by irreducible infeasible sets."""

    #: The rest is for finding the amounts to buy.
    cycles_time_share: float = 0.85
    #: A repair takes thousands of feasibility tests, so a hard one is left undecided.
    test_seconds: float = 1.0
    #: A test starts from the last one's columns and so many older ones. More slow its master down.
    columns_kept: int = 80
    #: Handing a problem to another process takes a part of this, and cannot be cut short.
    sharing_seconds_per_class: float = 500e-6
    #: A worker gets this long after the deadline to hand its answer back.
    worker_grace_seconds: float = 0.2


IIS = IisLimits()


@dataclass(frozen=True)
class GwoLimits:
    """The grey wolf optimiser. The paper gives no parameters."""

    #: Each wolf places the whole demand in each iteration, so both numbers are small.
    wolves: int = 12
    iterations: int = 30
    #: Most servers are too far away to be of use. Raising a wolf's numbers to this power favours the near ones.
    nearness: int = 3


GWO = GwoLimits()


@dataclass(frozen=True)
class SurvivalLimits:
    """Buying enough to survive any one server's failure."""

    #: The repair with no failure is only a start, unless it leaves chains out. Then it is tried again for longer.
    first_repair_time_share: float = 0.1
    second_repair_time_share: float = 0.6
    second_repair_least_seconds: float = 1
    #: The first plan is seldom the best, so its cases get little time.
    first_cases_time_share: float = 0.1
    #: The room to spare that each round asks for, in functions. Each gives another plan.
    margins: tuple[float, ...] = (1, 2, 0.5, 1.5, 0, 3, 0.75, 0.25)
    #: What spare room is worth, as a share of its price. Whole chains never fill a row as fractions do.
    margin_reward: float = 0.3
    #: Each plan must leave time to make its cases.
    relaxation_time_share: float = 0.4
    dive_time_share: float = 0.5
    #: The rounds of pricing for the first margin, and for the others, which start from its columns.
    first_rounds: int = 30
    later_rounds: int = 2
    #: Pricing stops when two rounds bring less than this share of all the gain.
    stall_share: float = 0.02
    #: A round searches once for each server and class, so each search is small.
    columns_per_round: int = 2
    search_steps: int = 500
    #: In money. A case that places a chain again for less needs no better column.
    negligible_price: float = 0.01
    #: Each step of the dive solves a large program, so it rounds up more at once than the planner's does.
    round_up_one_in: int = 8
    #: There is a case for every server, so each gets little time. Most of it is for the purchase, if one is needed.
    case_seconds: float = 0.6
    no_purchase_time_share: float = 0.4
    #: Networks with a server down are remembered up to this many nodes in all, which bounds their memory.
    nodes_kept: int = 25_000


SURVIVAL = SurvivalLimits()


@dataclass(frozen=True)
class ReassignmentLimits:
    """New places for many live chains at once. Weights are in mean hop costs."""

    #: An answer is needed in seconds, and no bound is, so the relaxation need not converge.
    rounds: int = 30
    dive_rounds: int = 2
    #: With so few rounds, each brings more columns than the planner's do, from a shorter search.
    columns_per_round: int = 4
    search_steps: int = 1500
    #: A column that gains less is not worth a round.
    least_gain: float = 0.01
    #: The integer program needs time too, since the dive may fail.
    relaxation_time_share: float = 0.6
    dive_time_share: float = 0.7
    #: SCIP's heuristics find most of what it will find in the first few nodes.
    nodes: int = 50
    #: The weight of a function that leaves its host. A migration disturbs more than a slightly longer route does.
    migration_weight: float = 3


REASSIGNMENT = ReassignmentLimits()


@dataclass(frozen=True)
class SearchLimits:
    """The exact search for one chain. A step is one server tried for one function, and takes a few microseconds."""

    #: Enough to prove the best place of nearly any chain that is not dense.
    steps: int = 20_000
    #: A dense chain is seldom proven, so the search only tries to better a start.
    dense_steps: int = 1500
    #: Where a chain plainly fits, the first few branches find it a place.
    quick_steps: int = 300
    #: For the placement that a rejection describes.
    explaining_steps: int = 2000
    #: On a dense chain of more functions, the search takes five times as long as the start and seldom improves it.
    most_functions_improved: int = 5
    #: So many labels of a path search take about as long as one step.
    labels_per_step: int = 8


SEARCH = SearchLimits()


@dataclass(frozen=True)
class ConstructionLimits:
    """The greedy construction of one chain, and the chains that are dense enough to need it."""

    #: The search's bounds see only a spanning forest, and grow too weak with more links outside it than this.
    most_cycles: int = 2
    #: They also let functions share a server unless a link joins them, so many that must be apart mislead them.
    most_kept_apart: int = 2
    #: What draining a server, or the links around it, weighs against one hop.
    draining: float = 0.3
    #: Where this many first servers fail, more seldom succeed.
    starts: int = 24
    #: Above this load on the links, several starts are compared. On Virne's WX100 at twice its rate, four accept one
    #: and a half more chains in a hundred than one does. At its usual rate nearly all fit anyway.
    crowded_load: float = 0.66
    starts_compared: int = 4
    #: With a placement in hand, a better one is not worth more starts than this.
    starts_after_a_success: int = 6
    #: For each function. Where the best few cannot be routed to, the fault lies with the functions before.
    servers_tried: int = 6


CONSTRUCTION = ConstructionLimits()


@dataclass(frozen=True)
class RegionLimits:
    """How far a search for one chain looks on a large network."""

    #: The smallest region. Around a gateway of a metro network, it holds an edge site and a few of its neighbours.
    least_nodes: int = 64
    #: Each region is this many times the last, so that those which fail cost little beside the one that succeeds.
    growth: int = 4
    #: The search weighs every pair of servers, which takes milliseconds for this many.
    most_servers: int = 400
    #: Where more could take the chain, about this many of the nearest are weighed, and nothing is proven.
    shortlisted_servers: int = 120


REGIONS = RegionLimits()


@dataclass(frozen=True)
class OnlineLimits:
    """How online correction divides its time."""

    #: The share that is kept for saying why a chain has no place.
    explaining_share: float = 0.15
    #: The share that OR-Tools gets for a dense chain. It settles one early or not at all.
    dense_share: float = 0.4
    #: The largest program that is worth building, for each second that is left.
    variables_per_second: int = 100_000
    dense_variables_per_second: int = 4000


ONLINE = OnlineLimits()


@dataclass(frozen=True)
class PathLimits:
    """How least distances are found."""

    #: On a graph this small, NumPy is done about as soon as SciPy has checked its arguments.
    most_nodes_in_numpy: int = 300
    #: The sources of one call. The deadline is read between calls.
    sources_at_once: int = 128


PATHS = PathLimits()

_MIB = 1024 * 1024


@dataclass(frozen=True)
class MemoryLimits:
    """The size of each cache, in bytes. They hold a network of 10,000 nodes, and a small one never fills them."""

    #: For each set of weights, its distances from single nodes, and as much again for its tables among servers.
    distance_bytes: int = 64 * _MIB
    #: For each set of weights.
    path_bytes: int = 32 * _MIB
    #: For all the weights that one set of prices gives to links of different bandwidths.
    priced_path_bytes: int = 128 * _MIB
    #: With all that each region remembers.
    region_bytes: int = 256 * _MIB
    damaged_region_bytes: int = 64 * _MIB
    #: For the candidates of classes. Inline chains seldom come again, so a region keeps only the last few.
    named_class_bytes: int = 256 * _MIB
    inline_class_bytes: int = 8 * _MIB
    inline_class_bytes_in_a_region: int = _MIB // 16
    #: For the substrates on which chains may stay on what is drained.
    drained_substrate_bytes: int = 128 * _MIB
    #: For the placements that adoptions have stated.
    adoption_bytes: int = 16 * _MIB


MEMORY = MemoryLimits()


@dataclass(frozen=True)
class RoomLimits:
    """How hard to look for moves that make room for one chain."""

    #: The search branches at each move, so one of more moves than this would not end, whatever the settings allow.
    most_moves: int = 8
    #: Each move that is allowed adds this many searches. Counting them makes one state give one answer.
    searches_per_move: int = 60
    #: The placements that nearly fit that are tried for a chain. They come best first, so later ones seldom help.
    targets: int = 6
    #: The chains in the way of each that are tried. Each costs a search.
    candidates_to_move: int = 6
    #: A server or link that is short weighs this many hops, so that a long detour is preferred to a move.
    shortage_hops: int = 50
    #: The steps of each search. Dozens of searches must fit in one online time limit.
    search_steps: int = 1500


ROOM = RoomLimits()


@dataclass(frozen=True)
class PreemptionLimits:
    """How many placements are compared, to displace the fewest chains. Each costs a search."""

    #: For one choice of the members of its group that may be displaced.
    targets: int = 12
    #: How many times a placement is sought that spares one more member of its group.
    conflicts_tried: int = 16


PREEMPTION = PreemptionLimits()


@dataclass(frozen=True)
class RebalanceLimits:
    """How a rebalance divides its moves and its time."""

    #: The chains on an overfull row that are compared for each move. The largest come first, and usually win.
    compared_per_relief: int = 6
    #: The chains that may move to make room for one that is in breach. Each uses up a move of the budget.
    most_moves_for_room: int = 2
    #: The chains that may step aside where moves wait for one another. Each then moves twice.
    most_stepping_aside: int = 2
    #: What the joint program charges for a move in each round, in hops. It falls, so that the best moves come first.
    move_prices: tuple[float, ...] = (1.5, 0.6, 0.25, 0.25, 0.1, 0.1)
    #: The program does not count the moves of chains that step aside. So where moves are scarce, it is given fewer.
    move_shares: tuple[float, ...] = (1, 0.9, 0.8, 0.65, 0.5, 0.3)
    #: The program takes a search for each kind of chain in each round, so it cannot have many more kinds than this.
    most_kinds: int = 500
    #: The rest is for ordering the round's moves, and for the later rounds.
    round_time_share: float = 0.4
    #: With more kinds than the program takes, this is for choosing those that it gets.
    ranking_time_share: float = 0.25
    #: Then come the moves that need no other. They are the surest, so they get most of the time.
    single_moves_time_share: float = 0.6
    #: Then the program goes on from there. The rest is for a second try, from the start.
    joint_time_share: float = 0.6
    #: To admit new chains, a move weighs more hops than it could save, so that as few chains move as can.
    admission_move_hops: int = 100
    #: A new chain that is left out weighs more hops than all the moves together.
    admission_left_out_hops: int = 10**6
    #: The rest is for finding an order for the moves.
    admission_time_share: float = 0.7


REBALANCE = RebalanceLimits()
