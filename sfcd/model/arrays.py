"""Names for the kinds of NumPy array that the model and the solvers exchange."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indexes: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def padded(rows: Sequence[Sequence[int]], filler: int, least: int = 1) -> Indexes:
    """Returns rows of any lengths as one array, at least so wide."""
    width = max(least, max(map(len, rows), default=0))
    filled = [[*row, *[filler] * (width - len(row))] for row in rows]
    return np.array(filled, np.intp).reshape(-1, width)
