"""Chooses which chains of lower priority to preempt for one that has no place.

A chain may be in the way by the capacity that it takes, or by an anti-affinity conflict: it is a member of the same
group, and so bars its domains. The victims are of the lowest priority that will do, and no more than are needed.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import groupby, islice
from typing import NamedTuple, TypeAlias

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.limits.moves import PREEMPTION
from sfcd.solve.moves.cohorts import Cohort, Cohorts, Member
from sfcd.solve.moves.pending import PendingChain
from sfcd.solve.moves.shortfall import plus, shortfall, unmet

#: How many chains of each priority are preempted, the highest priority first. Lower is better, so one chain of a
#: higher priority outweighs any number below it.
Harm: TypeAlias = list[tuple[float, int]]


class Conflict(NamedTuple):
    """A live chain of the same group that may be preempted."""

    id: str
    cohort: Cohort
    #: The servers, by index, that it keeps the chain off.
    barred: frozenset[int]
    #: Its turn to be preempted. The lowest priority comes first, and within that the newest.
    turn: int


class Preemption(NamedTuple):
    """A placement, and the chains that must go for it."""

    placement: Placement
    #: How many chains of each cohort go for their capacity alone.
    victims: Counter[Cohort]
    #: The members of the chain's group that go because they share a domain with the placement.
    conflicts: Sequence[Conflict] = ()

    @property
    def preempted(self) -> Counter[Cohort]:
        """The victims and the conflicts together."""
        return self.victims + Counter(conflict.cohort for conflict in self.conflicts)

    @property
    def harm(self) -> Harm:
        """How many chains of each priority are preempted, the highest priority first."""
        by_priority = Counter[float]()
        for cohort, chains in self.preempted.items():
            by_priority[cohort.priority] += chains
        return sorted(by_priority.items(), reverse=True)

    def rank(self) -> tuple[Harm, int, int]:
        """Returns a key that sorts the best preemption first."""
        last_turn = max((conflict.turn for conflict in self.conflicts), default=0)
        return self.harm, last_turn, self.placement.cost

    def freed(self, free: Sequence[int]) -> Sequence[int]:
        """Returns what would be free once the preempted chains are gone."""
        for cohort, chains in self.preempted.items():
            free = plus(free, cohort.usage, chains)
        return free


class VictimSelector:
    """Searches for the least harmful way to place one chain, among the `ranked` chains below its priority."""

    def __init__(
        self,
        pending: PendingChain,
        priority: float,
        ranked: Cohorts,
        free: Sequence[int],
        spared: Mapping[Cohort, int],
        conflicts: Sequence[Conflict],
    ) -> None:
        """`spared` says how many of a cohort must stay. The chain is not barred from the servers of the `conflicts`."""
        self.pending = pending
        self.free = free
        self._ranked = ranked
        self._spared = spared
        self._conflicts = conflicts
        #: The priorities that may give way, in ascending order.
        self.priorities = ranked.priorities[: bisect_left(ranked.priorities, priority)]

    def least_harmful(self, deadline: Deadline) -> Preemption | None:
        """Returns the least harmful preemption that it finds in time."""
        found: list[Preemption] = []
        with suppress(OutOfTime):
            if priorities := self._fewest_priorities(deadline):
                for target in self.targets(self.free_without(priorities), priorities[-1], deadline):
                    short = shortfall(self.pending.needs(target), self.free)
                    if preemption := self.clear(target, short, {}, deadline):
                        found.append(preemption)
            while found and (milder := self._milder(min(found, key=Preemption.rank), deadline)):
                found = [milder]
        return min(found, key=Preemption.rank, default=None)

    def free_without(self, priorities: Sequence[float]) -> list[int]:
        """Returns what would be free if all that may go of these, the lowest priorities, were gone."""
        free = self._ranked.freed(self.free, priorities)
        for cohort, chains in self._spared.items():
            if cohort.priority <= priorities[-1]:
                for row, amount in cohort.usage:
                    free[row] -= amount * chains
        return free

    def may_preempt(self, cohort: Cohort) -> bool:
        """Returns whether the cohort ranks low enough, and has a chain that is not spared."""
        return cohort.priority <= self.priorities[-1] and len(cohort.members) > self._spared.get(cohort, 0)

    def conflicts_of(self, placement: Placement) -> list[Conflict]:
        """Returns the conflicts that share a domain with the placement, in their turn."""
        index = self.pending.substrate.network.server_index
        servers = {index[host] for host in placement.hosts}
        return [conflict for conflict in self._conflicts if not conflict.barred.isdisjoint(servers)]

    def targets(self, within: Sequence[int], highest: float, deadline: Deadline) -> Iterator[Placement]:
        """Yields placements worth comparing. They fit `within`, and meet no conflict above the `highest` priority."""

        def near_fits(going: Sequence[Conflict]) -> Iterator[Placement]:
            free = self.free
            for conflict in going:
                free = plus(free, conflict.cohort.usage)
            return islice(self._pending_without(going).near_fits(free, within, deadline), PREEMPTION.targets)

        going = [conflict for conflict in self._conflicts if conflict.cohort.priority <= highest]
        yield from near_fits(going[:1])
        if not going:
            return
        yield from near_fits([])
        # A search does not see what a conflict is worth. So the dearest conflict in the way is spared, again and again.
        targets = list(near_fits(going))
        indispensable = set[str]()
        if not targets:
            return
        yield from targets
        for _ in range(PREEMPTION.conflicts_tried):
            in_the_way = [conflict for conflict in self.conflicts_of(targets[0]) if conflict.id not in indispensable]
            if not in_the_way:
                return
            fewer = [conflict for conflict in going if conflict is not in_the_way[-1]]
            if others := list(near_fits(fewer)):
                going = fewer
                targets = others
                yield from targets
            else:
                indispensable.add(in_the_way[-1].id)

    def clear(
        self, target: Placement, short: Mapping[int, int], moving: Mapping[str, Cohort], deadline: Deadline
    ) -> Preemption | None:
        """Returns who must go to make up the shortfall and to clear the target's domains, or None if none would do.

        The chains that are `moving`, given by id with their cohorts, leave by themselves and are no victims.
        Raises OutOfTime.
        """
        conflicts = [conflict for conflict in self.conflicts_of(target) if conflict.id not in moving]
        short = dict(short)
        for conflict in conflicts:
            _relieve(short, conflict.cohort, 1)
        short = {row: amount for row, amount in short.items() if amount > 0}

        cohorts = {cohort for row in short for cohort in self._ranked.by_row.get(row, ()) if self.may_preempt(cohort)}
        available = Counter({cohort: len(cohort.members) - self._spared.get(cohort, 0) for cohort in cohorts})
        available -= Counter([*moving.values(), *(conflict.cohort for conflict in conflicts)])
        victims = _choose_victims(short, available, deadline)
        return None if victims is None else Preemption(target, victims, conflicts)

    def _pending_without(self, going: Iterable[Conflict]) -> PendingChain:
        """Returns the pending chain, barred by every conflict but these."""
        ids = {conflict.id for conflict in going}
        staying = [conflict.barred for conflict in self._conflicts if conflict.id not in ids]
        return self.pending.kept_off(frozenset[int]().union(*staying))

    def _fewest_priorities(self, deadline: Deadline) -> Sequence[float]:
        """Returns the lowest priorities that must give way, or none if all of them would not do."""

        def are_enough(count: int) -> bool:
            priorities = self.priorities[:count]
            pending = self._pending_without(
                conflict for conflict in self._conflicts if conflict.cohort.priority <= priorities[-1]
            )
            return pending.fit(self.free_without(priorities), deadline) is not None

        # The count doubles, so that the loads of the higher priorities are not summed for nothing.
        too_few = 0
        enough = min(1, len(self.priorities))
        while enough > too_few and not are_enough(enough):
            too_few = enough
            enough = min(2 * enough, len(self.priorities))
        if enough == too_few:
            return []
        return self.priorities[: bisect_left(range(enough), True, too_few + 1, key=are_enough)]

    def _milder(self, found: Preemption, deadline: Deadline) -> Preemption | None:
        """Returns another placement that spares one of the same chains, if there is one."""
        options = [
            (cohort, found._replace(victims=found.victims - Counter([cohort])))
            for cohort in sorted(found.victims, key=_dearest_first)
        ]
        for conflict in reversed(found.conflicts):
            options.append(
                (conflict.cohort, found._replace(conflicts=[each for each in found.conflicts if each is not conflict]))
            )
        freed = found.freed(self.free)
        for spared, option in sorted(options, key=lambda option: -option[0].priority):
            if placement := self._pending_without(option.conflicts).fit(plus(freed, spared.usage, -1), deadline):
                return option._replace(placement=placement)
        return None


def _choose_victims(short: dict[int, int], available: Counter[Cohort], deadline: Deadline) -> Counter[Cohort] | None:
    """Returns how many of each cohort must go to make up the shortfall, or None if all that are available would not.

    From the highest priority down, each gives only what all those below it cannot. It uses up both arguments.
    """
    # This is what would still be short if every chain that is not yet decided on were preempted.
    owed = dict(short)
    for cohort, chains in available.items():
        _relieve(owed, cohort, chains)
    if any(amount > 0 for amount in owed.values()):
        return None

    victims = Counter[Cohort]()
    newest_first = sorted(available, key=lambda cohort: (cohort.priority, cohort.newest), reverse=True)
    for _, same_priority in groupby(newest_first, lambda cohort: cohort.priority):
        peers = list(same_priority)
        for cohort in peers:
            _relieve(owed, cohort, -available[cohort])
        while max(owed.values()) > 0:
            deadline.check()
            left = [cohort for cohort in peers if available[cohort]]
            cohort = min(left, key=lambda each: (unmet(owed, each.usage), unmet(short, each.usage)))
            wanted = [owed[row] // amount for row, amount in cohort.usage if owed.get(row, 0) > 0]
            chains = max(1, min([available[cohort], *wanted]))
            victims[cohort] += chains
            available[cohort] -= chains
            _relieve(owed, cohort, chains)
            _relieve(short, cohort, chains)

    return _without_the_needless(victims, short)


def _without_the_needless(victims: Counter[Cohort], short: dict[int, int]) -> Counter[Cohort]:
    """Spares the victims that later ones made needless. What is `short` is negative where too much was freed."""
    for cohort in sorted(victims, key=_dearest_first):
        surplus = [-short[row] // amount for row, amount in cohort.usage if row in short]
        needless = min([victims[cohort], *surplus])
        victims[cohort] -= needless
        _relieve(short, cohort, -needless)
    return +victims


def _dearest_first(cohort: Cohort) -> tuple[float, Member]:
    """Orders by the highest priority, and then by the oldest."""
    return -cohort.priority, cohort.newest


def _relieve(short: dict[int, int], cohort: Cohort, chains: int) -> None:
    """Takes what so many of the cohort use off a shortfall. A negative count puts it back."""
    for row, amount in cohort.usage:
        if row in short:
            short[row] -= amount * chains
