"""A copy of all that a plan or an advisory depends on. It can be sent to another process."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sfcd.engine.state.books import Books
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Slots
from sfcd.model.chain import ChainClass
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.planning.relocation import WaitingChain
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves.arrangement import Census
from sfcd.solve.problem import Counts, PlacementProblem, by_class


@dataclass(frozen=True)
class Snapshot:
    time: float
    replan_requests: int
    #: In its network, what is drained is down too.
    scenario: Scenario
    #: The substrate of that network. Within one process, it still knows what earlier work found.
    substrate: Substrate
    #: A digest of what is down or drained.
    outages: str
    #: How many chains of each class to find room for, including those that are live.
    demand: Mapping[ChainClass, int]
    guaranteed: Mapping[ChainClass, int]
    #: The demand that a purchase was made for beside the live chains. It is planned for, whatever the forecast says.
    bought_for: Mapping[ChainClass, int]
    #: The live chains that may count toward the demand. All others matter only for what they have `used`.
    live: Counter[Placement]
    #: How many chains are live in all.
    live_chains: int
    #: What all the live chains take of each row.
    used: Sequence[int]
    slots: Mapping[Placement, Slots]
    #: The placements of the advice that is open.
    advised: Counts
    #: Every live chain, with its rules. Only a snapshot for advice has it, and only where they are few enough.
    census: Census | None
    #: For advice: the waiting chains that have rules, by id. Each avoids the servers that live chains bar it from too.
    restricted: Mapping[str, WaitingChain] = field(default_factory=dict)

    @property
    def spare(self) -> list[int]:
        """What the live chains leave of each row. It is negative where they overfill it."""
        return [size - used for size, used in zip(self.scenario.network.capacity, self.used, strict=True)]

    def remaining_problem(self, demand: Mapping[ChainClass, int]) -> PlacementProblem:
        """Returns the problem of placing what the live chains leave of the demand, in the room that they leave."""
        free = [max(0, spare) for spare in self.spare]
        return PlacementProblem(self.substrate, Counter(demand) - by_class(self.live), free)

    def best_start(self, problem: PlacementProblem, taken: Counter[Placement]) -> Counts:
        """Returns a first solution: the best of the advice, the scenario's placements and the present slots.

        Each is cut down to what fits the problem, after the placements that are `taken` already are left out.
        """
        slots = {placement: slots.total for placement, slots in self.slots.items()}
        known = (self.advised, self.scenario.placements, slots)
        starts = [problem.salvaged(Counter(counts) - taken) for counts in known]
        if self.scenario.placements_are_further:
            starts.append(problem.salvaged(self.scenario.placements))
        return min(starts, key=problem.score)

    def with_resources(self, names: Iterable[str]) -> "Snapshot":
        """Returns the same snapshot on a network that has rows for these resources too."""
        network = self.scenario.network.with_resources(names)
        if network is self.scenario.network:
            return self
        used_by_row = dict(zip(self.scenario.network.rows, self.used, strict=True))
        used = [used_by_row.get(row, 0) for row in network.rows]
        scenario = replace(self.scenario, network=network)
        return replace(self, scenario=scenario, substrate=Substrate(network), used=used)


def take_snapshot(context: Context, now: float, demand: Counter[ChainClass], lists_all: bool = False) -> Snapshot:
    """Returns a snapshot for this demand. With `lists_all` it has every live chain, and their census."""
    catalog = context.catalog
    books = context.books
    advice = context.advisor.advice
    return Snapshot(
        time=now,
        replan_requests=context.replan_requests,
        scenario=replace(catalog.scenario, network=catalog.substrate.network, placements=catalog.known_placements()),
        substrate=catalog.substrate,
        outages=catalog.outages,
        demand=demand,
        guaranteed=catalog.guaranteed,
        bought_for=catalog.bought_for,
        live=books.users if lists_all else _live_that_may_count(books, demand),
        live_chains=len(books.live),
        used=[books.ledger.used(row) for row in range(len(catalog.network.rows))],
        slots=books.slots,
        advised=advice.advisory.placements if advice else {},
        census=books.census if lists_all else None,
    )


def _live_that_may_count(books: Books, demand: Counter[ChainClass]) -> Counter[Placement]:
    """Returns the live chains, less the inline ones that the demand does not ask for, which may be very many."""
    inline_classes = {chain_class for chain_class in demand if chain_class.chain.name is None}

    def may_count(chain_class: ChainClass) -> bool:
        if chain_class.chain.name is not None:
            return True
        # Hashing an inline chain is slow, and the set is nearly always empty.
        return bool(inline_classes) and chain_class in inline_classes

    return Counter(
        {
            placement: booking.users
            for placement, booking in books.bookings.items()
            if booking.ids and may_count(placement.chain_class)
        }
    )
