"""The multiples of a demand in whole chains. Each class's count is multiplied, and then rounded up."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from sfcd.model.chain import ChainClass

Chains: TypeAlias = Mapping[ChainClass, int]


@dataclass(frozen=True)
class Multiples:
    """Counts are whole, so a range of factors needs the same chains. A range goes by its largest factor."""

    #: By class, its count at a factor of 1. There is at least one class, and no count is 0.
    demand: Chains
    #: By class, the chains that run already and count toward it.
    live: Chains = field(default_factory=dict)

    def needed(self, factor: Fraction) -> dict[ChainClass, int]:
        """Returns the further chains that the demand needs at this factor."""
        numerator, denominator = factor.as_integer_ratio()
        needed = {}
        for chain_class, count in self.demand.items():
            further = -(-count * numerator // denominator) - self.live.get(chain_class, 0)
            if further > 0:
                needed[chain_class] = further
        return needed

    def reached(self, further: Chains) -> Fraction:
        """Returns the largest factor for which these further chains are enough."""
        return min(
            Fraction(self.live.get(chain_class, 0) + further.get(chain_class, 0), count)
            for chain_class, count in self.demand.items()
        )

    def rounded_up(self, factor: Fraction) -> Fraction:
        """Returns the largest factor that needs the same chains as this one."""
        return self.reached(self.needed(factor))

    def next_above(self, factor: Fraction) -> Fraction:
        """Returns the factor of the next range. The given one must be the largest of its own."""
        return self.rounded_up(factor + self._resolution)

    def largest(self, allows: Callable[[Chains], bool], at_most: Fraction) -> Fraction:
        """Returns the largest factor whose further chains are allowed. Fewer chains than allowed ones must be too."""
        resolution = self._resolution
        # The steps can outnumber what `bisect` takes.
        allowed, refused = 0, math.floor(at_most / resolution) + 1
        while refused - allowed > 1:
            middle = (allowed + refused) // 2
            if allows(self.needed(middle * resolution)):
                allowed = middle
            else:
                refused = middle
        return self.rounded_up(allowed * resolution)

    @property
    def _resolution(self) -> Fraction:
        """No range is narrower than this, since each ends at a whole number of chains over some class's count."""
        return Fraction(1, max(self.demand.values()) ** 2)
