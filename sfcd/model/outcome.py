"""What solvers answer: a plan or an advisory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sfcd.model.capacity import Row
from sfcd.model.chain import ChainClass
from sfcd.model.elements import undirected
from sfcd.model.failures import FailureDomain
from sfcd.model.placement import Placement
from sfcd.model.rejection import Rejection
from sfcd.model.units import SCALE

#: A price times an amount is a whole number of millionths.
MONEY_SCALE = SCALE * SCALE


class LeftOut(NamedTuple):
    """How many chains of one class have no place, and why."""

    chain_class: ChainClass
    chains: int
    rejection: Rejection


class Relocated(NamedTuple):
    """What became of the live chains that had to be placed again, by their ids.

    They are among the placements, or the chains left out, of the result that this belongs to.
    """

    moved: Mapping[str, Placement]
    lost: Mapping[str, ChainClass]


NONE_RELOCATED = Relocated({}, {})


@dataclass(frozen=True)
class Plan:
    """Places for a whole demand, with how many chains take each."""

    method: str
    placements: Mapping[Placement, int]
    unplaced: tuple[LeftOut, ...] = ()
    #: No plan that places as many chains costs less.
    bound: int | None = None
    #: Whether it is proven that no plan places more.
    is_fullest: bool = False
    seconds: float = 0.0
    #: From a state, the live chains that stay where they are. They are not among `placements`.
    standing: Mapping[Placement, int] | None = None
    displaced: Relocated = NONE_RELOCATED
    #: A sentence for each class whose soft separation is not kept.
    warnings: tuple[str, ...] = ()

    @property
    def placed(self) -> int:
        """How many chains have a place."""
        return sum(self.placements.values())

    @property
    def cost(self) -> int:
        """The cost of all the chains that have a place."""
        return sum(placement.cost * count for placement, count in self.placements.items())

    @property
    def status(self) -> str:
        """It is `optimal` if no plan places more or costs less, which takes a proof, and otherwise `feasible`."""
        return "optimal" if self.is_fullest and self.bound == self.cost else "feasible"


class Addition(NamedTuple):
    """An amount of one capacity to buy."""

    row: Row
    amount: int
    #: This is in millionths.
    cost: int


class CheaperWithMoves(NamedTuple):
    """A lower price, in millionths, that does if so many live chains move."""

    cost: int
    moves: int


class Contingency(NamedTuple):
    """New places for just the chains that one failure hits."""

    domain: FailureDomain
    placements: Mapping[Placement, int]
    unrepairable: tuple[LeftOut, ...] = ()
    live: Relocated = NONE_RELOCATED


@dataclass(frozen=True)
class Advisory:
    """The capacity to buy, with placements that show it to be enough."""

    method: str
    additions: tuple[Addition, ...]
    placements: Mapping[Placement, int]
    unrepairable: tuple[LeftOut, ...] = ()
    #: This is in millionths. No repair that places as many chains costs less.
    bound: int | None = None
    #: Whether it is proven that no repair places more.
    is_fullest: bool = True
    #: Irreducible infeasible sets: capacities that cannot all hold, though any smaller set of them can.
    conflicts: tuple[tuple[Row, ...], ...] = ()
    seconds: float = 0.0
    #: One for each failure that the repair was asked to survive.
    contingencies: tuple[Contingency, ...] | None = None
    #: How many moves of live chains would do with no purchase, where that is known.
    moves_instead: int | None = None
    #: The lists that were too long to store, in an advisory that was read back.
    omitted: tuple[str, ...] = ()
    #: How many live chains `placements` leaves out, since they were too many to list.
    unlisted: int = 0
    #: From a state, the live chains that stay where they are. They are not among `placements`.
    standing: Mapping[Placement, int] | None = None
    displaced: Relocated = NONE_RELOCATED
    with_moves: CheaperWithMoves | None = None
    #: From a state, the amounts that `capacity` events have set. A link's row has its ends in sorted order.
    resized: Mapping[Row, int] = field(default_factory=dict)
    #: What is still amiss once the additions are made: soft separation that is not kept, and overfull capacities.
    warnings: tuple[str, ...] = ()

    @property
    def placed(self) -> int:
        """How many chains have a place once the additions are made."""
        return sum(self.placements.values()) + self.unlisted + sum((self.standing or {}).values())

    @property
    def cost(self) -> int:
        """The price of all the additions, in millionths."""
        return sum(addition.cost for addition in self.additions)

    def set_to(self, addition: Addition) -> int | None:
        """Returns the amount that a `capacity` event must set for the addition to count, if one is needed."""
        element, resource = addition.row
        amount = self.resized.get(Row(undirected(element), resource))
        return None if amount is None else amount + addition.amount

    @property
    def losses(self) -> list[Contingency]:
        """The failures that would still lose chains."""
        return [case for case in self.contingencies or () if case.unrepairable]

    @property
    def status(self) -> str:
        """It is `not_needed` if all fits with nothing bought, `optimal` with a proof, and otherwise `feasible`."""
        if not self.additions and not self.unrepairable and not self.losses:
            return "not_needed"
        return "optimal" if self.is_fullest and self.bound == self.cost else "feasible"


@dataclass(frozen=True)
class Growth:
    """What to buy in each period. Each advisory adds to those before it, and places only that period's chains."""

    periods: tuple[Advisory, ...]
    #: This is in millionths. No purchases that place as many chains cost less in all.
    bound: int | None = None
    #: Whether it is proven that no purchases place more.
    is_fullest: bool = False
    seconds: float = 0.0

    @property
    def cost(self) -> int:
        """The price of all the additions, in millionths."""
        return sum(period.cost for period in self.periods)

    @property
    def status(self) -> str:
        """It is as for an advisory. `optimal` speaks of the total price, and not of its timing."""
        if all(period.status == "not_needed" for period in self.periods):
            return "not_needed"
        return "optimal" if self.is_fullest and self.bound == self.cost else "feasible"
