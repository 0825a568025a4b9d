"""Soft separation in a partial placement: the fewest pairs that can still end up sharing a domain.

That is the number if the functions still to come go to the emptiest domains. It is a lower bound, so a search that
charges for each rise in it stays exact, and it spreads the functions from its first branch.
"""

from collections import Counter
from collections.abc import Sequence
from heapq import heapify, heapreplace
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats, Indexes, Mask
from sfcd.model.rules.soft import pairs_among
from sfcd.solve.chain.candidates import Candidates


class _SoftSet(NamedTuple):
    functions: tuple[int, ...]
    #: By candidate.
    domains: Indexes
    #: How many domains have a server that is open to one of the functions.
    open_domains: int


class Spreading:
    """Hosts are positions among the candidates, and -1 for a function that has none yet."""

    def __init__(self, candidates: Candidates, is_open: Mask) -> None:
        """`is_open` says by function and candidate where each may go."""
        self._sets = []
        for functions, by in candidates.chain_class.chain.soft_apart:
            domains = candidates.network.domains(by).of_server[candidates.servers]
            reached = domains[is_open[list(functions)].any(axis=0)]
            self._sets.append(_SoftSet(functions, domains, max(len(set(reached.tolist())), 1)))
        self._candidates = len(candidates.servers)
        #: No placement has fewer pairs that share a domain.
        self.least = sum(_fewest_pairs([], each) for each in self._sets)

    def added(self, f: int, hosts: Sequence[int]) -> Floats:
        """Returns, by candidate, how many more pairs must share if the function goes there."""
        added = np.zeros(self._candidates)
        for each in self._sets:
            if f in each.functions:
                counts = Counter([each.domains.item(hosts[other]) for other in each.functions if hosts[other] >= 0])
                before = _fewest_pairs(list(counts.values()), each)
                in_this_set = np.full(self._candidates, _fewest_pairs([*counts.values(), 1], each) - before)
                for domain in counts:
                    with_one_more = [count + (other == domain) for other, count in counts.items()]
                    in_this_set[each.domains == domain] = _fewest_pairs(with_one_more, each) - before
                added += in_this_set
        return added


def _fewest_pairs(counts: list[int], soft_set: _SoftSet) -> int:
    """Returns the fewest pairs that share a domain in the end, given the count of each domain that has any so far."""
    waiting = len(soft_set.functions) - sum(counts)
    counts += [0] * min(waiting, soft_set.open_domains - len(counts))
    heapify(counts)
    for _ in range(waiting):
        heapreplace(counts, counts[0] + 1)
    return pairs_among(counts)
