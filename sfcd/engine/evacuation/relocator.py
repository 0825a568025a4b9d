"""Finds each evacuated chain a place: the best one while there is time, and a quick one always."""

from collections.abc import Hashable

from sfcd.engine.evacuation.recent import RecentPlacements, Refusals
from sfcd.engine.limits import EVACUATION
from sfcd.engine.placing.finding import correct_online
from sfcd.engine.placing.task import task_for
from sfcd.engine.state.context import Context
from sfcd.engine.state.sizes import is_storable
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import Rules
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.diagnose import obstacle
from sfcd.solve.chain.outward import quick_place
from sfcd.solve.chain.shape import outline_of
from sfcd.solve.moves.pending import PendingChain

_OUT_OF_TIME = Rejection(
    Reason.SEARCH_LIMIT,
    "a quick search found no room, and time ran out for more; request it again, or raise evacuation_time_limit",
)


class Relocator:
    """Finds places for the chains of one attempt, and remembers what it found for those that follow."""

    def __init__(self, context: Context, deadline: Deadline) -> None:
        self._context = context
        self._deadline = deadline
        self._thorough_deadline = deadline.share(EVACUATION.searching_share)
        self._recent = RecentPlacements()
        self._refusals = Refusals()
        #: The chains that found no room while they kept their working hosts.
        self._could_not_stay = Refusals()

    def place(self, pending: PendingChain, rules: Rules, waiting: int) -> Placement | Rejection:
        """Returns a place for a live chain, or why it has none. It books nothing.

        It keeps enough time for a quick place for each of the chains that are still `waiting`.
        """
        former = pending.request.former
        assert former is not None
        # Only chains that stood on the same hosts would keep them by following one another.
        key = outline_of(former.chain_class), former.hosts
        is_hurried = self._thorough_deadline.remaining <= waiting * EVACUATION.seconds_per_chain
        answer = None
        if is_hurried:
            # What suited another chain says nothing of this one's soft separation.
            if not pending.request.has_preferences and (placement := self._like_another(key, pending)):
                return placement
            answer = self._quickly(key, pending, rules)
        if answer is None:
            answer = self._thoroughly(pending, rules)
        if isinstance(answer, Placement):
            self._remember(key, pending, answer)
        return answer

    def _remember(self, key: Hashable, pending: PendingChain, placement: Placement) -> None:
        """Keeps a new place for like chains to follow, apart from the others if it left a host that works."""
        request = pending.request
        network = pending.substrate.network
        left = {was for was, host in zip(request.former_hosts, placement.hosts, strict=True) if was and was != host}
        has_left_a_working_host = any(map(network.is_up, left))
        self._recent.add((key, has_left_a_working_host), placement)
        if has_left_a_working_host:
            self._could_not_stay.add((key, request.barred), request.chain_class)

    def _like_another(self, key: Hashable, pending: PendingChain) -> Placement | None:
        """Returns the hosts and paths that a like chain just got, if they suit this one too.

        A chain follows another off a host that still works only if it asks for no less than one that had to leave.
        """
        request = pending.request
        placement = self._first_that_suits((key, False), pending)
        if placement is None and self._could_not_stay.covers((key, request.barred), request.chain_class):
            placement = self._first_that_suits((key, True), pending)
        return placement

    def _first_that_suits(self, key: Hashable, pending: PendingChain) -> Placement | None:
        free = self._context.books.ledger.free
        for placement in self._recent.for_chain(key, pending.substrate.network, pending.request.chain_class):
            if pending.can_take(placement, free) and is_storable(placement):
                return placement
        return None

    def _quickly(self, key: Hashable, pending: PendingChain, rules: Rules) -> Placement | Rejection | None:
        """Returns what a quick search finds, or None.

        It pays no heed to the deadline, so no chain with plain room is lost for lack of time.
        """
        request = pending.request
        if not self._refusals.covers((key, request.barred), request.chain_class):
            task = task_for(self._context, pending, rules)
            if placement := quick_place(pending.substrate, request, task.free).best:
                return task.checked(placement)
            if self._deadline.passed:
                self._refusals.add((key, request.barred), request.chain_class)
        return None

    def _thoroughly(self, pending: PendingChain, rules: Rules) -> Placement | Rejection:
        """Returns online correction's answer, or a rejection if the time has run out."""
        if self._deadline.passed:
            return obstacle(pending.substrate, pending.request.chain_class) or _OUT_OF_TIME
        deadline = self._deadline.share(EVACUATION.share_for_one_chain, self._context.policy.online_time_limit)
        return correct_online(self._context, task_for(self._context, pending, rules), deadline)
