"""What an evacuation is for."""

from typing import NamedTuple

from sfcd.engine.events import Cause
from sfcd.model.elements import Element


class Outage(NamedTuple):
    cause: Cause
    #: What is being drained. A chain that cannot leave it stays, where a failure would lose it.
    leaving: Element | None = None
