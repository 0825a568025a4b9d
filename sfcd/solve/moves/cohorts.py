"""Live chains, indexed by the capacity that they take, so that nobody need look at them all."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage
from sfcd.model.rules import Groups, Rules
from sfcd.solve.chain.request import Request


@dataclass(slots=True, eq=False)
class Cohort:
    """Live chains with one placement and the same rules. They are interchangeable."""

    placement: Placement
    rules: Rules
    usage: Usage
    #: (when it arrived, id), the oldest first.
    members: list[tuple[float, str]] = field(default_factory=list)

    @property
    def priority(self) -> float:
        return self.rules.priority or 0


class Cohorts:
    def __init__(self) -> None:
        self.by_placement: dict[Placement, dict[Rules, Cohort]] = {}
        self.by_row: dict[int, set[Cohort]] = {}
        #: By priority: what its chains take of each row.
        self.loads: dict[float, Counter[int]] = {}
        #: The keys of `loads`, in ascending order.
        self.priorities: list[float] = []
        #: How many chains have each priority. A chain may take nothing, and still be in its group's way.
        self._chains = Counter[float]()

    def add(self, member: tuple[float, str], placement: Placement, rules: Rules, usage: Usage) -> None:
        alike = self.by_placement.setdefault(placement, {})
        if (cohort := alike.get(rules)) is None:
            cohort = alike[rules] = Cohort(placement, rules, usage)
            for row, _ in usage:
                self.by_row.setdefault(row, set()).add(cohort)
        insort(cohort.members, member)
        self._count(cohort, 1)

    def remove(self, member: tuple[float, str], placement: Placement, rules: Rules) -> None:
        alike = self.by_placement[placement]
        cohort = alike[rules]
        del cohort.members[bisect_left(cohort.members, member)]
        self._count(cohort, -1)
        if not cohort.members:
            del alike[rules]
            for row, _ in cohort.usage:
                self.by_row[row].remove(cohort)
            if not alike:
                del self.by_placement[placement]

    def _count(self, cohort: Cohort, chains: int) -> None:
        if (level := cohort.priority) not in self.loads:
            self.loads[level] = Counter()
            insort(self.priorities, level)
        load = self.loads[level]
        for row, amount in cohort.usage:
            if left := load.pop(row, 0) + amount * chains:
                load[row] = left
        self._chains[level] += chains
        if not self._chains[level]:
            del self._chains[level], self.loads[level], self.priorities[bisect_left(self.priorities, level)]

    def freed(self, free: Sequence[int], levels: Iterable[float]) -> list[int]:
        """What would be free without the chains of these priorities."""
        free = list(free)
        for level in levels:
            for row, amount in self.loads[level].items():
                free[row] += amount
        return free


def request_under(
    network: Network,
    groups: Groups,
    chain_class: ChainClass,
    rules: Rules,
    former: Placement | None,
    former_rules: Rules,
) -> Request:
    """A chain's request under its rules. One that is live on a `former` placement is not in its own way."""
    if not rules.avoid and not rules.group:
        return Request(chain_class, former=former)
    own = {(host, former_rules.group) for host in former.hosts} if former else ()
    return Request(chain_class, groups.barred(network, rules, own), rules.group, former)
