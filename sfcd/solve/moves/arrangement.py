"""A working copy of the live chains, on which moves can be tried without touching the real ones."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from sfcd.model.placement import Placement, Usage
from sfcd.model.rules.request import Groups, Rules
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.cohorts import Cohort, request_under

#: Chains with one placement and the same rules are interchangeable, so they are counted and not named.
CohortKey: TypeAlias = tuple[Placement, Rules]
#: How many chains each cohort has.
Census: TypeAlias = Mapping[CohortKey, int]


class Move(NamedTuple):
    """One chain with these rules goes from one placement to another."""

    rules: Rules
    before: Placement
    after: Placement
    #: Whether it is made to end a breach or to relieve what is overfull, whatever it costs.
    mends: bool = False

    @property
    def saving(self) -> int:
        return self.before.cost - self.after.cost


class Arrangement:
    """Where the chains stand and what is free, after the `moves` that were made on this copy."""

    def __init__(
        self, substrate: Substrate, census: Census, free: Sequence[int], fixed_members: Census | None = None
    ) -> None:
        """The `fixed_members` are further chains that never move, but whose groups must keep clear of them."""
        self.substrate, self.free = substrate, list(free)
        # The census is sorted, so that the moves do not depend on the order in which the chains came.
        self.census = Counter({key: census[key] for key in sorted(census, key=_sort_key)})
        self.moves: list[Move] = []
        self._fixed_members = fixed_members or {}
        self._usages: dict[Placement, Usage] = {}
        self._groups = Groups()
        for (placement, rules), chains in (*census.items(), *self._fixed_members.items()):
            if rules.group:
                self._groups.count(rules.group, placement.hosts, chains)

    def copy(self) -> "Arrangement":
        """Returns the chains as they are now, with no moves made."""
        return Arrangement(self.substrate, +self.census, self.free, self._fixed_members)

    def part(self, keys: Iterable[CohortKey]) -> "Arrangement":
        """Returns a copy in which only these cohorts can move. Its size follows theirs, and not the whole census."""
        census = {key: self.census[key] for key in keys if self.census[key]}
        group_names = {rules.group.name for _, rules in census if rules.group}
        fixed_members = Counter(self._fixed_members)
        for (placement, rules), chains in self.census.items():
            shares_a_group = rules.group is not None and rules.group.name in group_names
            if chains and shares_a_group and (placement, rules) not in census:
                fixed_members[placement, rules] += chains
        return Arrangement(self.substrate, census, self.free, fixed_members)

    def movable(self) -> list[CohortKey]:
        """Returns the cohorts that have a chain which may move."""
        return [(placement, rules) for (placement, rules), chains in self.census.items() if chains and rules.movable]

    def usage(self, placement: Placement) -> Usage:
        if placement not in self._usages:
            self._usages[placement] = placement.usage(self.substrate.network)
        return self._usages[placement]

    def request(self, placement: Placement, rules: Rules) -> Request:
        """Returns the request of a chain on this placement for any other. It need keep none of its hosts."""
        return self._request_keeping_hosts(placement, rules)._replace(former=None)

    def request_of(self, cohort: Cohort) -> Request:
        """Returns the request of a chain that only makes way for another. It keeps what hosts it can."""
        return self._request_keeping_hosts(cohort.placement, cohort.rules)

    def allows(self, move: Move) -> bool:
        """Returns whether the chain's rules allow a move. Only one that mends may give up soft separation."""
        network = self.substrate.network
        request = self._request_keeping_hosts(move.before, move.rules)
        if not request.allows(network, move.after):
            return False
        if move.mends or not request.has_preferences:
            return True
        return request.sharing(network, move.after) <= request.sharing(network, move.before)

    def lack(self, move: Move) -> float:
        """Returns how far a move is from fitting now: 0 if it fits, and infinity if a rule is in the way.

        Otherwise each row that is short adds the share of the new placement's need that is not there.
        """
        if not self.allows(move):
            return math.inf
        allocated, lack = dict(self.usage(move.before)), 0.0
        for row, needed in self.usage(move.after):
            own = allocated.get(row, 0)
            if needed > own:
                lack += max(0, 1 - (self.free[row] + own) / needed)
        return lack

    def make(self, move: Move) -> None:
        """Makes the move, whether or not it fits."""
        for placement, chains in ((move.before, -1), (move.after, 1)):
            self.census[placement, move.rules] += chains
            for row, amount in self.usage(placement):
                self.free[row] -= amount * chains
            if move.rules.group:
                self._groups.count(move.rules.group, placement.hosts, chains)
        self.moves.append(move)

    def _request_keeping_hosts(self, placement: Placement, rules: Rules) -> Request:
        return request_under(self.substrate.network, self._groups, placement.chain_class, rules, placement, rules)


def _sort_key(key: CohortKey) -> tuple[object, ...]:
    placement, rules = key
    # A set prints in an order that differs between processes, so the avoided servers are sorted apart.
    other_rules = str(tuple(rules._replace(avoid=frozenset())))
    return placement.hosts, placement.paths, str(placement.chain_class), sorted(rules.avoid), other_rules
