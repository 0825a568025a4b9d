"""When to advise, and for what demand.

A chain that is rejected for capacity counts as waiting until it would have left. The demand to advise
for is the greater, class by class, of the plan's and of the peak. The peak is all live and waiting chains
at the moment when most were waiting, with each rejected class at the most that it ever asked for. It only
grows while a shortage lasts, so the advice settles.
"""

import hashlib
import math
from collections import Counter, deque
from collections.abc import Mapping
from heapq import heappop, heappush

from sfcd.engine.policy import Policy
from sfcd.engine.state.stored import Advice, State
from sfcd.model.chain import ChainClass
from sfcd.model.outcome import Advisory

#: Rejections further apart than this are not a shortage, and no chain is guessed to wait for longer.
_MEMORY = 300.0
#: Where departures come for rejected chains too, one is waited for this many mean lifetimes.
_PATIENCE = 10
#: A burst is over once the peak has not grown for this long.
_SETTLE = 2.0
_MOST_WAITING = 100_000
_MOST_INLINE = 16


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class Shortage:
    """Only the advice that stands is durable. A restart forgets the rest, which delays advice and loses nothing."""

    def __init__(self, policy: Policy, state: State) -> None:
        self._policy = policy
        self.advice = advice = state.advice.get("open")
        self.peak: Counter[ChainClass] = Counter(advice.peak if advice else {})
        self.short: set[ChainClass] = set(advice.short if advice else ())
        self._answered = advice.digests if advice else ("", "")
        self._waiting: dict[str, ChainClass] = {}
        self._waiting_by_class = Counter[ChainClass]()
        self._class_peaks = Counter({c: self.peak[c] for c in self.short if c.chain.name is not None})
        self._rejected_at: dict[ChainClass, float] = {}
        self._hears_departures = False
        self._expiries: list[tuple[float, str]] = []
        self._inline: set[str] = set()
        self._most_waiting = 0
        self._rejections: deque[float] = deque(maxlen=policy.advice_rejections)
        self._is_pressing = bool(self.peak)
        self._has_grown = self._has_changed = False
        self._last_rejection: float | None = None
        self._grew_at = self._asked_at = -math.inf
        self._growing_since = math.inf

    @property
    def is_counting(self) -> bool:
        return bool(self._waiting or self._class_peaks)

    def rejected(self, chain_id: str, chain_class: ChainClass, time: float, lifetime: float | None, now: float) -> None:
        self.forget(chain_id)
        self._expire(time)
        self._rejections.append(now)
        self._last_rejection = now
        if len(self._rejections) == self._rejections.maxlen and now - self._rejections[0] <= _MEMORY:
            self._is_pressing = True
        is_inline = chain_class.chain.name is None
        if len(self._expiries) >= _MOST_WAITING or (is_inline and len(self._inline) >= _MOST_INLINE):
            return
        self._waiting[chain_id] = chain_class
        if is_inline:
            self._inline.add(chain_id)
        else:
            self._waiting_by_class[chain_class] += 1
            self._class_peaks.setdefault(chain_class, 0)
            self._rejected_at[chain_class] = now
        if self._hears_departures:
            wait = max(_PATIENCE * (lifetime or 0), _MEMORY)
        else:
            wait = min(_MEMORY if lifetime is None else lifetime, _MEMORY)
        heappush(self._expiries, (time + wait, chain_id))
        if len(self._waiting) > self._most_waiting:
            self._most_waiting, self._has_grown = len(self._waiting), True
            self._grew(now)

    def arrived(self, chain_class: ChainClass, live: Mapping[ChainClass, int], time: float, now: float) -> None:
        """Call it after an arrival was placed or rejected."""
        if self._class_peaks and chain_class in self._class_peaks:
            self._expire(time)
            asked = live.get(chain_class, 0) + self._waiting_by_class[chain_class]
            if asked > self._class_peaks[chain_class]:
                self._class_peaks[chain_class] = asked
                self._grew(now)

    def departed(self, chain_id: str) -> None:
        """For a chain that is not live."""
        self._hears_departures |= chain_id in self._waiting
        self.forget(chain_id)

    def forget(self, chain_id: str) -> None:
        if chain_class := self._waiting.pop(chain_id, None):
            self._inline.discard(chain_id)
            if chain_class.chain.name is not None:
                self._waiting_by_class[chain_class] -= 1

    def _expire(self, time: float) -> None:
        while self._expiries and self._expiries[0][0] < time:
            self.forget(heappop(self._expiries)[1])

    def _grew(self, now: float) -> None:
        self._grew_at, self._growing_since = now, min(self._growing_since, now)

    def note_peak(self, live: Mapping[ChainClass, int]) -> None:
        """Call it before the load falls. A run of rejections is then counted once, not once for each."""
        if self._has_grown:
            self._has_grown = False
            waiting = Counter(self._waiting.values())
            counted = Counter({c: users for c, users in live.items() if c.chain.name is not None or c in waiting})
            self.peak, self.short = waiting + counted, {*waiting, *self._class_peaks}

    def long_quiet(self, now: float) -> list[ChainClass]:
        """One class that was short, and has long had no rejection. Each takes its turn, since a look costs time."""
        quiet = [c for c in self._class_peaks if now - self._rejected_at.setdefault(c, now) > _MEMORY][:1]
        self._rejected_at |= dict.fromkeys(quiet, now - 0.9 * _MEMORY)
        return quiet

    def dismiss(self, classes: set[ChainClass]) -> None:
        """Their shortage is over, though that of others goes on. The peak is taken afresh."""
        if classes and self._class_peaks.keys() - classes:
            for chain_id in [i for i, chain_class in self._waiting.items() if chain_class in classes]:
                self.forget(chain_id)
            self._class_peaks = Counter({c: most for c, most in self._class_peaks.items() if c not in classes})
            self._most_waiting, self._has_grown = len(self._waiting), True

    def is_quiet(self, now: float) -> bool:
        if self._last_rejection is None:
            self._last_rejection = now
        return now - self._last_rejection >= (self._policy.advice_quiet if self._is_pressing else _MEMORY)

    def relieve(self) -> None:
        """The rejections have stopped."""
        self.peak, self.short = Counter(), set()
        self._waiting, self._expiries, self._inline = {}, [], set()
        self._waiting_by_class, self._class_peaks, self._rejected_at = Counter(), Counter(), {}
        self._most_waiting, self._is_pressing, self._has_grown = 0, False, False
        self._growing_since = math.inf
        self._rejections.clear()

    @property
    def pressure(self) -> Counter[ChainClass]:
        return self.peak | self._class_peaks if self._is_pressing else Counter()

    def should_ask(self, question: tuple[str, str], now: float) -> bool:
        if question == self._answered:
            return False
        interval = self._policy.advice_interval
        is_settled = now - self._grew_at >= min(_SETTLE, interval) or now - self._growing_since >= interval
        if not is_settled or (question[0] == self._answered[0] and now - self._asked_at < interval):
            return False
        self._asked_at, self._growing_since = now, math.inf
        return True

    def settle(self, question: tuple[str, str], advisory: Advisory, now: float) -> Advisory | None:
        """Takes the answer to a question. Returns it if it is news."""
        before, self._answered = self.advice, question
        if advisory.status != "not_needed":
            is_news = before is None or _gist(before.advisory) != _gist(advisory)
            time = before.time if before and not is_news else now
            self._stand(Advice(advisory, time, question, Counter(self.pressure), frozenset(self.short)))
            return advisory if is_news else None
        if before and self.pressure and before.digests[0] == question[0]:
            # Nothing was bought and chains are still being rejected, so this is a lull.
            return None
        self.relieve()
        self._answered = question[0], ""
        self._stand(None)
        return advisory if before else None

    def _stand(self, advice: Advice | None) -> None:
        self._has_changed |= bool(advice or self.advice)
        self.advice = advice

    def flush(self, changes: State) -> None:
        if self._has_changed:
            changes.advice, self._has_changed = {"open": self.advice}, False


def demand_digest(demand: Mapping[ChainClass, int]) -> str:
    return digest(sorted(repr((c.chain.name or c.chain, *c[1:], count)) for c, count in demand.items()))


def _gist(advisory: Advisory) -> object:
    return set(advisory.additions), {(str(c), count, why.reason) for c, count, why in advisory.unrepairable}
