"""The class model: how many chains of each class use each whole placement.

Plans and repairs are both this problem. A plan pays for its placements. A repair pays for the
capacity that it buys.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.placement import Placement, Usage, reverified
from sfcd.model.units import UNLIMITED
from sfcd.solve.chain.residual import Residual
from sfcd.solve.chain.substrate import Substrate

Counts: TypeAlias = Mapping[Placement, int]


class Offer(NamedTuple):
    """The terms on which a row can be enlarged."""

    #: For each thousandth.
    price: int
    #: It is sold in multiples of this.
    step: int = 1

    def amount(self, short: int) -> int:
        return -(-short // self.step) * self.step


class Score(NamedTuple):
    """Lower is better, and a chain placed beats any saving."""

    #: Chains left out beyond the allowance.
    excess: int
    value: int


class Outcome(NamedTuple):
    counts: Counts
    #: No solution that places as many chains is worth less.
    bound: int | None = None
    #: Whether it is proven that no solution places more.
    is_fullest: bool = False
    #: It is proven that at least this many chains must stay out.
    fewest_left_out: int = 0


def by_class(counts: Counts) -> Counter[ChainClass]:
    classes: Counter[ChainClass] = Counter()
    for placement, count in counts.items():
        classes[placement.chain_class] += count
    return classes


def whole_bound(bound: float, grain: int) -> int:
    """Rounded up to a value that a solution could have, with a margin for floating point."""
    grains = max(bound, 0.0) / grain
    return math.ceil(grains - min(0.5, 1e-4 + 1e-9 * grains)) * grain


@dataclass(frozen=True)
class Problem:
    substrate: Substrate
    wanted: Mapping[ChainClass, int]
    #: By row, never negative. A row that is UNLIMITED is no constraint.
    free: Sequence[int]
    #: Whether placements cost what eq. 1 says, or nothing.
    costed: bool = True
    market: Mapping[int, Offer] = field(default_factory=dict)
    #: How many chains may stay out at no charge.
    allowance: int = 0
    _usages: dict[Placement, Usage] = field(default_factory=dict, repr=False)

    @cached_property
    def limits(self) -> list[int]:
        """What can be had of each row at any price."""
        return [UNLIMITED if row in self.market else free for row, free in enumerate(self.free)]

    @cached_property
    def residual(self) -> Residual:
        return Residual(self.limits, len(self.substrate.network.links))

    @cached_property
    def grain(self) -> int:
        """Every solution's value is a multiple of this, so a bound can be rounded up to one."""
        network = self.substrate.network
        parts = network.costs() if self.costed else []
        for row, offer in self.market.items():
            if network.rows[row].resource in self.grains:
                parts.append(offer.price * self.purchase_grain(row))
        return math.gcd(*parts) or 1

    @cached_property
    def grains(self) -> dict[str, int]:
        """By resource, what every load on it is a multiple of."""
        grains: dict[str, int] = {}
        for chain in {chain_class.chain for chain_class in self.wanted}:
            for resource, amount in chain.amounts():
                grains[resource] = math.gcd(grains.get(resource, 0), amount)
        return grains

    def purchase_grain(self, row: int) -> int:
        """What every useful purchase on the row is a multiple of."""
        step = self.market[row].step
        loads = self.grains.get(self.substrate.network.rows[row].resource, 0)
        return step if step > 1 else math.gcd(loads, self.free[row]) or 1

    @property
    def is_a_count(self) -> bool:
        """Whether nothing has a price, so that only the number left out matters."""
        return not self.costed and not self.market

    def usage(self, placement: Placement) -> Usage:
        usage = self._usages.get(placement)
        if usage is None:
            taken = placement.usage(self.substrate.network)
            usage = self._usages[placement] = tuple(entry for entry in taken if self.free[entry[0]] < UNLIMITED)
        return usage

    def admits(self, placement: Placement) -> bool:
        """Whether one such chain is wanted and could fit."""
        limits = self.limits
        return placement.chain_class in self.wanted and all(limits[row] >= a for row, a in self.usage(placement))

    def load(self, counts: Counts) -> Counter[int]:
        load: Counter[int] = Counter()
        for placement, count in counts.items():
            for row, amount in self.usage(placement):
                load[row] += amount * count
        return load

    def purchases(self, counts: Counts) -> dict[int, int]:
        """What must be bought, by row."""
        short = {row: load - self.free[row] for row, load in self.load(counts).items() if load > self.free[row]}
        return {row: self.market[row].amount(amount) for row, amount in short.items()}

    def left_out(self, counts: Counts) -> Counter[ChainClass]:
        return Counter(self.wanted) - by_class(counts)

    def score(self, counts: Counts) -> Score:
        value = sum(placement.cost * count for placement, count in counts.items()) * self.costed
        if self.market:
            value += sum(self.market[row].price * amount for row, amount in self.purchases(counts).items())
        return Score(max(0, sum(self.wanted.values()) - sum(counts.values()) - self.allowance), value)

    def fitting(self, offered: Iterable[tuple[Placement, int]]) -> Counter[Placement]:
        """As many of these as are wanted and fit, in the order given. It is exact where a solver's floats are not."""
        ledger, left = Ledger(self.limits), dict(self.wanted)
        taken: Counter[Placement] = Counter()
        for placement, count in offered:
            count = min(count, left.get(placement.chain_class, 0))
            if count > 0 and (count := min(count, ledger.room_for(self.usage(placement)))):
                ledger.take(self.usage(placement), count)
                left[placement.chain_class] -= count
                taken[placement] += count
        return taken

    def salvaged(self, counts: Counts) -> Counter[Placement]:
        """What still holds here of placements that were made elsewhere."""
        wanted = ((placement, count) for placement, count in counts.items() if placement.chain_class in self.wanted)
        checked = ((reverified(self.substrate.network, placement), count) for placement, count in wanted)
        return self.fitting((placement, count) for placement, count in checked if placement)

    def counting(self) -> "Problem":
        """The question of how many chains fit, whatever is spent."""
        return Problem(self.substrate, self.wanted, self.limits, costed=False)

    def after(self, counts: Counts) -> "Problem":
        """What remains to be decided once these stand, and what they need is bought."""
        free = list(self.free)
        for row, amount in self.purchases(counts).items():
            free[row] += amount
        for row, amount in self.load(counts).items():
            free[row] -= amount
        return replace(self, wanted=self.left_out(counts), free=free)
