"""A still copy of an engine, which can be read on any thread."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from sfcd.engine.engine import Engine
from sfcd.engine.state.breaches import in_breach
from sfcd.engine.state.sizing import TrafficEstimate
from sfcd.engine.state.stored import Advice, Amounts, ClassName, PlanSummary, Slots, Target
from sfcd.model.capacity import Row
from sfcd.model.elements import Element
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario


@dataclass(frozen=True)
class View:
    scenario: Scenario
    #: Knows what is down. `used` and `held` go by its rows.
    network: Network
    used: Sequence[int]
    held: Sequence[int]
    users: Counter[Placement]
    slots: Mapping[Placement, Slots]
    plan: PlanSummary | None
    targets: Mapping[ClassName, Target]
    estimates: Mapping[ClassName, TrafficEstimate]
    #: What the next plan would be asked to hold.
    forecast: Mapping[ClassName, int]
    advice: Advice | None
    seq: int
    drained: frozenset[Element]
    #: The ids of the live chains that break a limit or a rule, or that use what is overfull.
    in_breach: Set[str]
    #: Those of the drained elements that are only cordoned.
    cordoned: frozenset[Element]
    #: The amounts that replace the scenario's.
    capacities: Mapping[Element, Amounts]

    @property
    def cost(self) -> int:
        """Of the live chains."""
        return sum(placement.cost * chains for placement, chains in self.users.items())

    @property
    def overfull(self) -> list[Row]:
        network = self.network
        return [row for row, used, size in zip(network.rows, self.used, network.capacity, strict=True) if used > size]


def view_of(engine: Engine) -> View:
    books, catalog = engine.books, engine.catalog
    estimates = engine.forecast.estimates(books.live.values())
    return View(
        catalog.scenario,
        catalog.network,
        [books.ledger.used(row) for row in range(len(catalog.network.rows))],
        list(books.ledger.held),
        books.users,
        books.slots,
        engine.plan,
        dict(engine.targets),
        estimates,
        engine.forecast.slots(catalog.demand, estimates, books.live_by_class),
        engine.advisor.advice,
        engine.seq,
        catalog.drained,
        in_breach(engine),
        engine.catalog.cordoned,
        catalog.capacities,
    )
