"""The least that the functions still to be placed can add, by a dynamic programme over the chain's spanning forest.

The same programme bounds a placement's value and its delay.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sfcd.model.arrays import Floats
from sfcd.solve.chain.stages import Stage


class Bounds(NamedTuple):
    """Lower bounds for each part of a chain. Servers are given by their positions among the candidates."""

    #: By link, the least that its route adds. From a terminal, it goes by the function's server. Between two
    #: functions, it goes by the server of the earlier one, and then by that of the later.
    links: Mapping[int, Floats]
    #: By function and its server: what it and its descendants add, without its own connections.
    subtrees: Floats
    #: By function and its parent's server: what it and its descendants add, with its own connections.
    #: For a root, every entry is the same.
    branches: Floats
    #: By function, the least that its connections outside the forest add. `branches` leaves them out.
    chords: Sequence[float]
    #: The least that the whole chain adds.
    least: float


def bounds_of(stages: Sequence[Stage], hosting: Floats, links: Mapping[int, Floats]) -> Bounds:
    """Returns the bounds, worked out from the last stage back to the first.

    `hosting` is what each function adds on each server. It is changed in place into the result's `subtrees`.
    """
    subtrees = hosting
    branches = np.empty(hosting.shape)
    chords = [0.0] * len(stages)
    least = 0.0
    for f, connections, parent in reversed(stages):
        own = subtrees[f]
        for connection in connections:
            if connection.peer < 0:
                own = own + links[connection.link]
            elif connection != parent:
                chords[f] += float(links[connection.link].min())
        if parent is None:
            branches[f] = own.min()
            least += branches.item(f, 0)
        else:
            branches[f] = (links[parent.link] + own).min(axis=1)
            subtrees[parent.peer] += branches[f]
    return Bounds(links, subtrees, branches, chords, least + sum(chords))
