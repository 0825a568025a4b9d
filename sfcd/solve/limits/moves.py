"""The budgets for moving live chains."""

from dataclasses import dataclass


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
    #: The weight of a pair that should be apart and is not. It is above any real detour, and below a chain's loss.
    sharing_weight: float = 100


REASSIGNMENT = ReassignmentLimits()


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
    """How many placements are compared, to preempt the fewest chains. Each costs a search."""

    #: For one choice of the members of its group that may be preempted.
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
