"""Residual capacity: what a search may still use."""

from collections.abc import Sequence

import numpy as np


class Residual:
    """The free capacity of each row, in the forms that a search reads."""

    def __init__(self, free: Sequence[int], links: int) -> None:
        self.free = free
        # An overdrawn row must still let through whatever needs none of it.
        self.array = np.maximum(np.array(free, float), 0)
        self._links = self.array[:links]
        self.narrowest = self._links.min(initial=np.inf)
        self._blocked: dict[int, frozenset[int]] = {}

    def blocked(self, bandwidth: int) -> frozenset[int]:
        """The links that cannot carry this much."""
        if bandwidth not in self._blocked:
            self._blocked[bandwidth] = frozenset(np.flatnonzero(self._links < bandwidth).tolist())
        return self._blocked[bandwidth]
