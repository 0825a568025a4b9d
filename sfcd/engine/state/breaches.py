"""What live chains break or overfill.

sfcd never chooses such a place itself. A chain is in breach only because it was adopted there, because another chain
was adopted beside it, or because a reload changed the network under it. It stays until a rebalance moves it.
"""

from collections.abc import Iterable, Sequence

from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.model.names import quoted
from sfcd.model.network import Network, describe
from sfcd.model.placement import InvalidPlacement, Placement, faulty, measured
from sfcd.model.rules import NO_RULES, Rules
from sfcd.model.units import plain


def warnings_of(context: Context, chain: Live, broken_limits: Sequence[str] | None = None) -> list[str]:
    """Returns all that is amiss with a live chain. A caller that knows its `broken_limits` saves measuring them."""
    if broken_limits is None:
        broken_limits = _broken_limits(context.catalog.network, chain.placement)
    return [
        *broken_limits,
        *_broken_rules(context, chain),
        *_drained_elements(context, chain.placement),
        *_overfull_rows(context, chain.placement),
        *context.unknown_names.warnings(chain.placement.chain_class.chain, chain.rules),
    ]


def breaks_a_rule(context: Context, chain: Live) -> bool:
    """Returns whether a live chain breaks a limit or a rule, leaving capacity aside."""
    return bool(_broken_rules(context, chain) or _broken_limits(context.catalog.network, chain.placement))


def in_breach(context: Context) -> set[str]:
    """Returns the ids of the live chains that break a limit or a rule, or that use what is overfull."""
    return rule_breakers(context) | _on_overfull_rows(context)


def rule_breakers(context: Context) -> set[str]:
    """Returns the ids of the live chains that break a limit or a rule.

    It looks at every chain only the first time after a start or a reload.
    """
    live = context.books.live
    suspects = live if context.possible_breaches is None else _with_their_groups(context, context.possible_breaches)
    placements = faulty(context.catalog.network, {live[chain_id].placement for chain_id in suspects})
    found = {i for i in suspects if live[i].placement in placements or _broken_rules(context, live[i])}
    context.possible_breaches = set(found)
    return found


def note_possible_breach(context: Context, chain_id: str) -> None:
    """Makes `rule_breakers` look at this chain and at the rest of its group."""
    if context.possible_breaches is None:
        return
    context.possible_breaches.add(chain_id)
    if len(context.possible_breaches) > 2 * len(context.books.live):
        # Where nobody asks, the ids of chains that have left would pile up.
        context.possible_breaches &= context.books.live.keys()


def _with_their_groups(context: Context, ids: Iterable[str]) -> set[str]:
    live = context.books.live
    found = {chain_id for chain_id in ids if chain_id in live}
    names = {group.name for chain_id in found if (group := live[chain_id].rules.group)}
    return found.union(*(context.books.rule_index.members[name] for name in names))


def _on_overfull_rows(context: Context) -> set[str]:
    books, ledger = context.books, context.books.ledger
    if all(free + held >= 0 for free, held in zip(ledger.free, ledger.held, strict=True)):
        return set()
    placements = {placement for placement, booking in books.bookings.items() if ledger.overfull(booking.usage)}
    return set(books.on(placements))


def _broken_limits(network: Network, placement: Placement) -> list[str]:
    try:
        return measured(network, placement.chain_class, placement.hosts, placement.paths)[1]
    except InvalidPlacement as fault:
        # A reload may have given the chain's gateway another role.
        return [str(fault)]


def _broken_rules(context: Context, chain: Live) -> list[str]:
    if chain.rules is NO_RULES:
        return []
    placement, group, rule_index = chain.placement, chain.rules.group, context.books.rule_index
    hosts = dict.fromkeys(placement.hosts)
    broken = [f"it runs on {host}, which it should avoid" for host in hosts if host in chain.rules.avoid]
    if group and len(rule_index.members[group.name]) > 1:
        barred = rule_index.request(placement.chain_class, Rules(group=group), placement, chain.rules).barred
        broken += [
            f"on {host} it shares a domain with another chain of group {quoted(group.name)}"
            for host in hosts
            if context.catalog.network.server_index.get(host) in barred
        ]
    return broken


def _drained_elements(context: Context, placement: Placement) -> list[str]:
    if not context.catalog.drained:
        return []
    used = sorted(context.catalog.drained & placement.elements(), key=str)
    return [f"it uses {describe(element)}, which is drained" for element in used]


def _overfull_rows(context: Context, placement: Placement) -> list[str]:
    rows = context.catalog.network.rows
    excesses = context.books.ledger.overfull(context.books.bookings[placement].usage)
    return [f"{rows[row]} is overfull by {plain(excess)}" for row, excess in excesses.items()]
