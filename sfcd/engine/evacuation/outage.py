"""What an evacuation is for."""

from typing import NamedTuple

from sfcd.engine.events import Cause
from sfcd.model.elements import Element


class Outage(NamedTuple):
    """Why chains must move, and whether they may stay if they find no place."""

    cause: Cause
    #: What is being drained. A chain that cannot leave all of it stays, where a failure would lose it.
    leaving: frozenset[Element] = frozenset()
