"""A still copy of an engine, which can be read on any thread."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial

from sfcd.engine.engine import Engine
from sfcd.engine.state.breaches import on_overfull_rows
from sfcd.engine.state.sizing import TrafficEstimate
from sfcd.engine.state.stored import Advice, Amounts, ClassName, PlanSummary, Slots, Target
from sfcd.model.capacity import Row
from sfcd.model.chain import ChainClass
from sfcd.model.elements import Element
from sfcd.model.network import Network
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.report.pacing import paced


@dataclass(frozen=True)
class View:
    scenario: Scenario
    #: Knows what is down. `used` and `held` go by its rows.
    network: Network
    used: Sequence[int]
    held: Sequence[int]
    live_chains: int
    #: How many live chains each class of a named chain has.
    live_by_class: Mapping[ChainClass, int]
    #: Of the live chains.
    cost: int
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
    def overfull(self) -> list[Row]:
        network = self.network
        return [row for row, used, size in zip(network.rows, self.used, network.capacity, strict=True) if used > size]


def begin_view(engine: Engine, rule_breakers: Set[str]) -> Callable[[], View]:
    """Copies what a view needs of the engine, given the ids of the chains that were found to break a rule.

    Going through every live chain takes long. That is left to the function returned, which can run on any thread.
    """
    books, catalog = engine.books, engine.catalog
    live = list(books.live.values())
    traffic = engine.forecast.copy()
    demand = catalog.demand
    view = partial(
        View,
        scenario=catalog.scenario,
        network=catalog.network,
        used=[books.ledger.used(row) for row in range(len(catalog.network.rows))],
        held=list(books.ledger.held),
        live_chains=len(live),
        slots=books.slots,
        plan=engine.plan,
        targets=dict(engine.targets),
        advice=engine.advisor.advice,
        seq=engine.seq,
        drained=catalog.drained,
        in_breach=on_overfull_rows(engine).union(each for each in rule_breakers if each in books.live),
        cordoned=catalog.cordoned,
        capacities=catalog.capacities,
    )

    def finish() -> View:
        named = [chain for chain in paced(live) if chain.placement.chain_class.chain.name is not None]
        live_by_class = Counter(chain.placement.chain_class for chain in paced(named))
        estimates = traffic.estimates(paced(named))
        return view(
            live_by_class=live_by_class,
            cost=sum(chain.placement.cost for chain in paced(live)),
            estimates=estimates,
            forecast=traffic.slots(demand, estimates, live_by_class),
        )

    return finish
