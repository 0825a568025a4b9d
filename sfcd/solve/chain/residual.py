"""Residual capacity: what a search may still use."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray


class Residual:
    """The free capacity of each row, in the forms that a search reads."""

    def __init__(self, free: Sequence[int], links: int, barred: Collection[int] = ()) -> None:
        """`barred` servers, by index, take nothing: not even a function that needs no resource."""
        self.free, self.barred = free, list(barred)
        # An overdrawn row must still let through whatever needs none of it.
        self.array = np.maximum(np.array(free, float), 0)
        self._links = self.array[:links]
        self.narrowest = self._links.min(initial=np.inf)
        self._blocked: dict[int, frozenset[int]] = {}

    def bars(self, servers: int) -> NDArray[np.float64]:
        """By server: infinite where it is barred, and else 0."""
        bars = np.zeros(servers)
        bars[self.barred] = np.inf
        return bars

    def blocked(self, bandwidth: int) -> frozenset[int]:
        """The links that cannot carry this much."""
        if bandwidth not in self._blocked:
            self._blocked[bandwidth] = frozenset(np.flatnonzero(self._links < bandwidth).tolist())
        return self._blocked[bandwidth]
