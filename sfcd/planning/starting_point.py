"""The network that an offline plan or purchase starts from: empty, or as it runs now."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from sfcd.model.capacity import Row
from sfcd.model.chain import ChainClass
from sfcd.model.ledger import Ledger
from sfcd.model.outcome import Addition, Advisory, Plan
from sfcd.model.placement import Placement, as_routed
from sfcd.model.scenario import Scenario
from sfcd.model.units import plain
from sfcd.planning.preferences import unkept_in
from sfcd.planning.relocation import LiveChain, Relocation
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.market import market_of
from sfcd.solve.problem import Counts, PlacementProblem


@dataclass(frozen=True)
class StartingPoint:
    """A scenario and the chains that run on it. `StartingPoint(scenario)` is the empty network.

    Solve `problem()`, and pass the result through `reported_plan` or `reported_advisory`.
    """

    #: Its network has the capacities that are in force. What is drained or taken away counts as down.
    scenario: Scenario
    #: By id, the live chains that stay where they are. They may overfill a capacity, or break a limit.
    live: Mapping[str, LiveChain] = field(default_factory=dict)
    #: By id, the live chains that stood on something that is gone. They are placed again.
    displaced: Mapping[str, LiveChain] = field(default_factory=dict)
    #: Whether the chains and the outages are those of a stored state.
    is_from_state: bool = False
    #: The amounts that `capacity` events have put in place of the scenario's.
    resized: Mapping[Row, int] = field(default_factory=dict)

    @cached_property
    def substrate(self) -> Substrate:
        """The part of the network that takes new chains."""
        return Substrate(self.scenario.network)

    @cached_property
    def standing(self) -> Counter[Placement]:
        """How many of the chains that stay each placement has."""
        return Counter(chain.placement for chain in self.live.values())

    @cached_property
    def spare(self) -> list[int]:
        """What the chains that stay leave of each row. It is negative where they overfill it."""
        return Ledger.of(self.scenario.network, self.standing).free

    @cached_property
    def free(self) -> list[int]:
        """What new chains can take of each row."""
        return [max(0, spare) for spare in self.spare]

    @property
    def debts(self) -> dict[int, int]:
        """By how much the chains that stay overfill each row that they do."""
        return {row: -spare for row, spare in enumerate(self.spare) if spare < 0}

    @cached_property
    def relocation(self) -> Relocation:
        """The displaced chains, as classes."""
        room = PlacementProblem(self.substrate, {}, self.free, market=market_of(self.scenario))
        return Relocation(room, self.displaced, self.live.values())

    def further(self, demand: Mapping[ChainClass, int] | None = None) -> Counter[ChainClass]:
        """Returns the chains to place: the displaced ones, and what no live chain meets of the demand.

        The demand is the scenario's, unless one is given.
        """
        return self.unmet(self.scenario.wanted() if demand is None else demand) + self.relocation.wanted

    def unmet(self, demand: Mapping[ChainClass, int]) -> Counter[ChainClass]:
        """Returns what no live chain meets of a demand."""
        unmet = Counter[ChainClass]()
        meeting = self._live_by_name.copy()
        for chain_class, count in demand.items():
            name = name_of(chain_class)
            met = min(count, meeting[name])
            meeting[name] -= met
            unmet[chain_class] = count - met
        return +unmet

    @cached_property
    def _live_by_name(self) -> Counter[tuple[str | None, ...]]:
        """Counts by name, since a chain meets its type's demand even if the type was redefined after it came."""
        classes = (chain.placement.chain_class for chain in (*self.live.values(), *self.displaced.values()))
        return Counter(name_of(chain_class) for chain_class in classes if chain_class.chain.name is not None)

    def problem(self, demand: Mapping[ChainClass, int] | None = None) -> PlacementProblem:
        """Returns the problem of placing the `further` chains beside those that stay."""
        return PlacementProblem(self.substrate, self.further(demand), self.free)

    def known_placements(self, problem: PlacementProblem) -> Counts:
        """Returns a first solution from the scenario's placements. Live chains may have taken some of them since."""
        stated = Counter[Placement]()
        for placement, count in self.scenario.placements.items():
            stated[as_routed(self.scenario.network, placement)] += count
        if not self.live:
            return stated
        return min(problem.salvaged(stated - self.standing), problem.salvaged(stated), key=problem.score)

    def reported_plan(self, plan: Plan) -> Plan:
        """Returns a plan for the `further` chains as users see it, with the live chains and their ids."""
        relocation = self.relocation
        return replace(
            plan,
            placements=relocation.restored(plan.placements),
            unplaced=relocation.restored_reasons(plan.unplaced),
            bound=plan.bound if relocation.is_exact else None,
            is_fullest=plan.is_fullest and (relocation.is_exact or not plan.unplaced),
            standing=self.standing if self.is_from_state else None,
            displaced=relocation.outcome(plan.placements),
        )

    def reported_advisory(self, advisory: Advisory) -> Advisory:
        """Returns an advisory for the `further` chains as users see it, with the live chains and their ids."""
        relocation = self.relocation
        return replace(
            relocation.restored_advisory(advisory),
            standing=self.standing if self.is_from_state else None,
            displaced=relocation.outcome(advisory.placements),
            resized=self.resized,
            warnings=self.warnings(relocation.restored(advisory.placements), advisory.additions),
        )

    def warnings(self, placements: Counts, additions: Iterable[Addition]) -> tuple[str, ...]:
        """Returns a sentence for each thing that is still amiss with these further chains and these additions."""
        warnings = list(unkept_in(PlacementProblem(self.substrate, {}, self.free), placements))
        if self.debts:
            added = Counter[Row]()
            for row, amount, _ in additions:
                added[row] += amount
            network = self.scenario.network.enlarged(added)
            for row, spare in zip(network.rows, Ledger.of(network, self.standing).free, strict=True):
                if spare < 0:
                    warnings.append(f"live chains still overfill {row} by {plain(-spare):,}")
        return tuple(warnings)


def name_of(chain_class: ChainClass) -> tuple[str, str | None, str | None]:
    """Returns what a class is counted by, which leaves out a gateway or an egress that its chain does not use."""
    chain, gateway, egress = chain_class
    return chain.name or "", gateway if chain.needs_gateway else None, egress if chain.needs_egress else None
