"""What solvers answer: a plan or an advisory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sfcd.model.capacity import Row
from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.rejection import Rejection
from sfcd.model.units import SCALE

#: A price times an amount is a whole number of millionths.
MONEY_SCALE = SCALE * SCALE


class LeftOut(NamedTuple):
    chain_class: ChainClass
    chains: int
    rejection: Rejection


@dataclass(frozen=True)
class Plan:
    method: str
    placements: Mapping[Placement, int]
    unplaced: tuple[LeftOut, ...] = ()
    #: No plan that places as many chains costs less.
    bound: int | None = None
    #: Whether it is proven that no plan places more.
    is_fullest: bool = False
    seconds: float = 0.0

    @property
    def placed(self) -> int:
        return sum(self.placements.values())

    @property
    def cost(self) -> int:
        return sum(placement.cost * count for placement, count in self.placements.items())

    @property
    def status(self) -> str:
        return "optimal" if self.is_fullest and self.bound == self.cost else "feasible"


class Addition(NamedTuple):
    row: Row
    amount: int
    #: In millionths.
    cost: int


class Contingency(NamedTuple):
    """New places for just the chains that one server's failure hits."""

    node: str
    placements: Mapping[Placement, int]
    unrepairable: tuple[LeftOut, ...] = ()


@dataclass(frozen=True)
class Advisory:
    method: str
    additions: tuple[Addition, ...]
    placements: Mapping[Placement, int]
    unrepairable: tuple[LeftOut, ...] = ()
    #: In millionths. No repair that places as many chains costs less.
    bound: int | None = None
    #: Whether it is proven that no repair places more.
    is_fullest: bool = True
    #: Irreducible infeasible sets: capacities that cannot all hold, though any smaller set of them can.
    conflicts: tuple[tuple[Row, ...], ...] = ()
    seconds: float = 0.0
    #: One for each server, where the repair was asked to survive any one's failure.
    contingencies: tuple[Contingency, ...] | None = None
    #: How many moves of live chains would do with no purchase, where that is known.
    moves_instead: int | None = None
    #: The lists that were too long to store, in an advisory that was read back.
    omitted: tuple[str, ...] = ()
    #: How many live chains `placements` leaves out, since they were too many to list.
    unlisted: int = 0

    @property
    def placed(self) -> int:
        return sum(self.placements.values()) + self.unlisted

    @property
    def cost(self) -> int:
        return sum(addition.cost for addition in self.additions)

    @property
    def losses(self) -> list[Contingency]:
        """The failures that would still lose chains."""
        return [case for case in self.contingencies or () if case.unrepairable]

    @property
    def status(self) -> str:
        if not self.additions and not self.unrepairable and not self.losses:
            return "not_needed"
        return "optimal" if self.is_fullest and self.bound == self.cost else "feasible"
