"""Functions that must be `apart`, each in a failure domain of its own, or `together` in one."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Indexes, Mask
from sfcd.model.chain import Chain, FunctionSet
from sfcd.model.elements import Node
from sfcd.model.network import Network
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.route import Route
from sfcd.model.rules.rule import Constraint, Pair, Rule


class _SameDomain(NamedTuple):
    by: str | None
    #: With False, the two must be in different domains.
    is_wanted: bool

    @property
    def allows_one_server(self) -> bool:
        return self.is_wanted

    def holds(self, network: Network, here: int | Indexes, there: int | Indexes) -> Mask:
        domains = network.domains(self.by).of_server
        compare = np.equal if self.is_wanted else np.not_equal
        return np.asarray(compare(domains[here], domains[there]))


class Separation(Rule):
    def applies_to(self, chain: Chain) -> bool:
        return bool(chain.apart or chain.together or chain.soft_apart)

    def breaches(self, network: Network, chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> Iterator[str]:
        def domains_taken(members: FunctionSet) -> int:
            return len({network.domain(hosts[f].id, members.by) for f in members.functions})

        for members in chain.apart:
            if domains_taken(members) < len(members.functions):
                yield f"{_demand(chain, members, 'apart')}, and are not"
        for members in chain.together:
            if domains_taken(members) > 1:
                yield f"{_demand(chain, members, 'together')}, and are not"

    def constraints(self, network: Network, chain: Chain) -> Iterator[Constraint]:
        for functions, by in chain.apart:
            for servers in network.domains(by).members.values():
                yield Constraint([(f, server, 1) for f in functions for server in servers], most=1)
        for functions, by in chain.together:
            for servers in network.domains(by).members.values():
                for f, other in pairwise(functions):
                    terms = [(f, server, 1) for server in servers] + [(other, server, -1) for server in servers]
                    yield Constraint(terms, least=0, most=0)

    def narrow(self, network: Network, chain: Chain, allowed: Mask) -> None:
        for members in chain.together:
            shared = _shared_domains(network, members, allowed)
            allowed[list(members.functions)] &= np.isin(network.domains(members.by).of_server, list(shared))

    def obstacle(self, network: Network, chain: Chain, allowed: Mask, predicate: str) -> Rejection | None:
        for members in chain.apart:
            if not _can_part(_open_domains(network, members, allowed)):
                few = f"too few values of {members.by} have servers that" if members.by else "too few servers"
                detail = f"{_demand(chain, members, 'apart')}, and {few} {predicate}"
                return Rejection(Reason.NO_ELIGIBLE_SERVER, detail)
        for members in chain.together:
            if not _shared_domains(network, members, allowed):
                if members.by:
                    fault = f"no one {members.by} has servers that {predicate}"
                else:
                    fault = f"the servers that {predicate} have none in common"
                detail = f"{_demand(chain, members, 'together')}, and {fault}"
                return Rejection(Reason.NO_ELIGIBLE_SERVER, detail)
        return None

    def pairs(self, chain: Chain) -> Iterator[Pair]:
        for sets, is_together in ((chain.apart, False), (chain.together, True)):
            for functions, by in sets:
                relation = _SameDomain(by, is_together)
                yield from (Pair(f, other, relation) for f, other in combinations(functions, 2))

    def labels(self, chain: Chain) -> list[str]:
        return [by for _, by in (*chain.apart, *chain.together, *chain.soft_apart) if by]

    def demands(self, chain: Chain) -> Iterator[str]:
        # That functions need servers of their own is common, and seldom what stands in the way.
        yield from (_demand(chain, members, "apart") for members in chain.apart if members.by)
        yield from (_demand(chain, members, "together") for members in chain.together)


def _demand(chain: Chain, members: FunctionSet, word: str) -> str:
    names = ", ".join(map(chain.end_name, members.functions))
    return f"{names} must be {word} by {members.by}" if members.by else f"{names} must be {word}"


def _open_domains(network: Network, members: FunctionSet, allowed: Mask) -> list[set[int]]:
    """Returns, for each of the functions, the domains in which it may go on some server."""
    domains = network.domains(members.by).of_server
    return [set(domains[allowed[f]].tolist()) for f in members.functions]


def _shared_domains(network: Network, members: FunctionSet, allowed: Mask) -> set[int]:
    return set.intersection(*_open_domains(network, members, allowed))


def _can_part(options: Sequence[set[int]]) -> bool:
    """Whether each function can have one of its domains to itself. It is a matching, by augmenting paths."""
    holders: dict[int, int] = {}

    def assign(f: int, tried: set[int]) -> bool:
        for domain in options[f] - tried:
            tried.add(domain)
            if domain not in holders or assign(holders[domain], tried):
                holders[domain] = f
                return True
        return False

    # A function with a domain for each of the functions will always find one left.
    return all(assign(f, set()) for f, domains in enumerate(options) if len(domains) < len(options))
