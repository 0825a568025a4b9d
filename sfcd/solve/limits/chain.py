"""The budgets of the search for one chain, of its paths, and of what they remember."""

from dataclasses import dataclass

_MIB = 1024 * 1024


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
    #: The share of the time in which to keep every soft separation, before any may be broken.
    hardened_share: float = 0.6
    #: Ranking the servers afresh for soft separation takes about as long as so many steps.
    steps_per_spreading: int = 8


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
    #: What a pair that should be apart and is not weighs against one hop. It outweighs any route.
    sharing: float = 1000.0
    #: What a full link weighs against one hop, where the network routes by itself.
    full_link: float = 100.0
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
    #: Where more could take the chain, about this many that look best are weighed, and nothing is proven. The larger
    #: list takes a second to set up, so it is used only where the first holds no placement.
    shortlist_sizes: tuple[int, ...] = (120, 1000)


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
    #: However little time is left, a program is built if it is small enough for this many seconds.
    least_seconds: float = 0.5


ONLINE = OnlineLimits()


@dataclass(frozen=True)
class PathLimits:
    """How least distances are found."""

    #: On a graph this small, NumPy is done about as soon as SciPy has checked its arguments.
    most_nodes_in_numpy: int = 300
    #: The sources of one call. The deadline is read between calls.
    sources_at_once: int = 128


PATHS = PathLimits()


@dataclass(frozen=True)
class MemoryLimits:
    """The size of each cache, in bytes. They hold a network of 10,000 nodes, and a small one never fills them."""

    #: For each set of weights, its distances from single nodes, and as much again for its tables among servers.
    distance_bytes: int = 64 * _MIB
    #: For each set of weights.
    path_bytes: int = 32 * _MIB
    #: For all the weights that one set of prices gives to links of different bandwidths.
    priced_path_bytes: int = 128 * _MIB
    #: For the risks that the paths of diverse routes run.
    risk_bytes: int = 8 * _MIB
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
