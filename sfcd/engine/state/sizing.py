"""How many slots a class's traffic needs: what Erlang B asks for its busiest hour."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from sfcd.engine.state.stored import ClassName, name_of
from sfcd.model.chain import ChainClass
from sfcd.model.erlang import slots_for
from sfcd.model.scenario import Demand


class TrafficEstimate(NamedTuple):
    """What the forecast has seen of one class."""

    #: The rate in the busiest hour.
    arrivals_per_s: float
    #: It is None until some chain of the type has departed.
    mean_lifetime_s: float | None
    #: How many came in the whole window.
    arrivals: int


def slots_needed(
    estimates: Mapping[ClassName, TrafficEstimate],
    demand: Mapping[ClassName, Demand],
    live: Mapping[ChainClass, int],
    blocking: float,
) -> dict[ClassName, int]:
    """Returns the slots for each class that had arrivals. The scenario's `demand` fills in what was not yet seen."""
    live_by_name = Counter[ClassName]()
    for chain_class, chains in live.items():
        live_by_name[name_of(chain_class)] += chains
    return {
        name: _slots_for_class(estimate, demand.get(name), live_by_name[name], blocking)
        for name, estimate in estimates.items()
        if estimate.arrivals
    }


def _slots_for_class(estimate: TrafficEstimate, stated: Demand | None, live: int, blocking: float) -> int:
    lifetime = estimate.mean_lifetime_s
    if lifetime is None and stated:
        lifetime = stated.mean_lifetime_s
    if lifetime is None:
        return max(live, stated.count if stated else 1)

    # A class gets no more slots than it had chains. The load is cut short too, since Erlang B's work grows with it.
    most = max(estimate.arrivals, live)
    load = min(estimate.arrivals_per_s * lifetime, 2 * most)
    slots = max(slots_for(load, blocking), 1)
    return min(slots, most)
