"""Creates the topics that are missing, and checks the one that sfcd depends on."""

import asyncio
from collections.abc import Iterable
from typing import Any

from aiokafka import errors
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from sfcd.bus.interface import Topics
from sfcd.bus.kafka.clients import Cluster

#: Over the limit on an event, so that it is sfcd which answers one that is too large.
LARGEST_EVENT = 9 << 20

_EVENTS = {"cleanup.policy": "delete", "max.message.bytes": str(LARGEST_EVENT)}
# Only closed segments are compacted, and a restart reads all that is not. So segments are kept small.
_STATE = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 << 20),
    "segment.ms": str(600_000),
    "min.cleanable.dirty.ratio": "0.3",
    "delete.retention.ms": str(3_600_000),
}


async def ensure(cluster: Cluster, admin: Any, topics: Topics, wanted: Iterable[str]) -> None:
    """Each gets one partition, which keeps its records in one order."""
    configs = {topics.events: _EVENTS, topics.state: _STATE}
    async with cluster.within("creating topics"):
        # Asking for a topic by name could make the broker create it, uncompacted.
        if not (missing := set(wanted) - set(await admin.list_topics())):
            return
        copies = cluster.replication or min(3, len((await admin.describe_cluster())["brokers"]))
        new = [NewTopic(name, 1, copies, topic_configs=configs.get(name, {})) for name in sorted(missing)]
        for name, code, *message in (await admin.create_topics(new)).topic_errors:
            if errors.for_code(code) not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise errors.for_code(code)(f"{name}: {' '.join(filter(None, message))}")
        while missing - set(await admin.list_topics()):
            await asyncio.sleep(0.05)


async def partitions_of(cluster: Cluster, admin: Any, topic: str) -> list[int]:
    """None of them, where there is no such topic."""
    async with cluster.within(f"looking up {topic}"):
        found = (entry for entry in await admin.describe_topics() if entry["topic"] == topic)
        return sorted(partition["partition"] for entry in found for partition in entry["partitions"])


async def compaction_fault(cluster: Cluster, admin: Any, topic: str) -> str | None:
    async with cluster.within(f"reading the settings of {topic}"):
        (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    code, _, _, _, entries = response.resources[0]
    if errors.for_code(code) is errors.TopicAuthorizationFailedError:
        return f"cannot tell whether the state topic {topic} is compacted; grant DescribeConfigs on it"
    policy = next((value for name, value, *_ in entries if name == "cleanup.policy"), "compact")
    if policy != "compact":
        return (
            f"the state topic {topic} is not compacted (cleanup.policy={policy}), so Kafka will delete live chains "
            "as they age; set cleanup.policy=compact"
        )
    return None
