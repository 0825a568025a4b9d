"""How this process is doing. The daemon writes it; the probes, the metrics and the API read it."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import Literal, TypeAlias

import structlog

from sfcd.bus.interface import Alarm
from sfcd.daemon.syncs import LargeSync, SyncOutcome
from sfcd.engine.jobs.headroom import Outlook
from sfcd.report.status.situation import Assessment, Fault

log = structlog.get_logger()

Trouble: TypeAlias = Literal["bus", "solver", "replan", "advice", "rebalance", "risk", "headroom", "reload", "event"]


class Phase(StrEnum):
    CONNECTING = "connecting"
    STANDBY = "standby"
    RESTORING = "restoring"
    PLANNING = "planning"
    ACTIVE = "active"
    STOPPING = "stopping"


class Histogram:
    """prometheus_client's takes a lock and a linear search for each value, which costs as much as a decision."""

    def __init__(self, *bounds: float) -> None:
        self.bounds, self.counts, self.total = bounds, [0] * (len(bounds) + 1), 0.0

    def observe(self, values: Iterable[float]) -> None:
        bounds, counts = self.bounds, self.counts
        for value in values:
            counts[bisect_left(bounds, value)] += 1
            self.total += value


class Status:
    def __init__(self, network: str, stall_timeout: float) -> None:
        self.network, self._stall_timeout = network, stall_timeout
        self.phase, self.detail = Phase.CONNECTING, "starting"
        #: Whether the bus has ever let this process in.
        self.has_connected = False
        #: The advertisement of the process that leads. It is empty unless that is another, and is known.
        self.leader = b""
        #: The requests that were passed on to it, by outcome.
        self.forwarded = Counter[str](answered=0, failed=0)
        self._progressed_at = time.monotonic()
        self.lag = self.live_chains = 0
        self.next_replan = 0.0
        self.is_scenario_refused = False
        #: The latest words of each kind of alarm.
        self.alarms: dict[Alarm, str] = {}
        self._warnings: set[str] = set()
        self.faults = Counter[Trouble | Alarm]()
        self.latest_faults: dict[str, Fault] = {}
        self.replans = self.postdated = 0
        self.large_syncs = Counter[SyncOutcome]()
        self.assessment: Assessment | None = None
        self.outlook: Outlook | None = None
        #: Whether the outlook is renewed unasked. One that is not would go stale, so it has no metrics.
        self.keeps_outlook = False
        #: By cause.
        self.moves = Counter[str]()
        #: By type, source and reason. Only what was committed counts.
        self.decisions = Counter[tuple[str, str, str]]()
        self.decision_seconds = Histogram(1e-5, 3e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3)
        self.commit_seconds = Histogram(0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)

    @property
    def is_leader(self) -> bool:
        return self.phase in (Phase.PLANNING, Phase.ACTIVE)

    @property
    def is_ready(self) -> bool:
        """A standby is, or a rolling update would wait for ever."""
        return self.phase in (Phase.ACTIVE, Phase.STANDBY)

    @property
    def is_stuck(self) -> bool:
        return time.monotonic() - self._progressed_at > self._stall_timeout

    def enter(self, phase: Phase, detail: str) -> None:
        self.progressing()
        if phase not in (Phase.STANDBY, Phase.STOPPING):
            self.leader = b""
        if self.phase is not Phase.STOPPING:
            if phase not in (self.phase, Phase.CONNECTING):
                log.info(phase.value, detail=detail)
            self.phase, self.detail = phase, detail
            self.has_connected |= self.is_ready

    def trouble(self, kind: Trouble, event: str, **fields: object) -> None:
        self.faults[kind] += 1
        detail = fields.get("error") or fields.get("faults", "")
        words = "; ".join(detail) if isinstance(detail, list) else str(detail)
        self.latest_faults[kind] = Fault(time.time(), event, words)
        log.error(event, **fields)

    def large_sync(self, sync: LargeSync) -> None:
        """Counts and logs it. Call it once its decisions are committed."""
        self.large_syncs[sync.outcome] += 1
        event = "a sync released many chains" if sync.outcome == "applied" else "a sync would release too many chains"
        log.warning(event, id=sync.id, chains=sync.chains, live=sync.live)

    # What a bus reports

    def standing_by(self, leader: bytes) -> None:
        self.enter(Phase.STANDBY, "another process leads this network")
        self.leader = leader

    def progressing(self) -> None:
        self._progressed_at = time.monotonic()

    def warn(self, detail: str) -> None:
        if detail not in self._warnings:
            self._warnings.add(detail)
            log.warning("bus warning", detail=detail)

    def alarm(self, kind: Alarm, detail: str) -> None:
        self.alarms[kind] = detail
        self.faults[kind] += 1
        log.error(kind.replace("_", " "), detail=detail)
