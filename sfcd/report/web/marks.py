"""What a map says of its nodes and links: their loads, their conditions, and what is advised for them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from sfcd.model.elements import Element, describe, undirected
from sfcd.model.network import Network
from sfcd.model.outcome import Addition
from sfcd.model.units import SCALE, plain
from sfcd.report.pacing import paced
from sfcd.report.web.topology import Topology

#: An element is `draining` while chains remain on it, and `drained` once none does.
Condition: TypeAlias = Literal["down", "draining", "drained", "cordoned", "overfull"]


@dataclass
class Mark:
    condition: Condition | None = None
    #: Its condition in words, such as "draining, 3 chains left".
    words: str | None = None
    #: Its name with those words.
    caption: str | None = None
    is_cut_off: bool = False
    #: Each amount to add.
    advice: list[str] = field(default_factory=list)
    #: What its failure would do, and whether that loses chains.
    risk: str | None = None
    is_at_risk: bool = False


class Marks:
    def __init__(self, network: Network, used: Sequence[int]) -> None:
        """It marks what is down or overfull."""
        self._used = used
        self._marks = defaultdict[Element, Mark](Mark)
        for row, taken, capacity in paced(zip(network.rows, used, network.capacity, strict=True)):
            if taken > capacity:
                self.set_condition(row.element, "overfull", "overfull")
        for element in network.down:
            condition: Condition = "drained" if element in network.drained else "down"
            self.set_condition(element, condition, condition)

    def __getitem__(self, element: Element) -> Mark:
        return self._marks[undirected(element)]

    def set_condition(self, element: Element, condition: Condition, words: str) -> None:
        self[element].condition = condition
        self[element].words = words
        self[element].caption = f"{describe(element)} ({words})"

    def advise(self, additions: Iterable[Addition], when: str = "") -> None:
        for (element, resource), amount, _ in additions:
            unit = resource if isinstance(element, str) else "Mbps"
            self[element].advice.append(f"+{plain(amount):,} {unit} {when}".rstrip())

    def document(self, topology: Topology) -> dict[str, Any]:
        """An element that a reload has taken away is left out."""
        numbers = topology.numbers
        marks = [(numbers[element], mark) for element, mark in self._marks.items() if element in numbers]
        return {"used": self._used, "scale": SCALE, "marks": marks}
