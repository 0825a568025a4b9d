"""Keeps functions on their hosts in an update: those that it pins, and those of a chain that is not movable."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from sfcd.engine.events import Update
from sfcd.engine.placing.task import PlacementTask, task_for
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.model.chain import Function
from sfcd.model.names import hint, quoted
from sfcd.model.placement import former_hosts
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.eligibility import may_run
from sfcd.model.rules.request import Rules

#: The host that a function must keep, by the function's index.
Pins: TypeAlias = Mapping[int, str]


def pins_for_update(context: Context, event: Update, task: PlacementTask, live: Live) -> Pins | Rejection:
    """Returns the hosts that must be kept, or a rejection if the event pins a function that has no host to keep."""
    chain = task.request.chain_class.chain
    names = chain.function_names
    hosts_before = former_hosts(chain, live.placement)
    pins = dict(_pins_of_an_immovable_chain(context, event, task, live))
    for name in event.pin:
        if name not in names:
            detail = f"it pins {quoted(name)}, and the chain has no such function{hint(name, names)}"
            return Rejection(Reason.INVALID_PLACEMENT, detail)
        index = names.index(name)
        host = hosts_before[index]
        if host is None:
            return Rejection(Reason.INVALID_PLACEMENT, f"it pins {quoted(name)}, which is new and has no host to keep")
        pins[index] = host
    return pins


def _pins_of_an_immovable_chain(context: Context, event: Update, task: PlacementTask, live: Live) -> Pins:
    """The rules that the chain has after the update say whether it is movable."""
    if task.rules.movable:
        return {}
    network = context.catalog.network
    chain_class = task.request.chain_class
    # A breach that was there before is not the update's doing, so only what the event states can free a function.
    new_group = task.rules.group if task.rules.group != live.rules.group else None
    stated_avoid = event.rules.avoid if event.rules else frozenset()
    stated = Rules(stated_avoid, new_group)
    barred = context.books.rule_index.request(chain_class, stated, live.placement, live.rules).barred

    def may_leave(function: Function, host: str) -> bool:
        is_ineligible = event.chain is not None and not may_run(function, network.node(host))
        return is_ineligible or host in context.catalog.drained or network.server_index[host] in barred

    hosts_before = former_hosts(chain_class.chain, live.placement)
    return {
        index: host
        for index, (function, host) in enumerate(zip(chain_class.chain.functions, hosts_before, strict=True))
        if host is not None and not may_leave(function, host)
    }


def reaching_pinned_hosts(context: Context, task: PlacementTask, live: Live, pins: Pins) -> PlacementTask:
    """Returns the task with the links of drained servers open, where a function is pinned there.

    Otherwise no function that talks to it could be added or moved. The servers themselves still take nothing new.
    """
    catalog = context.catalog
    kept = catalog.drained & live.placement.elements()
    hosts = [host for host in pins.values() if host in kept]
    server_rows = {row for host in hosts for row in catalog.network.rows.of_server(host)}
    closed = [*server_rows, *catalog.rows_of(kept.difference(hosts))]
    return task_for(context, task.pending._replace(closed=closed), task.rules)


def pinned(task: PlacementTask, pins: Pins) -> PlacementTask | Rejection:
    """Returns the task of a copy of the chain whose pinned functions may run on their hosts only.

    The placements that are found for it have that copy's class, and the caller must give them the real one.
    """
    if not pins:
        return task
    chain_class = task.request.chain_class
    functions = list(chain_class.chain.functions)
    for index, host in pins.items():
        if not may_run(functions[index], task.substrate.network.node(host)):
            return Rejection(Reason.NO_ELIGIBLE_SERVER, f"{functions[index].name} may not run on {host}")
        functions[index] = functions[index]._replace(only=(host,))
    chain = replace(chain_class.chain, name=None, functions=tuple(functions))
    return task.with_request(task.request._replace(chain_class=chain_class._replace(chain=chain)))
