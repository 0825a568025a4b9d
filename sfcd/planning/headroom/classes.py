"""Which classes a report of headroom is about."""

from collections.abc import Collection
from itertools import product

from sfcd.model.chain import Chain, ChainClass
from sfcd.planning.starting_point import StartingPoint, name_of

_ANY: list[str | None] = [None]


def classes_of(start: StartingPoint, chains: Collection[str] = (), gateways: Collection[str] = ()) -> list[ChainClass]:
    """Returns the classes of the demand and of the named live chains, narrowed to any `chains` and `gateways`.

    A chain or a gateway that is asked for, but has no such class, gets every class that it could have.
    So does a scenario with no demand and nothing live.
    """
    known = _known(start)
    chosen = [
        each
        for each in known
        if (not chains or each.chain.name in chains) and (not gateways or each.gateway in gateways)
    ]
    scenario = start.scenario
    for name, gateway in product([*chains] or _ANY, [*gateways] or _ANY):
        if any(name in (None, each.chain.name) and gateway in (None, each.gateway) for each in chosen):
            continue
        for chain in scenario.chains.values() if name is None else [scenario.chains[name]]:
            chosen += _possible(chain, gateway, known, sorted(scenario.network.gateways))
    return list(dict.fromkeys(chosen))


def _known(start: StartingPoint) -> list[ChainClass]:
    """A live chain stands for its type as the scenario now defines it."""
    scenario = start.scenario
    stated = [row.chain_class for row in scenario.demand]
    names = {name_of(chain_class) for chain_class in stated}
    others = set()
    for placement, _ in (*start.live.values(), *start.displaced.values()):
        old, gateway, egress = placement.chain_class
        if chain := scenario.chains.get(old.name or ""):
            chain_class = ChainClass(chain, gateway, egress)
            has_its_gateways = all(each in scenario.network.gateways for each in chain_class.terminals.values())
            if has_its_gateways and name_of(chain_class) not in names:
                others.add(chain_class)
    return [*stated, *sorted(others, key=str)]


def _possible(chain: Chain, gateway: str | None, known: list[ChainClass], every_gateway: list[str]) -> list[ChainClass]:
    """Returns the chain's classes at one gateway or at all. They leave by the egresses in use, or else by any."""
    in_use = sorted({each.egress for each in known if each.egress})
    entries = ([gateway] if gateway else every_gateway) if chain.needs_gateway else [None]
    exits = (in_use or every_gateway) if chain.needs_egress else [None]
    return [ChainClass(chain, entry, egress) for entry, egress in product(entries, exits)]
