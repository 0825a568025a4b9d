"""What the leader remembers of one ServiceChain. All that must outlast it is also in the resource's status."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sfcd.adapters.kubernetes.chains.pod_chain import PodChain
from sfcd.adapters.kubernetes.cluster.objects import ServiceChain
from sfcd.client.errors import Refused


@dataclass
class Move:
    """Pods that are to be evicted, since the daemon moved or preempted their chain. Times are monotonic."""

    cause: str
    #: When it began, or last evicted a pod.
    progressed_at: float
    #: The chain that preempted this one. All the pods must go then.
    preempted_for: str | None = None
    has_evicted: bool = False
    obstacle: str = ""


@dataclass
class Retry:
    """When a chain that was refused asks again. Times are monotonic."""

    #: By the request, so that a pass which changes nothing does not ask again.
    refusals: dict[bytes, Refused] = field(default_factory=dict)
    due: float = math.inf
    #: News of room brings `due` forward, but no further than this.
    not_before: float = 0.0
    #: How long the last round of requests put `not_before` off.
    pause: float = 0.0
    #: Those with a lower one ask first.
    rank: tuple[float, str] = (0, "")
    #: Whether a refusal has already shown that the daemon's books were wrong.
    is_correcting: bool = False


@dataclass
class ChainState:
    id: str
    resource: ServiceChain
    #: What the daemon is to hold. It has the spec that was last booked, which may be older than the resource's.
    held: PodChain = field(default_factory=PodChain)
    #: The `delay_us`, `cost` and `warnings` of the daemon's last word on it.
    measures: Mapping[str, Any] = field(default_factory=dict)
    #: As it was last written.
    status: Mapping[str, Any] = field(default_factory=dict)
    retry: Retry = field(default_factory=Retry)
    move: Move | None = None
    #: Why the daemon would not take its running pods at all.
    unbookable: Refused | None = None
    #: False after its priority would have displaced a chain that cannot give way.
    may_displace: bool = True
    #: The last refusal by the API server that an Event told of.
    last_failure: str = ""

    # Monotonic times.
    #: When its status was last written, or else when it was first seen.
    reported_at: float = field(default_factory=time.monotonic)
    #: Until then the daemon is told that it cannot give way, since it has just failed to.
    stays_until: float = 0.0
    #: By function and server: until when none of its pods goes there.
    avoided: dict[tuple[str, str], float] = field(default_factory=dict)
    #: By a pod's uid: since when it has waited for room on its node, or been refused by the scheduler.
    blocked_since: dict[str, float] = field(default_factory=dict)

    @property
    def why_unbooked(self) -> Refused | None:
        """Why its running pods are off the books, if they are."""
        if self.move and self.move.preempted_for:
            return Refused(f"it gives way to {self.move.preempted_for}, which has a higher priority", "preempted")
        return self.unbookable

    def avoided_by(self, function: str, now: float) -> list[str]:
        return [server for (name, server), until in self.avoided.items() if name == function and until > now]
