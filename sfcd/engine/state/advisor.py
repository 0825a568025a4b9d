"""The advice that is open, when to compute it again, and whether a new advisory is worth publishing."""

import math

from sfcd.engine.policy import Policy
from sfcd.engine.state.shortage import Shortage
from sfcd.engine.state.stored import Advice, AdviceDigests, State
from sfcd.model.outcome import Advisory


class Advisor:
    def __init__(self, policy: Policy, shortage: Shortage, advice: Advice | None) -> None:
        self._policy = policy
        self._shortage = shortage
        self.advice = advice
        #: What the latest advisory was computed for, whether or not it was published.
        self._answered: AdviceDigests = advice.digests if advice else ("", "")
        self._asked_at = -math.inf
        self._has_changed = False

    def start_if_due(self, digests: AdviceDigests, now: float) -> bool:
        """Returns whether to compute advice for this network and demand now. If so, the next interval starts."""
        if digests == self._answered or not self._shortage.has_settled(now):
            return False
        # A change to the network is answered at once, since it may be the purchase that was advised.
        is_too_soon = now - self._asked_at < self._policy.advice_interval
        if is_too_soon and _is_same_network(digests, self._answered):
            return False
        self._asked_at = now
        self._shortage.advice_was_asked_for()
        return True

    def take(self, digests: AdviceDigests, advisory: Advisory, now: float) -> Advisory | None:
        """Takes an advisory that was computed. Returns it if it should be published, and otherwise None."""
        self._answered = digests
        if advisory.status == "not_needed":
            return self._close(digests, advisory)
        return self._open(digests, advisory, now)

    def _open(self, digests: AdviceDigests, advisory: Advisory, now: float) -> Advisory | None:
        before = self.advice
        is_repeat = before is not None and _substance(before.advisory) == _substance(advisory)
        time = before.time if before and is_repeat else now
        shortage = self._shortage
        restricted = dict(shortage.restricted) if shortage.demand else {}
        self.advice = Advice(advisory, time, digests, shortage.demand, frozenset(shortage.short), restricted)
        self._has_changed = True
        return None if is_repeat else advisory

    def _close(self, digests: AdviceDigests, advisory: Advisory) -> Advisory | None:
        before = self.advice
        if before and self._shortage.demand and _is_same_network(before.digests, digests):
            # Nothing was bought and chains are still being rejected, so this is only a lull.
            return None
        self._shortage.end()
        # The demand is forgotten, so that the same shortage gets advice if it comes again.
        network_digest, _ = digests
        self._answered = network_digest, ""
        if before is None:
            return None
        self.advice = None
        self._has_changed = True
        return advisory

    def flush(self, changes: State) -> None:
        """Adds the advice to `changes` if it has changed since the last call."""
        if self._has_changed:
            changes.advice = {"open": self.advice}
            self._has_changed = False


def _is_same_network(first: AdviceDigests, second: AdviceDigests) -> bool:
    return first[0] == second[0]


def _substance(advisory: Advisory) -> object:
    """Returns what an operator would act on: what to buy, and what no purchase can help."""
    unrepairable = {(str(chain_class), count, why.reason) for chain_class, count, why in advisory.unrepairable}
    return set(advisory.additions), unrepairable
