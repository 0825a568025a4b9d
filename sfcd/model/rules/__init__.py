"""The rules that a chain can state, and the questions that solvers ask of all of them at once.

`request.py` has the rules that come with one request rather than with its chain.
"""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Mask
from sfcd.model.chain import Chain
from sfcd.model.network import Network
from sfcd.model.rejection import Rejection
from sfcd.model.rules.delay import Delay
from sfcd.model.rules.diversity import Diversity
from sfcd.model.rules.eligibility import Eligibility
from sfcd.model.rules.path_delay import PathDelay
from sfcd.model.rules.rule import Relation, Rule
from sfcd.model.rules.separation import Separation

#: Each sees the servers that those before it allow, so rules about one function come first.
RULES: list[Rule] = [Eligibility(), Delay(), Separation(), PathDelay(), Diversity()]


class Partner(NamedTuple):
    """A function whose host limits where another may go."""

    function: int
    relation: Relation


def rules_of(chain: Chain) -> list[Rule]:
    return [rule for rule in RULES if rule.applies_to(chain)]


def can_keep(chain: Chain, handled: Container[type[Rule]]) -> bool:
    """Whether a solver may take the chain, if it keeps the rules about hosts and those that it has `handled`."""
    return all(rule.is_about_hosts_only or type(rule) in handled for rule in rules_of(chain))


def keeps_only(chain: Chain, handled: Container[type[Rule]]) -> bool:
    """Whether a solver may take the chain, if it keeps just the rules that it has `handled`."""
    return all(type(rule) in handled for rule in rules_of(chain))


def allowed_servers(network: Network, chain: Chain) -> Mask:
    """Returns, by function and server, whether the rules leave that open. It takes no account of paths or load."""
    allowed = np.ones((len(chain.functions), len(network.servers)), bool)
    for rule in rules_of(chain):
        rule.narrow(network, chain, allowed)
    return allowed


def labels_of(chain: Chain) -> set[str]:
    """Returns the labels that the chain's rules divide servers by."""
    return {label for rule in rules_of(chain) for label in rule.labels(chain)}


def link_labels_of(chain: Chain) -> set[str]:
    """Returns the labels that the chain's rules divide links by."""
    return {label for rule in rules_of(chain) for label in rule.link_labels(chain)}


def partners_of(chain: Chain) -> list[list[Partner]]:
    """Returns the partners of each function."""
    partners: list[list[Partner]] = [[] for _ in chain.functions]
    for rule in rules_of(chain):
        for function, other, relation in rule.pairs(chain):
            partners[function].append(Partner(other, relation))
            partners[other].append(Partner(function, relation))
    return partners


def kept_apart(partners: Sequence[Partner]) -> set[int]:
    """Returns those of a function's partners that can never share its server."""
    return {function for function, relation in partners if not relation.allows_one_server}


def first_obstacle(
    network: Network, chain: Chain, among: Mask | None = None, predicate: str = "may run them"
) -> Rejection | None:
    """Returns the reason, if some rule plainly cannot be kept. `among` narrows each function's servers first."""
    allowed = np.ones((len(chain.functions), len(network.servers)), bool) if among is None else among.copy()
    for rule in rules_of(chain):
        if rejection := rule.obstacle(network, chain, allowed, predicate):
            return rejection
        rule.narrow(network, chain, allowed)
    return None
