"""Made-up traffic for a scenario: Poisson arrivals with exponential lifetimes, and their departures."""

import heapq
import random
from collections.abc import Iterator
from itertools import accumulate, count
from typing import Any

from sfcd.formats.errors import BadInput
from sfcd.model.scenario import Demand, Scenario

#: For a row with no rates: its chains live this long, and keep this share of its slots busy.
_LIFETIME = 60.0
_OCCUPANCY = 0.7
#: 2026-01-01. A fixed start lets a seed give the same events on any day.
_START = 1_767_225_600.0


def _rates(row: Demand) -> tuple[float, float]:
    rate, lifetime, load = row.arrivals_per_s, row.mean_lifetime_s, row.count * _OCCUPANCY
    if lifetime is None:
        lifetime = load / rate if rate else _LIFETIME
    return (load / (lifetime or _LIFETIME) if rate is None else rate), lifetime


def traffic(
    scenario: Scenario, seed: int = 0, load: float = 1, start: float | None = None, prefix: str = "c"
) -> Iterator[dict[str, Any]]:
    """Without end, in order of time. `load` multiplies every arrival rate."""
    rows = [(row.chain_class, *_rates(row)) for row in scenario.demand]
    weights = list(accumulate(rate * load for _, rate, _ in rows))
    if not weights or not weights[-1]:
        raise BadInput("the scenario has no demand to make traffic from; add a row with a count or with rates")

    def events() -> Iterator[dict[str, object]]:
        rng, now, leaving = random.Random(seed), start or _START, list[tuple[float, str]]()
        for number in count(1):
            now += rng.expovariate(weights[-1])
            while leaving and leaving[0][0] <= now:
                moment, chain_id = heapq.heappop(leaving)
                yield {"type": "departure", "id": chain_id, "time": round(moment, 3)}
            ((chain, *ends), _, lifetime), chain_id = rng.choices(rows, cum_weights=weights)[0], f"{prefix}{number}"
            heapq.heappush(leaving, (now + lifetime * rng.expovariate(1), chain_id))
            where = {key: end for key, end in zip(("gateway", "egress"), ends, strict=True) if end}
            yield {"type": "arrival", "id": chain_id, "chain": chain.name, **where, "time": round(now, 3)}

    return events()
