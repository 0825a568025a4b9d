"""Finds a place for one chain in the room that is free, under its rules. Nothing here changes the books."""

from sfcd.engine.events import Source
from sfcd.engine.placing.task import PlacementTask
from sfcd.engine.state.context import Context
from sfcd.model.elements import describe
from sfcd.model.names import quoted
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.diagnose import RULED_OUT
from sfcd.solve.chain.outward import quick_place
from sfcd.solve.chain.request import Request
from sfcd.solve.online import Corrector, Online, compacted

#: More room might cure a rejection for one of these reasons.
SHORT_OF_ROOM = (Reason.NO_CAPACITY, Reason.SEARCH_LIMIT)
#: A rejection for one of these says that the chain has no routes, whatever the load.
_SHORT_OF_ROUTES = (Reason.DELAY_UNREACHABLE, Reason.NO_DIVERSE_ROUTES)
#: A rejection names no more of the avoided servers than this.
_MOST_NAMED = 4


def is_kept_out_by_others(rules: Rules, why: Rejection) -> bool:
    """Returns whether a chain that was refused for this reason might have a place if other chains gave way."""
    return why.reason in SHORT_OF_ROOM or (why.reason is Reason.NO_ELIGIBLE_SERVER and rules.group is not None)


def find_place(context: Context, task: PlacementTask, deadline: Deadline) -> tuple[Source, Placement | Rejection]:
    """Returns an idle slot for a chain that is not live, or else online correction's answer, and which it is."""
    request = task.request
    slot = idle_slot(context, request)
    if context.policy.online is Online.NONE:
        if slot is None:
            return "online", _no_slot(context, task)
        return "plan", slot
    if slot is None:
        found = correct_online(context, task, deadline)
        return "online", found if isinstance(found, Placement) else _naming_drains(context, task, found, deadline)
    if request.has_preferences and (pairs := request.sharing(task.substrate.network, slot)):
        found = correct_online(context, task, deadline)
        is_better = isinstance(found, Placement) and request.sharing(task.substrate.network, found) < pairs
        return ("online", found) if is_better else ("plan", slot)

    # The plan knows no groups, so its slot may take more domains from the chain's group than it has to.
    placement = compacted(task.substrate, request, task.free, slot, deadline)
    if placement is slot:
        return "plan", slot
    return "online", task.checked(placement)


def idle_slot(context: Context, request: Request) -> Placement | None:
    """Returns the idle slot that suits the request best, or None if none is allowed."""
    slots = context.books.slot_index
    if request.has_preferences:
        return slots.find_least_sharing(request)
    return slots.find_idle(request.chain_class, request if request.barred else None)


def _no_slot(context: Context, task: PlacementTask) -> Rejection:
    chain_class = task.request.chain_class
    if context.books.slot_index.of_class(chain_class):
        why = f"every slot for {chain_class} is taken"
    else:
        why = f"the plan has no slot for {chain_class}"
    if task.request.barred:
        why += f" or ruled out by {_barring_rules(context, task)}"
    return Rejection(Reason.NO_SLOT, f"{why}, and online correction is off")


def correct_online(context: Context, task: PlacementTask, deadline: Deadline) -> Placement | Rejection:
    """Returns a verified placement in free capacity, or a rejection that names the rules which had a part in it."""
    corrector = Corrector(task.substrate, context.policy.online, context.solvers.exact)
    answer = corrector.place(task.request, task.free, deadline)
    if isinstance(answer, Placement):
        return task.checked(answer)
    if answer == RULED_OUT:
        return Rejection(answer.reason, f"{answer.detail} by {_barring_rules(context, task)}")
    if task.request.barred and answer.reason is Reason.NO_CAPACITY:
        detail = f"{answer.detail}; other servers are ruled out by {_barring_rules(context, task)}"
        return Rejection(answer.reason, detail)
    return answer


def _naming_drains(context: Context, task: PlacementTask, why: Rejection, deadline: Deadline) -> Rejection:
    """Returns the rejection, which also names what is drained or cordoned if the chain has no routes but over that."""
    catalog = context.catalog
    if not catalog.drained or why.reason not in _SHORT_OF_ROUTES:
        return why
    substrate = catalog.substrate_with(catalog.drained)
    placement = quick_place(substrate, task.request, substrate.boundless.free, deadline).best
    in_the_way = catalog.drained & placement.elements() if placement else frozenset()
    # A rejection for a drained gateway says so already.
    terminals = task.request.chain_class.terminals.values()
    if not in_the_way or not in_the_way.isdisjoint(terminals):
        return why
    element = min(in_the_way, key=describe)
    condition = "cordoned" if element in catalog.cordoned else "drained"
    return Rejection(why.reason, f"{why.detail}; it could have used {describe(element)}, which is {condition}")


def _barring_rules(context: Context, task: PlacementTask) -> str:
    """Names the rules that keep the chain off some server."""
    servers = context.catalog.network.server_index
    group = task.rules.group
    avoided = sorted(server for server in task.rules.avoid if server in servers)
    rules = []
    if avoided:
        named = avoided if len(avoided) <= _MOST_NAMED else [*avoided[:_MOST_NAMED], "..."]
        rules.append(f"avoid ({', '.join(named)})")
    if group and len(task.request.barred) > len(avoided):
        rules.append(f"group {quoted(group.name)}, whose chains share no {group.apart_by or 'server'}")
    return " and ".join(rules)
