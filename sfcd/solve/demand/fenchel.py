"""Fenchel cuts for one small bin.

Every way to fill the bin with whole items is listed, with what it costs in added capacity. A small linear program
then finds fees that the fractional content pays more of than any filling does.
"""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfcd.model.arrays import Floats
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.linear import LinearProgram
from sfcd.solve.chain.pricing import Size
from sfcd.solve.limits.demand import CUTS


class Dimension(NamedTuple):
    """One resource of a bin."""

    resource: str
    free: int
    #: In grains for each thousandth. None where it is not for sale.
    price: float | None


class Fillings:
    """The ways to fill bins of the same dimensions."""

    def __init__(self, sizes: Sequence[Size], counts: Floats, costs: Floats, highest_fees: list[float]) -> None:
        """`counts` is by filling and size, `costs` is by filling, and `highest_fees` is by size."""
        self._sizes, self._counts, self._costs, self._highest_fees = sizes, counts, costs, highest_fees
        # The program gets a filling's row only once some fees break it, and keeps it for later cuts.
        self._program = LinearProgram()
        self._fees = [self._program.variable(0.0, most=highest) for highest in highest_fees]
        self._limit = self._program.variable(1.0)

    def deepest_cut(self, content: Mapping[Size, float]) -> tuple[dict[Size, float], float]:
        """Returns the fees by size and the limit of the cut that `content` violates most. No fees mean no cut."""
        program = self._program
        for variable, size in zip(self._fees, self._sizes, strict=True):
            program.set_cost(variable, -content.get(size, 0.0) - CUTS.absent_size_weight)
        for _ in range(CUTS.rounds_per_cut):
            if not program.solve():
                break
            fees = np.clip([program.value(variable) for variable in self._fees], 0, self._highest_fees)
            fees[fees < 1e-6] = 0
            paid = self._counts @ fees - self._costs
            highest = np.argsort(-paid)[: CUTS.fillings_per_round].tolist()
            over_limit = [filling for filling in highest if paid[filling] > program.value(self._limit) + 1e-5]
            if not over_limit:
                # The limit comes from the fillings themselves, so the cut is true whatever the solver did.
                charged = {size: fee for size, fee in zip(self._sizes, fees.tolist(), strict=True) if fee}
                return charged, float(paid.max()) + 1e-9
            for filling in over_limit:
                terms = [*zip(self._fees, self._counts[filling].tolist(), strict=True), (self._limit, -1.0)]
                program.row(most=float(self._costs[filling]), terms=terms)
        return {}, 0.0


def list_fillings(dimensions: Sequence[Dimension], sizes: Sequence[Size]) -> Fillings | None:
    """Returns the fillings of a bin, or None where they are too many to list or would give no useful cut."""
    if not 0 < len(sizes) <= CUTS.most_sizes:
        return None
    # A resource with no limit is treated as one that is all for sale, at no price.
    free = np.array([0 if each.free >= UNLIMITED else each.free for each in dimensions], float)
    is_for_sale = np.array([each.price is not None or each.free >= UNLIMITED for each in dimensions])
    prices = np.array([each.price or 0 for each in dimensions])
    needs = np.array([[dict(size).get(each.resource, 0) for each in dimensions] for size in sizes], float)
    if not free.any():
        return None
    largest_that_fit = free / np.maximum(needs.max(axis=0), 1)
    if largest_that_fit[free > 0].min() > CUTS.most_items:
        return None
    room_by_size = np.where(needs > 0, free / np.maximum(needs, 1), 0).max(axis=1)
    is_charged = room_by_size <= CUTS.most_of_one_size
    if not is_charged.any():
        return None
    sizes, needs = list(compress(sizes, is_charged)), needs[is_charged]

    counts = _item_counts(needs, free, is_for_sale)
    if counts is None:
        return None
    costs = np.maximum(counts @ needs - free, 0) @ prices
    highest_fees = []
    for need in needs:
        # If all that a size needs is for sale, the list stops where each further item costs its full price. A fee no
        # higher than that price makes the cut true of the fillings beyond the list as well.
        full_price = float(need @ prices)
        highest_fees.append(full_price if is_for_sale[need > 0].all() else max(1.0, full_price))
    return Fillings(sizes, counts, costs, highest_fees)


def _item_counts(needs: Floats, free: Floats, is_for_sale: NDArray[np.bool_]) -> Floats | None:
    """Returns by filling and size how many items it holds, or None if there are too many fillings."""
    counts = np.zeros((1, len(needs)))
    for need, one_more in zip(needs, np.eye(len(needs)), strict=True):
        # Each layer holds one more item of this size than the layer before.
        layers = [counts]
        while len(layers[-1]):
            left = free - layers[-1] @ needs
            if is_for_sale[need > 0].all():
                takes_more = (left > 0)[:, need > 0].any(axis=1)
            else:
                takes_more = (left >= need)[:, ~is_for_sale].all(axis=1)
            layers.append(layers[-1][takes_more] + one_more)
            if sum(map(len, layers)) > CUTS.most_fillings:
                return None
        counts = np.concatenate(layers)
    return counts
