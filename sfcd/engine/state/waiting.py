"""The chains that were rejected for lack of room, each counted as waiting until it would have left."""

from collections import Counter
from collections.abc import Container
from heapq import heappop, heappush

from sfcd.engine.limits import SHORTAGE
from sfcd.model.chain import ChainClass
from sfcd.model.rules.request import Rules
from sfcd.planning.relocation import WaitingChain


class WaitingChains:
    """Its times are the events' own."""

    def __init__(self) -> None:
        #: The class of each waiting chain, by the chain's id.
        self.classes: dict[str, ChainClass] = {}
        #: How many chains wait in each named class.
        self.by_named_class = Counter[ChainClass]()
        #: By id, those whose rules keep them off some servers.
        self.restricted: dict[str, WaitingChain] = {}
        self._inline_ids: set[str] = set()
        #: A heap of (when the wait ends, id). An entry stays until then, even if its chain was removed.
        self._expiries: list[tuple[float, str]] = []
        #: Whether the orchestrator was seen to send a departure for a rejected chain.
        self._gets_departures = False

    def add(self, chain_id: str, chain_class: ChainClass, time: float, mean_lifetime: float | None) -> bool:
        """Counts a chain as waiting from `time`. Returns False, and does nothing, if too many wait already."""
        if len(self._expiries) >= SHORTAGE.most_waiting:
            return False
        if chain_class.chain.name is not None:
            self.by_named_class[chain_class] += 1
        elif len(self._inline_ids) < SHORTAGE.most_waiting_inline:
            self._inline_ids.add(chain_id)
        else:
            return False
        self.classes[chain_id] = chain_class
        heappush(self._expiries, (time + self._wait_seconds(mean_lifetime), chain_id))
        return True

    def restrict(self, chain_id: str, rules: Rules) -> None:
        """Notes those of a waiting chain's rules that keep it off servers, unless too many such chains wait."""
        group = rules.group if rules.group and not rules.group.is_soft else None
        if (rules.avoid or group) and len(self.restricted) < SHORTAGE.most_waiting_restricted:
            self.restricted[chain_id] = WaitingChain(self.classes[chain_id], Rules(rules.avoid, group))

    def _wait_seconds(self, mean_lifetime: float | None) -> float:
        if mean_lifetime is None:
            return SHORTAGE.window_seconds
        if self._gets_departures:
            return max(SHORTAGE.lifetimes_awaited * mean_lifetime, SHORTAGE.window_seconds)
        return min(mean_lifetime, SHORTAGE.window_seconds)

    def departed(self, chain_id: str) -> None:
        """Takes a departure of a chain that is not live."""
        if chain_id in self.classes:
            self._gets_departures = True
            self.remove(chain_id)

    def remove(self, chain_id: str) -> None:
        """Ends a chain's wait, if it waits."""
        chain_class = self.classes.pop(chain_id, None)
        if chain_class is None:
            return
        self.restricted.pop(chain_id, None)
        if chain_class.chain.name is None:
            self._inline_ids.discard(chain_id)
        else:
            self.by_named_class[chain_class] -= 1

    def remove_classes(self, classes: Container[ChainClass]) -> None:
        """Ends the wait of every chain of these classes."""
        for chain_id, chain_class in list(self.classes.items()):
            if chain_class in classes:
                self.remove(chain_id)

    def expire(self, time: float) -> None:
        """Ends the waits that were over before `time`."""
        while self._expiries and self._expiries[0][0] < time:
            _, chain_id = heappop(self._expiries)
            self.remove(chain_id)

    def clear(self) -> None:
        """Ends every wait."""
        self.classes.clear()
        self.by_named_class.clear()
        self.restricted.clear()
        self._inline_ids.clear()
        self._expiries.clear()
