"""Live chains, indexed by the capacity that they take, so that nobody need look at them all.

Chains with one placement and the same rules are interchangeable. They form a cohort, which solvers treat as one
chain with a count.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage
from sfcd.model.rules.request import Groups, Presence, Rules
from sfcd.solve.chain.request import Request

#: When a chain arrived, and its id. So members sort by age.
Member: TypeAlias = tuple[float, str]


@dataclass(slots=True, eq=False)
class Cohort:
    """Live chains with one placement and the same rules."""

    placement: Placement
    rules: Rules
    #: What each one of them takes.
    usage: Usage
    #: The oldest comes first.
    members: list[Member] = field(default_factory=list)

    @property
    def priority(self) -> float:
        """Chains that have none count as 0 here. An index of those that may be preempted leaves them out."""
        return self.rules.priority or 0

    @property
    def oldest(self) -> Member:
        return self.members[0]

    @property
    def newest(self) -> Member:
        return self.members[-1]


class Cohorts:
    """An index of some live chains, such as those that may move or those that may be preempted."""

    def __init__(self) -> None:
        self.by_placement: dict[Placement, dict[Rules, Cohort]] = {}
        #: By capacity row, the cohorts that take some of it.
        self.by_row: dict[int, set[Cohort]] = {}
        #: The priorities that some chain has, in ascending order.
        self.priorities: list[float] = []
        #: By priority, what its chains take of each row.
        self._loads: dict[float, Counter[int]] = {}
        #: By priority, how many chains have it. The loads do not tell, since a chain may take nothing.
        self._counts = Counter[float]()

    def add(self, member: Member, placement: Placement, rules: Rules, usage: Usage) -> None:
        """Adds a chain to its cohort, which is made if the chain is its first."""
        by_rules = self.by_placement.setdefault(placement, {})
        cohort = by_rules.get(rules)
        if cohort is None:
            cohort = by_rules[rules] = Cohort(placement, rules, usage)
            for row, _ in usage:
                self.by_row.setdefault(row, set()).add(cohort)
        insort(cohort.members, member)
        self._count(cohort, 1)

    def remove(self, member: Member, placement: Placement, rules: Rules) -> None:
        """Removes a chain that was added, and its cohort too if the chain was its last."""
        by_rules = self.by_placement[placement]
        cohort = by_rules[rules]
        del cohort.members[bisect_left(cohort.members, member)]
        self._count(cohort, -1)
        if not cohort.members:
            del by_rules[rules]
            for row, _ in cohort.usage:
                self.by_row[row].remove(cohort)
        if not by_rules:
            del self.by_placement[placement]

    def freed(self, free: Sequence[int], priorities: Iterable[float]) -> list[int]:
        """Returns what would be free without the chains of these priorities."""
        free = list(free)
        for priority in priorities:
            for row, amount in self._loads[priority].items():
                free[row] += amount
        return free

    def _count(self, cohort: Cohort, chains: int) -> None:
        """Adds so many of the cohort's chains to the sums of their priority. No sum of zero is kept."""
        priority = cohort.priority
        if priority not in self._loads:
            self._loads[priority] = Counter()
            insort(self.priorities, priority)

        load = self._loads[priority]
        for row, amount in cohort.usage:
            load[row] += amount * chains
            if not load[row]:
                load.pop(row)

        self._counts[priority] += chains
        if not self._counts[priority]:
            del self._counts[priority]
            del self._loads[priority]
            del self.priorities[bisect_left(self.priorities, priority)]


def request_under(
    network: Network,
    groups: Groups,
    chain_class: ChainClass,
    rules: Rules,
    former: Placement | None,
    former_rules: Rules,
) -> Request:
    """Returns a chain's request under its rules. One that is live on a `former` placement is not in its own way."""
    if not rules.avoid and not rules.group:
        return Request(chain_class, former=former)
    own = Presence(former_rules.group, former.hosts) if former and former_rules.group else None
    return Request(
        chain_class, groups.barred(network, rules, own), rules.group, former, groups.shunned(network, rules, own)
    )
