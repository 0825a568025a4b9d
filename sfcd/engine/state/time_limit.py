"""The time limit of online correction, which shrinks under overload."""

from sfcd.engine.limits import OVERLOAD
from sfcd.engine.policy import Policy
from sfcd.model.placement import Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.online import Online


class OnlineTimeLimit:
    """Searches that give up take all their time, and a run of them would stall the events behind them.

    So in mode `auto` the limit is divided by how many gave up lately. That count is not stored, since forgetting it
    only makes a few searches longer.
    """

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._recent_give_ups = 0.0

    def deadline(self) -> Deadline:
        """Returns the deadline for a search that starts now."""
        seconds = self._policy.online_time_limit
        if self._policy.online is Online.AUTO and self._recent_give_ups > 1:
            seconds /= min(self._recent_give_ups, OVERLOAD.most_divisor)
        return Deadline(seconds)

    def record(self, answer: Placement | Rejection) -> None:
        """Takes note of how a search ended."""
        self._recent_give_ups *= OVERLOAD.decay
        if isinstance(answer, Rejection) and answer.reason is Reason.SEARCH_LIMIT:
            self._recent_give_ups += 1
