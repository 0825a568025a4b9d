"""Whether arrivals are being rejected for lack of room, and how much demand there was at the worst.

The peak is all live and waiting chains at the moment when most were waiting, with each rejected class at the most that
it ever asked for. It only grows while a shortage lasts, so the advice that is computed for it settles.

In this file `time` is an event's own time, and `now` is the driver's clock.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping

from sfcd.engine.limits import ADVICE, SHORTAGE
from sfcd.engine.policy import Policy
from sfcd.engine.state.stored import Advice
from sfcd.engine.state.waiting import WaitingChains
from sfcd.model.chain import ChainClass
from sfcd.model.rules.request import Rules
from sfcd.planning.relocation import WaitingChain


class Shortage:
    """Only the peak of the open advice is stored. A restart forgets the rest, which delays advice and loses nothing."""

    def __init__(self, policy: Policy, advice: Advice | None) -> None:
        self._policy = policy
        self.waiting = WaitingChains()

        #: The live and waiting chains of each class, at the moment when most were waiting.
        self.peak: Counter[ChainClass] = Counter(advice.peak if advice else {})
        #: The classes that were being rejected then.
        self.short: set[ChainClass] = set(advice.short if advice else ())
        #: By id, the chains whose rules keep them off some servers, at the moment when most such were waiting.
        self.restricted: dict[str, WaitingChain] = dict(advice.restricted if advice else {})
        self._most_waiting = 0
        self._is_peak_outdated = False
        #: For each named class that was rejected, the most chains that it ever had live and waiting at once.
        self._class_peaks = Counter({each: self.peak[each] for each in self.short if each.chain.name is not None})

        #: When the latest few rejections came.
        self._rejections: deque[float] = deque(maxlen=policy.advice_rejections)
        #: Whether enough of them came close enough together to call for advice.
        self._is_confirmed = bool(self.peak)
        self._last_rejection: float | None = None
        self._last_rejection_by_class: dict[ChainClass, float] = {}

        self._last_growth = -math.inf
        #: When a peak first grew after advice was last asked for.
        self._first_growth = math.inf

    @property
    def is_counting(self) -> bool:
        """Whether it needs to hear of arrivals that were placed."""
        return bool(self.waiting.classes or self._class_peaks or self.restricted)

    @property
    def demand(self) -> Counter[ChainClass]:
        """The demand that advice should cover. It is empty until the rejections amount to a shortage."""
        if not self._is_confirmed:
            return Counter()
        return self.peak | self._class_peaks

    # What the handlers report

    def rejected(
        self, chain_id: str, chain_class: ChainClass, rules: Rules, time: float, lifetime: float | None, now: float
    ) -> None:
        """Takes note of a rejection for lack of room. `lifetime` is the class's mean, if that is known."""
        self._rejections.append(now)
        self._last_rejection = now
        are_enough = len(self._rejections) == self._rejections.maxlen
        if are_enough and now - self._rejections[0] <= SHORTAGE.window_seconds:
            self._is_confirmed = True

        # A chain that is retried waits only once.
        self.waiting.remove(chain_id)
        self.waiting.expire(time)
        if not self.waiting.add(chain_id, chain_class, time, lifetime):
            return
        self.waiting.restrict(chain_id, rules)
        if len(self.waiting.restricted) > len(self.restricted):
            self.restricted = dict(self.waiting.restricted)
            self._note_growth(now)
        if chain_class.chain.name is not None:
            self._class_peaks.setdefault(chain_class, 0)
            self._last_rejection_by_class[chain_class] = now
        if len(self.waiting.classes) > self._most_waiting:
            self._start_new_peak()
            self._note_growth(now)

    def placed(self, chain_id: str) -> None:
        """Takes note that a chain has a place, and so waits no more."""
        self.waiting.remove(chain_id)
        self.restricted.pop(chain_id, None)

    def arrived(self, chain_class: ChainClass, live: Mapping[ChainClass, int], time: float, now: float) -> None:
        """Raises the class's own peak if need be. Call it after an arrival was placed or rejected."""
        if not self._class_peaks or chain_class not in self._class_peaks:
            return
        self.waiting.expire(time)
        asked = live.get(chain_class, 0) + self.waiting.by_named_class[chain_class]
        if asked > self._class_peaks[chain_class]:
            self._class_peaks[chain_class] = asked
            self._note_growth(now)

    def update_peak(self, live: Mapping[ChainClass, int]) -> None:
        """Counts the peak if a new one was reached. Call it before the load falls, and before reading the peak.

        Counting is put off until then, so that a run of rejections is counted once and not once for each.
        """
        if not self._is_peak_outdated:
            return
        self._is_peak_outdated = False
        waiting = Counter(self.waiting.classes.values())
        # Live inline chains are nearly all different, so they count only where one like them waits.
        counted = {each: chains for each, chains in live.items() if each.chain.name is not None or each in waiting}
        self.peak = waiting + Counter(counted)
        self.short = {*waiting, *self._class_peaks}

    def _start_new_peak(self) -> None:
        self._most_waiting = len(self.waiting.classes)
        self._is_peak_outdated = True

    # Whether the peak is still growing

    def has_settled(self, now: float) -> bool:
        """Returns whether the peak has stopped growing, or has grown for so long that advice should wait no more."""
        interval = self._policy.advice_interval
        has_stopped = now - self._last_growth >= min(ADVICE.settling_seconds, interval)
        return has_stopped or now - self._first_growth >= interval

    def advice_was_asked_for(self) -> None:
        """Makes `has_settled` count only the growth from here on."""
        self._first_growth = math.inf

    def _note_growth(self, now: float) -> None:
        self._last_growth = now
        self._first_growth = min(self._first_growth, now)

    # The end of a shortage

    def next_quiet_class(self, now: float) -> ChainClass | None:
        """Returns a class that was short and has long had no rejection, or None. Such classes take turns."""
        for chain_class in self._class_peaks:
            # After a restart the last rejection is not known, and the wait starts now.
            last_rejection = self._last_rejection_by_class.setdefault(chain_class, now)
            if now - last_rejection > SHORTAGE.window_seconds:
                self._last_rejection_by_class[chain_class] = now - SHORTAGE.recheck_head_start * SHORTAGE.window_seconds
                return chain_class
        return None

    def end_for(self, chain_class: ChainClass) -> None:
        """Ends one class's shortage while that of others goes on, and has the peak counted afresh.

        It does nothing for the last class that is short, whose shortage only `end` can end.
        """
        if not self._class_peaks.keys() - {chain_class}:
            return
        self.waiting.remove_classes({chain_class})
        self._class_peaks.pop(chain_class, None)
        self.restricted = {key: chain for key, chain in self.restricted.items() if chain.chain_class != chain_class}
        self._start_new_peak()

    def is_quiet(self, now: float) -> bool:
        """Returns whether the rejections have stopped for long enough that the shortage may be over."""
        if self._last_rejection is None:
            self._last_rejection = now
        quiet_seconds = self._policy.advice_quiet if self._is_confirmed else SHORTAGE.window_seconds
        return now - self._last_rejection >= quiet_seconds

    def end(self) -> None:
        """Forgets the rejections, the waiting chains and the peak."""
        self.waiting.clear()
        self.peak = Counter()
        self.short = set()
        self.restricted = {}
        self._most_waiting = 0
        self._is_peak_outdated = False
        self._class_peaks = Counter()
        self._rejections.clear()
        self._is_confirmed = False
        self._last_rejection_by_class = {}
        self._first_growth = math.inf
