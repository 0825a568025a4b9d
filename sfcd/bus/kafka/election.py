"""Who leads: the member of a consumer group that holds the state topic's partition.

The election only keeps two processes from fighting. What makes a stale leader harmless is the fence on
the transactional id.

A member joins with the time since which it has led, followed by its advertisement. Every member's assignment carries
the leader's advertisement, so a standby learns of it in the same step that makes it a standby.
"""

import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import ConsumerRebalanceListener
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from sfcd.bus.interface import BusError
from sfcd.bus.kafka import clients
from sfcd.bus.kafka.brokers import Brokers
from sfcd.bus.kafka.cluster import Cluster

_TIME_BYTES = 8


class _Incumbency:
    """An assignor that leaves the lead where it is, so that a standby's arrival interrupts nothing.

    Where two claim it, one was frozen and replaced, and the later claim is the true one.
    """

    name, version = "sfcd-incumbency", 0

    def __init__(self, topic: str, advertisement: bytes) -> None:
        self._topic = topic
        self._advertisement = advertisement
        self.leading_since = 0
        self.leader = b""
        self.has_voted = False

    def metadata(self, topics: Iterable[str]) -> Any:
        claim = self.leading_since.to_bytes(_TIME_BYTES) + self._advertisement
        return ConsumerProtocolMemberMetadata(self.version, list(topics), claim)

    def assign(self, _cluster: object, members: Mapping[str, Any]) -> dict[str, Any]:
        leader = max(members, key=lambda member: (members[member].user_data, member))
        advertisement = members[leader].user_data[_TIME_BYTES:]
        return {
            member: ConsumerProtocolMemberAssignment(
                self.version, [(self._topic, [0])] if member == leader else [], advertisement
            )
            for member in members
        }

    def on_assignment(self, assignment: Any) -> None:
        self.leading_since = (self.leading_since or time.time_ns()) if assignment.partitions() else 0
        self.leader = assignment.user_data or b""
        self.has_voted = True


class Candidacy:
    def __init__(self, cluster: Cluster, consumer: Any, assignor: _Incumbency) -> None:
        self._cluster, self._consumer, self._assignor = cluster, consumer, assignor

    @property
    def leading_since(self) -> int:
        """Zero while another leads."""
        return self._assignor.leading_since

    @property
    def leader(self) -> bytes:
        """The leader's advertisement. It is empty if a member of an earlier release made the assignment."""
        return self._assignor.leader

    @property
    def is_settled(self) -> bool:
        return self._assignor.has_voted

    async def check_in(self) -> None:
        """Raises what went wrong in the group. A member that stops calling this is dropped from it."""
        async with self._cluster.within("taking part in the election"):
            await self._consumer.getmany(timeout_ms=0)

    async def confirm(self, since: int) -> None:
        await self.check_in()
        if self.leading_since != since:
            raise BusError("another process has taken the lead")


@asynccontextmanager
async def candidacy(brokers: Brokers, group: str, state_topic: str, advertisement: bytes) -> AsyncIterator[Candidacy]:
    """Leaving the group on the way out lets a standby take over at once."""
    cluster = brokers.cluster
    assignor, session_ms = _Incumbency(state_topic, advertisement), int(cluster.session_timeout * 1000)
    async with clients.consumer(
        brokers,
        group_id=group,
        partition_assignment_strategy=[assignor],
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=min(session_ms // 4, 500),
        # The coordinator holds a request to join until every member has rejoined, or timed out.
        request_timeout_ms=session_ms + int(cluster.request_timeout * 1000),
        auto_offset_reset="latest",
    ) as consumer:

        class Pause(ConsumerRebalanceListener):  # type: ignore[misc]
            """The partition is a token. Its records are read elsewhere."""

            def on_partitions_assigned(self, assigned: Iterable[object]) -> None:
                consumer.pause(*assigned)

            def on_partitions_revoked(self, revoked: Iterable[object]) -> None:
                """The lead is kept through a rebalance."""

        consumer.subscribe([state_topic], listener=Pause())
        yield Candidacy(cluster, consumer, assignor)
