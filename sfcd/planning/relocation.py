"""Live chains that must be placed again, as classes that the planner can count.

The planner knows nothing of a request's own rules. So a chain that has some gets a class of its own, whose functions
may run only on the servers that those rules leave to it.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Advisory, LeftOut, Relocated
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import NO_RULES, Groups, Rules
from sfcd.solve.chain.outward import quick_place
from sfcd.solve.chain.request import Request
from sfcd.solve.problem import Counts, PlacementProblem

_UNPROVEN = "the hosts of its group's members were chosen in turn, and it found no room on its own"


class LiveChain(NamedTuple):
    """Where a chain runs, and the rules that its request came with."""

    placement: Placement
    rules: Rules = NO_RULES

    @property
    def chain_class(self) -> ChainClass:
        return self.placement.chain_class


class WaitingChain(NamedTuple):
    """A chain that was rejected for lack of room, and the rules that its request came with."""

    chain_class: ChainClass
    rules: Rules


class Relocation:
    """The class that each of the moving chains is planned as, and the way back from a solution to those chains."""

    def __init__(
        self, room: PlacementProblem, moving: Mapping[str, LiveChain | WaitingChain], staying: Iterable[LiveChain] = ()
    ) -> None:
        """`room` has the network and the capacity. Of the chains that stay, only the members of groups matter."""
        self._room = room
        self._moving = moving
        self._groups = Groups()
        for placement, rules in staying:
            if rules.group:
                self._groups.count(rules.group, placement.hosts, 1)

        groups = {chain_id: rules.group for chain_id, (_, rules) in moving.items() if rules.group}
        members = Counter(group.name for group in groups.values())
        #: The members of a group that move together. They get their hosts here, since classes can't keep apart.
        self._confined = {
            chain_id for chain_id, group in groups.items() if members[group.name] > 1 and not group.is_soft
        }
        self._free = list(room.free) if self._confined else []
        self._limits = list(room.limits) if self._confined else []
        #: By a chain's id, the class that it is planned as.
        self.classes = {chain_id: self._class_of(chain_id) for chain_id in moving}
        self._originals = {self.classes[chain_id]: chain.chain_class for chain_id, chain in moving.items()}

    @property
    def wanted(self) -> Counter[ChainClass]:
        """How many of the chains each class stands for."""
        return Counter(self.classes.values())

    @property
    def is_exact(self) -> bool:
        """Whether the classes allow every place that the chains' rules do. If not, a solver's proofs do not hold."""
        return not self._confined

    def _class_of(self, chain_id: str) -> ChainClass:
        chain_class, rules = self._moving[chain_id].chain_class, self._moving[chain_id].rules
        network = self._room.substrate.network
        request = Request(chain_class, self._groups.barred(network, rules), rules.group)
        if chain_id in self._confined:
            assert rules.group is not None
            hosts = self._choose_hosts(request)
            self._groups.count(rules.group, hosts, 1)
            others = frozenset(index for server, index in network.server_index.items() if server not in hosts)
            request = request._replace(barred=others)
        return request.narrowed(network)

    def _choose_hosts(self, request: Request) -> Sequence[str]:
        """Returns hosts that have room, or else hosts where room can be bought, or else none."""
        substrate = self._room.substrate
        placement = quick_place(substrate, request, self._free).best
        placement = placement or quick_place(substrate, request, self._limits).best
        if placement is None:
            return ()
        for row, amount in self._room.usage(placement):
            self._free[row] -= amount
            self._limits[row] -= amount
        return placement.hosts

    def restored(self, counts: Counts) -> Counter[Placement]:
        """Returns a solution's placements under the chains' own classes."""
        restored = Counter[Placement]()
        for placement, count in counts.items():
            restored[self._restored(placement)] += count
        return restored

    def _restored(self, placement: Placement) -> Placement:
        original = self._originals.get(placement.chain_class, placement.chain_class)
        return placement if original == placement.chain_class else replace(placement, chain_class=original)

    def restored_reasons(self, rows: Iterable[LeftOut]) -> tuple[LeftOut, ...]:
        """Returns what a solution leaves out under the chains' own classes, with reasons that mention their rules."""
        confined = {self.classes[chain_id] for chain_id in self._confined}
        restored = []
        for chain_class, chains, rejection in rows:
            original = self._originals.get(chain_class, chain_class)
            if chain_class in confined:
                rejection = Rejection(Reason.SEARCH_LIMIT, _UNPROVEN)
            elif original != chain_class:
                rejection = Rejection(rejection.reason, f"within its own rules, {rejection.detail}")
            restored.append(LeftOut(original, chains, rejection))
        return tuple(restored)

    def restored_advisory(self, advisory: Advisory) -> Advisory:
        """Returns an advisory under the chains' own classes, with only those of its proofs that hold for them."""
        return replace(
            advisory,
            placements=self.restored(advisory.placements),
            unrepairable=self.restored_reasons(advisory.unrepairable),
            bound=advisory.bound if self.is_exact else None,
            is_fullest=advisory.is_fullest and (self.is_exact or not advisory.unrepairable),
        )

    def outcome(self, counts: Counts) -> Relocated:
        """Returns which chain takes which of a solution's places. Those of higher priority choose first."""
        places: dict[ChainClass, list[Placement]] = {}
        for placement in sorted(counts, key=lambda each: (each.cost, each.hosts, each.paths), reverse=True):
            if placement.chain_class in self._originals:
                places.setdefault(placement.chain_class, []).extend([self._restored(placement)] * counts[placement])

        moved, lost = {}, {}
        for chain_id in sorted(self._moving, key=lambda each: (-(self._moving[each].rules.priority or 0), each)):
            if left := places.get(self.classes[chain_id]):
                moved[chain_id] = left.pop()
            else:
                lost[chain_id] = self._moving[chain_id].chain_class
        return Relocated(moved, lost)
