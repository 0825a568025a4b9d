"""Which chains of lower priority to displace for one that does not fit: the lowest, and no more than it needs."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sfcd.model.placement import Placement
from sfcd.solve.backends.deadline import Deadline, OutOfTime
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.cohorts import Cohort, Cohorts
from sfcd.solve.moves.shortfall import fit, near_fits, plus, shortfall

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
        self,
        substrate: Substrate,
        ranked: Cohorts,
        free: Sequence[int],
        spared: Mapping[Cohort, int],
        deadline: Deadline,
    ) -> None:
        """`spared` says how many of a cohort must stay."""
        self._substrate, self._ranked, self._free, self._spared = substrate, ranked, free, spared
        self._deadline = deadline

    def displace(self, request: Request, priority: float) -> Displacement | None:
        best = None
        with suppress(OutOfTime):
            if levels := self._fewest_levels(request, bisect_left(self._ranked.levels, priority)):
                targets = near_fits(self._substrate, request, self._free, self._without(levels), self._deadline)
                for target in islice(targets, _TARGETS):
                    found = self._victims(target, self._ranked.levels[levels - 1])
                    best = min(best or found, found, key=lambda each: each.harm)
            while best and (milder := self._milder(request, best)):
                best = milder
        return best

    def _fewest_levels(self, request: Request, most: int) -> int:
        """How many of the lowest priorities must give way, or 0 if all below it would not do."""

        def are_enough(levels: int) -> bool:
            return fit(self._substrate, request, self._without(levels), self._deadline) is not None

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
        usage, victims = target.usage(self._substrate.network), Counter[Cohort]()
        short = shortfall(usage, self._free)
        for row in short:
            lower = [cohort for cohort in self._ranked.by_row[row] if cohort.level <= highest]
            for cohort in sorted(lower, key=lambda c: (-c.level, dict(c.usage)[row], c.members[-1]), reverse=True):
                if short[row] <= 0:
                    break
                left = len(cohort.members) - self._spared.get(cohort, 0) - victims[cohort]
                victims[cohort] += (chains := min(left, -(-short[row] // dict(cohort.usage)[row])))
                _relieve(short, cohort, chains)
        # A later and larger victim may have made earlier ones needless.
        for cohort in sorted(victims, key=lambda c: (-c.level, c.members[-1])):
            needless = min(victims[cohort], *(-short[row] // amount for row, amount in cohort.usage if row in short))
            victims[cohort] -= needless
            _relieve(short, cohort, -needless)
        return Displacement(+victims, target)

    def _milder(self, request: Request, found: Displacement) -> Displacement | None:
        """Another placement, which needs only some of the same victims."""
        free = self._free
        for cohort, chains in found.victims.items():
            free = plus(free, cohort.usage, chains)
        for cohort in sorted(found.victims, key=lambda c: (-c.level, c.members[-1])):
            if placement := fit(self._substrate, request, plus(free, cohort.usage, -1), self._deadline):
                return Displacement(found.victims - Counter([cohort]), placement)
        return None


def _relieve(short: dict[int, int], cohort: Cohort, chains: int) -> None:
    for row, amount in cohort.usage:
        if row in short:
            short[row] -= amount * chains
