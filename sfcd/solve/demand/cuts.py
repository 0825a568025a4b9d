"""Cuts that stop the linear relaxation from splitting functions and links to fill a capacity exactly.

A bin is a server or a link, and its items are functions or chain links, told apart by size alone. For
a small bin every way to fill it can be listed, with what each costs in added capacity. A cut says

    sum of (fee of a size * items of that size)  -  money spent on the bin  <=  limit

and is true of every filling. A small linear program over the fillings finds the cut that the relaxation
breaks most (a Fenchel cut).
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from sfcd.model.network import BANDWIDTH
from sfcd.model.placement import Placement
from sfcd.model.units import UNLIMITED
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.linear import LinearProgram
from sfcd.solve.chain.paths import Floats
from sfcd.solve.chain.pricing import Size
from sfcd.solve.problem import Problem

#: A server by its id, or a link by its row.
Bin: TypeAlias = str | int
#: For each of a bin's resources: its name, what is free, and its price, or None where it is not for sale.
_Shape: TypeAlias = tuple[tuple[str, int, int | None], ...]

_MOST_FILLINGS = 40_000
_MOST_SIZES = 24
_MOST_ITEMS = 8
#: A size of which a bin holds more is dust. It pays no fee, which leaves a cut true.
_MOST_OF_A_SIZE = 200
_LEAST_BREACH = 0.02
#: Makes a cut charge for sizes that are not in the bin today, so that it cannot be dodged by a swap.
_FORESIGHT = 0.002


class Cut(NamedTuple):
    """In grains of the problem's value."""

    bin: Bin
    fees: Mapping[Size, float]
    limit: float
    #: The rows whose purchases count as money spent.
    rows: tuple[int, ...]


def items(problem: Problem, placement: Placement) -> Counter[tuple[Bin, Size]]:
    chain, link_index = placement.chain_class.chain, problem.substrate.network.link_index
    found: Counter[tuple[Bin, Size]] = Counter(
        (host, function.resources) for function, host in zip(chain.functions, placement.hosts, strict=True)
    )
    for link, path in zip(chain.links, placement.paths, strict=True):
        size = ((BANDWIDTH, link.bandwidth),)
        found.update((link_index[hop], size) for hop in pairwise(path))
    return found


class Separator:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        chains = {chain_class.chain: None for chain_class in problem.wanted}
        self._function_sizes = sorted({f.resources for chain in chains for f in chain.functions if f.resources})
        widths = {link.bandwidth for chain in chains for link in chain.links if link.bandwidth}
        self._link_sizes: list[Size] = [((BANDWIDTH, width),) for width in sorted(widths)]
        self._hulls: dict[tuple[bool, _Shape], _Hull | None] = {}

    def cuts(self, shares: Mapping[Placement, float], spent: Mapping[int, float], deadline: Deadline) -> Iterator[Cut]:
        """Cuts that these fractional placements break, given the grains `spent` on each row."""
        problem, network = self._problem, self._problem.substrate.network
        contents: dict[Bin, dict[Size, float]] = {}
        for placement, share in shares.items():
            for (holder, size), count in items(problem, placement).items():
                content = contents.setdefault(holder, {})
                content[size] = content.get(size, 0.0) + count * share
        for holder, content in contents.items():
            if deadline.passed:
                return
            if all(abs(count - round(count)) < 1e-6 for count in content.values()):
                continue
            is_link = isinstance(holder, int)
            rows = [holder] if isinstance(holder, int) else [network.row(holder, name) for name in network.resources]
            shape = tuple(
                (network.rows[row].resource, problem.free[row], offer.price if offer else None)
                for row, offer in ((row, problem.market.get(row)) for row in rows)
            )
            if (is_link, shape) not in self._hulls:
                sizes = self._link_sizes if is_link else self._function_sizes
                self._hulls[is_link, shape] = _Hull.of(shape, sizes[::-1], problem.grain)
            if hull := self._hulls[is_link, shape]:
                fees, limit = hull.deepest_cut(content)
                charged = sum(fee * content.get(size, 0.0) for size, fee in fees.items())
                if charged - sum(spent.get(row, 0.0) for row in rows) > limit + _LEAST_BREACH:
                    yield Cut(holder, fees, limit, tuple(row for row in rows if row in problem.market))


class _Hull:
    """The fillings of bins of one shape."""

    def __init__(self, sizes: Sequence[Size], fillings: Floats, costs: Floats, most_fees: list[float]) -> None:
        self._sizes, self._fillings, self._costs, self._most_fees = sizes, fillings, costs, most_fees
        self._program = program = LinearProgram()
        self._fees = [program.variable(0.0, most=most) for most in most_fees]
        self._limit = program.variable(1.0)

    @staticmethod
    def of(shape: _Shape, sizes: Sequence[Size], grain: int) -> "_Hull | None":
        """None where the fillings are too many to list."""
        if not 0 < len(sizes) <= _MOST_SIZES:
            return None
        free = np.array([free if free < UNLIMITED else 0 for _, free, _ in shape], float)
        for_sale = np.array([price is not None or free == UNLIMITED for _, free, price in shape])
        prices = np.array([(price or 0) / grain for _, _, price in shape])
        needs = np.array([[dict(size).get(name, 0) for name, _, _ in shape] for size in sizes], float)
        # Rounding hardly matters to a bin that takes many of even the largest items.
        if not free.any() or (free / np.maximum(needs.max(axis=0), 1))[free > 0].min() > _MOST_ITEMS:
            return None
        is_coarse = np.where(needs > 0, free / np.maximum(needs, 1), 0).max(axis=1) <= _MOST_OF_A_SIZE
        sizes, needs = list(compress(sizes, is_coarse)), needs[is_coarse]
        if not sizes:
            return None
        fillings = np.zeros((1, len(sizes)))
        most_fees = []
        for s, need in enumerate(needs):
            # Once all that a size needs is used up, each further item costs its full price. A fee no
            # higher than that makes the cut true of those endless fillings as well.
            is_endless = bool(for_sale[need > 0].all())
            most_fees.append(float(need @ prices) if is_endless else max(1.0, float(need @ prices)))
            layers = [fillings]
            while len(layers[-1]):
                left = free - layers[-1] @ needs
                grows = (left > 0)[:, need > 0].any(axis=1) if is_endless else (left >= need)[:, ~for_sale].all(axis=1)
                layers.append(layers[-1][grows] + np.eye(len(sizes))[s])
                if sum(map(len, layers)) > _MOST_FILLINGS:
                    return None
            fillings = np.concatenate(layers)
        return _Hull(sizes, fillings, np.maximum(fillings @ needs - free, 0) @ prices, most_fees)

    def deepest_cut(self, content: Mapping[Size, float]) -> tuple[dict[Size, float], float]:
        program = self._program
        for variable, size in zip(self._fees, self._sizes, strict=True):
            program.set_cost(variable, -content.get(size, 0.0) - _FORESIGHT)
        for _ in range(100):
            if not program.solve():
                break
            fees = np.clip([program.value(variable) for variable in self._fees], 0, self._most_fees)
            fees[fees < 1e-6] = 0
            gains = self._fillings @ fees - self._costs
            broken = [i for i in np.argsort(-gains)[:4].tolist() if gains[i] > program.value(self._limit) + 1e-5]
            if not broken:
                # The limit comes from the fillings themselves, so the cut is true whatever the solver did.
                charged = {size: fee for size, fee in zip(self._sizes, fees.tolist(), strict=True) if fee}
                return charged, float(gains.max()) + 1e-9
            for i in broken:
                terms = [*zip(self._fees, self._fillings[i].tolist(), strict=True), (self._limit, -1.0)]
                program.row(most=float(self._costs[i]), terms=terms)
        return {}, 0.0
