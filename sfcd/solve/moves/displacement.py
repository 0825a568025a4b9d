"""Which chains of lower priority to displace for one that does not fit: the lowest, and no more than it needs."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import groupby, islice
from typing import NamedTuple

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.shortfall import Seeker, plus, shortfall, unmet

_TARGETS = 12


class Displacement(NamedTuple):
    victims: Counter[Cohort]
    placement: Placement

    @property
    def harm(self) -> tuple[list[tuple[float, int]], int]:
        """Lower is better: one chain of a higher priority outweighs any number below it."""
        by_level = Counter[float]()
        for cohort, chains in self.victims.items():
            by_level[cohort.level] += chains
        return sorted(by_level.items(), reverse=True), self.placement.cost


class Displacer:
    def __init__(
        self, seeker: Seeker, ranked: Cohorts, free: Sequence[int], spared: Mapping[Cohort, int], deadline: Deadline
    ) -> None:
        """`spared` says how many of a cohort must stay."""
        self._seeker, self._ranked, self._free, self._spared = seeker, ranked, free, spared
        self._deadline = deadline

    def displace(self, priority: float) -> Displacement | None:
        best = None
        with suppress(OutOfTime):
            if levels := self._fewest_levels(bisect_left(self._ranked.levels, priority)):
                for target in islice(
                    self._seeker.near_fits(self._free, self._without(levels), self._deadline), _TARGETS
                ):
                    found = self._victims(target, self._ranked.levels[levels - 1])
                    best = min(best or found, found, key=lambda each: each.harm)
            while best and (milder := self._milder(best)):
                best = milder
        return best

    def _fewest_levels(self, most: int) -> int:
        """How many of the lowest priorities must give way, or 0 if all below it would not do."""

        def are_enough(levels: int) -> bool:
            return self._seeker.fit(self._without(levels), self._deadline) is not None

        # By doubling, so that the higher ones are not summed for nothing.
        too_few, enough = 0, min(1, most)
        while enough > too_few and not are_enough(enough):
            too_few, enough = enough, min(2 * enough, most)
        return bisect_left(range(enough), True, too_few + 1, key=are_enough) if enough > too_few else 0

    def _without(self, levels: int) -> list[int]:
        lowest = self._ranked.levels[:levels]
        free = self._ranked.freed(self._free, lowest)
        for cohort, chains in self._spared.items():
            for row, amount in cohort.usage if cohort.level <= lowest[-1] else ():
                free[row] -= amount * chains
        return free

    def _victims(self, target: Placement, highest: float) -> Displacement:
        """From the highest priority down, each gives only what all those below it cannot."""
        short, victims = shortfall(self._seeker.needs(target), self._free), Counter[Cohort]()
        lower = {cohort for row in short for cohort in self._ranked.by_row[row] if cohort.level <= highest}
        left = +Counter({cohort: len(cohort.members) - self._spared.get(cohort, 0) for cohort in lower})
        owed = dict(short)
        for cohort, chains in left.items():
            _relieve(owed, cohort, chains)
        newest_first = sorted(left, key=lambda c: (c.level, c.members[-1]), reverse=True)
        for peers in (list(level) for _, level in groupby(newest_first, lambda c: c.level)):
            for cohort in peers:
                _relieve(owed, cohort, -left[cohort])
            while max(owed.values()) > 0:
                self._deadline.check()
                cohort = min(filter(left.get, peers), key=lambda c: (unmet(owed, c.usage), unmet(short, c.usage)))
                wanted = (owed[row] // amount for row, amount in cohort.usage if owed.get(row, 0) > 0)
                chains = max(1, min(left[cohort], *wanted))
                victims[cohort], left[cohort] = victims[cohort] + chains, left[cohort] - chains
                _relieve(owed, cohort, chains)
                _relieve(short, cohort, chains)
        # Later victims may have made earlier ones needless.
        for cohort in sorted(victims, key=lambda c: (-c.level, c.members[-1])):
            needless = min(victims[cohort], *(-short[row] // amount for row, amount in cohort.usage if row in short))
            victims[cohort] -= needless
            _relieve(short, cohort, -needless)
        return Displacement(+victims, target)

    def _milder(self, found: Displacement) -> Displacement | None:
        """Another placement, which needs only some of the same victims."""
        free = self._free
        for cohort, chains in found.victims.items():
            free = plus(free, cohort.usage, chains)
        for cohort in sorted(found.victims, key=lambda c: (-c.level, c.members[-1])):
            if placement := self._seeker.fit(plus(free, cohort.usage, -1), self._deadline):
                return Displacement(found.victims - Counter([cohort]), placement)
        return None


def _relieve(short: dict[int, int], cohort: Cohort, chains: int) -> None:
    for row, amount in cohort.usage:
        if row in short:
            short[row] -= amount * chains
