"""Keeps the functions of a chain that is not movable on their hosts while it is updated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from sfcd.engine.events import Update
from sfcd.engine.placing.finding import Claim
from sfcd.engine.state.context import Core
from sfcd.engine.state.stored import Live
from sfcd.model.chain import Function
from sfcd.model.outcome import Reason, Rejection
from sfcd.model.placement import former_hosts
from sfcd.model.rules import Rules
from sfcd.model.rules.eligibility import may_run

#: The host that a function must keep, by the function's index.
Pins: TypeAlias = Mapping[int, str]


def pins_for_update(core: Core, event: Update, claim: Claim, live: Live) -> Pins:
    """Returns the hosts that must be kept. The rules that the chain has after the update say whether it is movable."""
    if claim.rules.movable:
        return {}
    network, chain_class = core.catalog.network, claim.request.chain_class
    # A breach that was there before is not the update's doing, so only what the event states can free a function.
    new_group = claim.rules.group if claim.rules.group != live.rules.group else None
    stated = Rules(event.rules.avoid if event.rules else frozenset(), new_group)
    barred = core.books.roster.request(chain_class, stated, live.placement, live.rules).barred

    def may_leave(function: Function, host: str) -> bool:
        is_ineligible = event.chain is not None and not may_run(function, network.node(host))
        return is_ineligible or host in core.catalog.drained or network.server_index[host] in barred

    homes = former_hosts(chain_class.chain, live.placement)
    return {
        index: host
        for index, (function, host) in enumerate(zip(chain_class.chain.functions, homes, strict=True))
        if host is not None and not may_leave(function, host)
    }


def pinned(claim: Claim, pins: Pins) -> Claim | Rejection:
    """Returns the claim of a like chain whose pinned functions may run on their hosts only.

    The placements that are found for it have that chain's class, and the caller must give them the real one.
    """
    if not pins:
        return claim
    chain_class = claim.request.chain_class
    functions = list(chain_class.chain.functions)
    for index, host in pins.items():
        if not may_run(functions[index], claim.substrate.network.node(host)):
            return Rejection(Reason.NO_ELIGIBLE_SERVER, f"{functions[index].name} may not run on {host}")
        functions[index] = functions[index]._replace(only=(host,))
    chain = replace(chain_class.chain, name=None, functions=tuple(functions))
    return claim.with_request(claim.request._replace(chain_class=chain_class._replace(chain=chain)))
