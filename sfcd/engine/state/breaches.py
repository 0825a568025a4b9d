"""What live chains break or overfill.

sfcd never chooses such a place itself. A chain is in breach only because it was adopted there, because another chain
was adopted beside it, or because a reload changed the network under it. It stays until a rebalance moves it.
"""

from collections.abc import Iterable, Sequence

from sfcd.engine.state.context import Core
from sfcd.engine.state.stored import Live
from sfcd.model.names import quoted
from sfcd.model.network import Network, describe
from sfcd.model.placement import InvalidPlacement, Placement, faulty, measured
from sfcd.model.rules import NO_RULES, Rules
from sfcd.model.units import plain


def warnings_of(core: Core, chain: Live, broken_limits: Sequence[str] | None = None) -> list[str]:
    """Returns all that is amiss with a live chain. A caller that knows its `broken_limits` saves measuring them."""
    if broken_limits is None:
        broken_limits = _broken_limits(core.catalog.network, chain.placement)
    return [
        *broken_limits,
        *_broken_rules(core, chain),
        *_drained_elements(core, chain.placement),
        *_overfull_rows(core, chain.placement),
        *core.unknown_names.warnings(chain.placement.chain_class.chain, chain.rules),
    ]


def breaks_a_rule(core: Core, chain: Live) -> bool:
    """Returns whether a live chain breaks a limit or a rule, leaving capacity aside."""
    return bool(_broken_rules(core, chain) or _broken_limits(core.catalog.network, chain.placement))


def in_breach(core: Core) -> set[str]:
    """Returns the ids of the live chains that break a limit or a rule, or that use what is overfull."""
    return rule_breakers(core) | _on_overfull_rows(core)


def rule_breakers(core: Core) -> set[str]:
    """Returns the ids of the live chains that break a limit or a rule.

    It looks at every chain only the first time after a start or a reload.
    """
    live = core.books.live
    suspects = live if core.possible_breaches is None else _with_their_groups(core, core.possible_breaches)
    placements = faulty(core.catalog.network, {live[chain_id].placement for chain_id in suspects})
    found = {i for i in suspects if live[i].placement in placements or _broken_rules(core, live[i])}
    core.possible_breaches = set(found)
    return found


def note_possible_breach(core: Core, chain_id: str) -> None:
    """Makes `rule_breakers` look at this chain and at the rest of its group."""
    if core.possible_breaches is None:
        return
    core.possible_breaches.add(chain_id)
    if len(core.possible_breaches) > 2 * len(core.books.live):
        # Where nobody asks, the ids of chains that have left would pile up.
        core.possible_breaches &= core.books.live.keys()


def _with_their_groups(core: Core, ids: Iterable[str]) -> set[str]:
    live = core.books.live
    found = {chain_id for chain_id in ids if chain_id in live}
    names = {group.name for chain_id in found if (group := live[chain_id].rules.group)}
    return found.union(*(core.books.roster.members[name] for name in names))


def _on_overfull_rows(core: Core) -> set[str]:
    books, ledger = core.books, core.books.ledger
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


def _broken_rules(core: Core, chain: Live) -> list[str]:
    if chain.rules is NO_RULES:
        return []
    placement, group, roster = chain.placement, chain.rules.group, core.books.roster
    hosts = dict.fromkeys(placement.hosts)
    broken = [f"it runs on {host}, which it should avoid" for host in hosts if host in chain.rules.avoid]
    if group and len(roster.members[group.name]) > 1:
        barred = roster.request(placement.chain_class, Rules(group=group), placement, chain.rules).barred
        broken += [
            f"on {host} it shares a domain with another chain of group {quoted(group.name)}"
            for host in hosts
            if core.catalog.network.server_index.get(host) in barred
        ]
    return broken


def _drained_elements(core: Core, placement: Placement) -> list[str]:
    if not core.catalog.drained:
        return []
    used = sorted(core.catalog.drained & placement.elements(), key=str)
    return [f"it uses {describe(element)}, which is drained" for element in used]


def _overfull_rows(core: Core, placement: Placement) -> list[str]:
    rows = core.catalog.network.rows
    excesses = core.books.ledger.overfull(core.books.bookings[placement].usage)
    return [f"{rows[row]} is overfull by {plain(excess)}" for row, excess in excesses.items()]
