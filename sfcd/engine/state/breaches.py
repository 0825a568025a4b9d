"""What live chains break or overfill.

sfcd never chooses such a place itself. A chain is in breach only because it was adopted there, because another chain
was adopted beside it or put there as a soft member of its group, or because a reload, a reroute or a `capacity` event
changed the network under it. It stays until a rebalance moves it.
"""

from collections.abc import Collection, Iterable, Sequence

from sfcd.engine.events import Decision
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Live
from sfcd.engine.state.suspects import with_their_groups
from sfcd.model.elements import describe, undirected
from sfcd.model.names import quoted
from sfcd.model.network import Network
from sfcd.model.placement import InvalidPlacement, Placement, faulty, measured
from sfcd.model.rules.request import NO_RULES, Rules
from sfcd.model.rules.soft import unkept_preferences
from sfcd.model.units import plain


def warnings_of(context: Context, chain: Live, broken_limits: Sequence[str] | None = None) -> list[str]:
    """Returns a sentence for each fault of a live chain. It measures the `broken_limits` unless they are given."""
    if broken_limits is None:
        broken_limits = _broken_limits(context.catalog.network, chain.placement)
    return [
        *broken_limits,
        *_broken_rules(context, chain),
        *unkept_preferences_of(context, chain.placement, chain.rules, is_live=True),
        *_drained_elements(context, chain.placement),
        *_overfull_rows(context, chain.placement),
        *context.unknown_names.warnings(chain.placement.chain_class.chain, chain.rules),
    ]


def unkept_preferences_of(context: Context, placement: Placement, rules: Rules, is_live: bool) -> list[str]:
    """Returns a sentence for each soft separation that a chain does not keep in this place. That is no breach."""
    network = context.catalog.network
    chain = placement.chain_class.chain
    unkept = list(unkept_preferences(network, chain, placement.hosts)) if chain.soft_apart else []
    if rules.group and rules.group.is_soft:
        request = context.books.rule_index.request(placement.chain_class, rules, placement if is_live else None, rules)
        shunned = dict(request.shunned)
        unkept += [
            f"on {host} it shares a domain with another chain of group {quoted(rules.group.name)}, and should not"
            for host in dict.fromkeys(placement.hosts)
            if network.server_index.get(host) in shunned
        ]
    return unkept


def warn_of_preferences(context: Context, decisions: Iterable[Decision]) -> None:
    """Adds those sentences to each decision that gave a live chain the place that it has now."""
    for decision in decisions:
        chain = context.books.live.get(decision.id or "")
        if chain and chain.placement == decision.placement:
            unkept = unkept_preferences_of(context, chain.placement, chain.rules, is_live=True)
            decision.warn(unkept)
            if unkept and chain.rules.group:
                # A member for which the group is a rule may now be in breach.
                context.breach_suspects.add(decision.id or "", context.books)


def breaks_a_rule(context: Context, chain: Live) -> bool:
    """Returns whether a live chain breaks a limit or a rule, leaving capacity aside."""
    return bool(_broken_rules(context, chain) or _broken_limits(context.catalog.network, chain.placement))


def in_breach(context: Context) -> set[str]:
    """Returns the ids of the live chains that break a limit or a rule, or that use what is overfull."""
    return rule_breakers(context) | on_overfull_rows(context)


def rule_breakers(context: Context) -> set[str]:
    """Returns the ids of the live chains that break a limit or a rule.

    It looks at every chain only the first time after a start or a reload.
    """
    breakers = _rule_breakers_among(context, context.breach_suspects.among(context.books))
    context.breach_suspects.narrow_to(breakers)
    return breakers


def check_suspects(context: Context, ids: Collection[str]) -> set[str]:
    """Returns the ids of the chains that break a limit or a rule, among these and the other members of their groups."""
    breakers = _rule_breakers_among(context, with_their_groups(ids, context.books))
    context.breach_suspects.settle(ids, breakers)
    return breakers


def _rule_breakers_among(context: Context, suspects: Collection[str]) -> set[str]:
    live = context.books.live
    faulty_placements = faulty(context.catalog.network, {live[chain_id].placement for chain_id in suspects})
    return {
        chain_id
        for chain_id in suspects
        if live[chain_id].placement in faulty_placements or _broken_rules(context, live[chain_id])
    }


def on_overfull_rows(context: Context) -> set[str]:
    """Returns the ids of the live chains that use what is overfull."""
    books = context.books
    ledger = books.ledger
    rows = zip(context.catalog.network.rows, ledger.free, ledger.held, strict=True)
    elements = {undirected(row.element) for row, free, held in rows if free + held < 0}
    nearby = {booking for element in elements for booking in books.through(element)}
    return {chain_id for booking in nearby if ledger.overfull(booking.usage) for chain_id in booking.ids}


def _broken_limits(network: Network, placement: Placement) -> list[str]:
    try:
        _, broken_limits = measured(network, placement.chain_class, placement.hosts, placement.paths)
    except InvalidPlacement as fault:
        # A reload may have given the chain's gateway another role.
        return [str(fault)]
    return broken_limits


def _broken_rules(context: Context, chain: Live) -> list[str]:
    if chain.rules is NO_RULES:
        return []
    placement = chain.placement
    hosts = dict.fromkeys(placement.hosts)
    broken = [f"it runs on {host}, which it should avoid" for host in hosts if host in chain.rules.avoid]

    group = chain.rules.group
    rule_index = context.books.rule_index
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
    return [
        f"it uses {describe(element)}, which is {'cordoned' if element in context.catalog.cordoned else 'drained'}"
        for element in used
    ]


def _overfull_rows(context: Context, placement: Placement) -> list[str]:
    rows = context.catalog.network.rows
    excesses = context.books.ledger.overfull(context.books.bookings[placement].usage)
    return [f"{rows[row]} is overfull by {plain(excess)}" for row, excess in excesses.items()]
