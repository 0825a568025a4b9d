"""Says why a chain has no place, in a sentence that an operator can act on.

The reason is `no_capacity` exactly when more capacity would help.
"""

import math
from collections.abc import Collection, Sequence

from sfcd.model.arrays import Mask
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules import allowed_servers, first_obstacle
from sfcd.model.rules.delay import furthest_from
from sfcd.model.rules.eligibility import outage_of
from sfcd.model.units import plain
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.construct import is_dense
from sfcd.solve.chain.nearest import NearFit, near_fit
from sfcd.solve.chain.necessary import plain_shortage
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.relaxing import since, why_never
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.search import search
from sfcd.solve.chain.shortlist import shortlisted, shortlists
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import SEARCH

#: A sentence names no more shortages than this.
_MOST_NAMED = 3

FULL = Rejection(Reason.NO_CAPACITY, "no placement within its limits fits in the capacity that is free")
#: The caller knows which rule barred the servers, and goes on from these words.
RULED_OUT = Rejection(
    Reason.NO_ELIGIBLE_SERVER, "no placement within its limits keeps off the servers that are ruled out"
)


def why_not(
    substrate: Substrate, chain_class: ChainClass, free: Sequence[int], deadline: Deadline, barred: Collection[int] = ()
) -> Rejection:
    """Returns the reason, for a chain that is proven not to fit in what is free on the servers that are not barred."""
    try:
        return (
            obstacle(substrate, chain_class, barred)
            or _lack_of_room(substrate, chain_class, Residual(substrate.network, free, barred), deadline)
            or why_never(substrate, chain_class, deadline)
        )
    except OutOfTime:
        return FULL


def obstacle(substrate: Substrate, chain_class: ChainClass, barred: Collection[int] = ()) -> Rejection | None:
    """Returns what rules the chain out at a glance, whatever the load, if anything does."""
    network = substrate.network
    chain = chain_class.chain
    for gateway in chain_class.terminals.values():
        if not network.is_up(gateway):
            return Rejection(Reason.DELAY_UNREACHABLE, f"gateway {gateway} is {outage_of(network, [gateway])}")
    if rejection := first_obstacle(network, chain):
        return rejection
    allowed = allowed_servers(network, chain)
    for end, gateway in chain_class.terminals.items():
        if rejection := _too_far(substrate, chain, end, gateway, allowed):
            return rejection
    if barred:
        allowed[:, list(barred)] = False
        if not allowed.any(axis=1).all() or first_obstacle(network, chain, allowed):
            return RULED_OUT
    if lacking := sorted(chain.resource_names.difference(network.resources)):
        return Rejection(Reason.NO_CAPACITY, f"no server has any {' or '.join(lacking[:_MOST_NAMED])}")
    return None


def _too_far(substrate: Substrate, chain: Chain, end: int, gateway: str, allowed: Mask) -> Rejection | None:
    """Returns the reason, if every server that may run some function is too far from this terminal."""
    delays = substrate.delays_to_servers(gateway)
    for f, limit in furthest_from(end, chain).items():
        nearest = delays.min(where=allowed[f], initial=math.inf)
        if nearest > limit and allowed[f].any():
            server = _kind_of_server(substrate.network.is_edge[allowed[f]])
            if nearest == math.inf:
                detail = f"no working path joins {gateway} to any {server} that can run {chain.end_name(f)}"
            else:
                detail = f"the nearest {server} is {plain(int(nearest))} us from {gateway}; "
                detail += f"the limit is {plain(limit)} on the way to {chain.end_name(f)}"
            return Rejection(Reason.DELAY_UNREACHABLE, detail)
    return None


def _kind_of_server(is_edge: Mask) -> str:
    """Returns the narrowest words for some servers, given whether each is at the edge."""
    if is_edge.all():
        return "edge server"
    return "server" if is_edge.any() else "core server"


def _lack_of_room(
    substrate: Substrate, chain_class: ChainClass, residual: Residual, deadline: Deadline
) -> Rejection | None:
    """Returns what the chain is short of, or None where it would have no place however much were free."""
    deadline.check()
    chain = chain_class.chain
    boundless = substrate.boundless
    steps = SEARCH.quick_steps if is_dense(chain) else SEARCH.explaining_steps
    for candidates in shortlists(substrate, chain_class, substrate.boundless_but(residual.barred), deadline):
        if candidates.is_void:
            fit = NearFit(None, is_proven=True)
        else:
            fit = near_fit(candidates, substrate, residual, steps, deadline)
        if fit.placement:
            break
    if fit.placement:
        shortage = plain_shortage(candidates, substrate, residual) if is_dense(chain) else None
        if shortage:
            return Rejection(Reason.NO_CAPACITY, shortage)
        shortage = _shortage(substrate.network, fit.placement, residual.free, fit.is_proven)
        return Rejection(Reason.NO_CAPACITY, shortage + since(chain))
    if candidates.is_complete and not fit.is_proven:
        return FULL
    if residual.barred:
        candidates = shortlisted(substrate, chain_class, boundless, deadline)
        unbarred = search(candidates, Pricing(substrate), boundless, steps=SEARCH.explaining_steps, deadline=deadline)
        if unbarred.best or (candidates.is_complete and unbarred.least < math.inf):
            return RULED_OUT
    return None


def _shortage(network: Network, placement: Placement, free: Sequence[int], is_least: bool) -> str:
    """Returns a sentence that names what the placement is short of."""
    short = [(row, amount - free[row]) for row, amount in placement.usage(network) if amount > free[row]]
    named = []
    for row, amount in short[:_MOST_NAMED]:
        remark = "" if network.is_expandable(row) else " (not expandable)"
        named.append(f"{plain(amount)} {network.rows[row]}{remark}")
    if len(short) > len(named):
        named.append(f"{len(short) - len(named)} more")
    fit = "the nearest fit" if is_least else "the best fit found"
    return f"nothing within its limits has room; {fit} is short of {', '.join(named)}"
