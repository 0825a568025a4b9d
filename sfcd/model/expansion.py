"""The terms on which one node or link can be enlarged."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True, slots=True)
class Expansion:
    """Its prices and steps override the scenario's. All three mappings go by resource."""

    prices: Mapping[str, int] = field(default_factory=dict)
    steps: Mapping[str, int] = field(default_factory=dict)
    #: The most that may be added.
    limits: Mapping[str, int] = field(default_factory=dict)
    #: It is paid once, if anything is added.
    fixed_price: int = 0

    @property
    def resources(self) -> set[str]:
        """The names of the resources that it speaks of."""
        return {*self.prices, *self.steps, *self.limits}

    def after(self, resource: str, amount: int) -> "Expansion":
        """Returns the terms that remain once so much of the resource has been added."""
        if not amount:
            return self
        limits = dict(self.limits)
        if resource in limits:
            limits[resource] = max(0, limits[resource] - amount)
        return replace(self, limits=limits, fixed_price=0)


#: Nearly every element has the scenario's terms, so they share this.
SCENARIO_TERMS = Expansion()
