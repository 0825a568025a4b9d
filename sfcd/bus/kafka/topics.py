"""Creates the topics that are missing, and checks the ones that sfcd depends on."""

from collections.abc import Callable, Iterable
from functools import partial

from aiokafka import errors
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.protocol.admin import DescribeConfigsRequest

from sfcd.bus.interface import AccessDenied, BusRefusal, Observer, Topics, Unsettled
from sfcd.bus.kafka.apis import MissingApi
from sfcd.bus.kafka.brokers import Brokers, Topic, check
from sfcd.bus.kafka.wire import CreateTopics, Metadata

#: Over the limit on an event, so that it is sfcd which answers one that is too large.
LARGEST_EVENT = 9 << 20

_COMPACTED = {"cleanup.policy": "compact"}
# What sfcd would like, best first. The second choices are within the limits of managed clusters.
_EVENTS: dict[str, list[object]] = {"cleanup.policy": ["delete"], "max.message.bytes": [LARGEST_EVENT, 8 << 20]}
# Only closed segments are compacted, and a restart reads all that is not. So segments are kept small.
_STATE: dict[str, list[object]] = {
    "segment.bytes": [16 << 20, 50 << 20],
    "segment.ms": [600_000, 14_400_000],
    "min.cleanable.dirty.ratio": [0.3],
    "delete.retention.ms": [3_600_000],
}
# Kafka deletes by a record's date, so the dates of these are not left to sfcd's clock.
_OUTPUT: dict[str, list[object]] = {"message.timestamp.type": ["LogAppendTime"]}
_REFUSALS = (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)


async def look_up(brokers: Brokers, name: str) -> Topic | None:
    return await brokers.insist(f"looking up {name}", partial(brokers.describe, name), brokers.failover_seconds)


async def ensure(brokers: Brokers, topics: Topics, wanted: Iterable[str], warn: Callable[[str], None]) -> None:
    """Each gets one partition, which keeps its records in one order."""
    for name in wanted:
        if not await look_up(brokers, name):
            needs = _COMPACTED if name == topics.state else {}
            wishes = {topics.events: _EVENTS, topics.state: _STATE}.get(name, _OUTPUT)
            await _create(brokers, name, needs, wishes, warn)


async def _create(
    brokers: Brokers, name: str, needs: dict[str, str], wishes: dict[str, list[object]], warn: Callable[[str], None]
) -> None:
    async def refusal(settings: dict[str, str], is_trial: bool = False) -> str | None:
        attempt = partial(_ask_to_create, brokers, name, settings, is_trial)
        return await brokers.insist(f"creating {name}", attempt, brokers.failover_seconds)

    async def is_there() -> None:
        if not await brokers.describe(name):
            raise Unsettled("it has yet to appear")

    ideal = needs | {key: str(choices[0]) for key, choices in wishes.items()}
    if first_refusal := await refusal(ideal):
        settings = dict(needs)
        for key, choices in wishes.items():
            for choice in map(str, choices):
                if not await refusal(settings | {key: choice}, is_trial=True):
                    settings[key] = choice
                    break
        if last_refusal := await refusal(settings):
            raise BusRefusal(f"Kafka refused to create {name} ({last_refusal}); {_how_to_create(brokers, name, needs)}")
        taken = ", ".join(map("=".join, settings.items())) or "none"
        warn(f"Kafka refused sfcd's settings for {name} ({first_refusal}); it was created with {taken}")
    await brokers.insist(f"creating {name}", is_there, brokers.failover_seconds)


async def _ask_to_create(brokers: Brokers, name: str, settings: dict[str, str], is_trial: bool) -> str | None:
    """The broker's reason, if it will not have the topic like this."""
    cluster, controller = brokers.cluster, (await brokers.ask(Metadata())).controller_id
    request = CreateTopics(name, cluster.replication, settings, cluster.request_timeout, is_trial)
    ((_, code, message),) = (await brokers.ask(request, controller)).topic_errors
    kind, reason = errors.for_code(code), " ".join((message or f"error {code}").split())
    if kind in (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError):
        needs = _COMPACTED if _COMPACTED.items() <= settings.items() else {}
        raise AccessDenied(f"Kafka denied a permission to create {name}; {_how_to_create(brokers, name, needs)}")
    if kind is errors.InvalidReplicationFactorError:
        # A new cluster may be short of brokers for now. Fewer replicas would be for ever.
        raise Unsettled(f"{reason}; wait for the brokers, or set kafka_replication")
    if kind not in (*_REFUSALS, errors.TopicAlreadyExistsError):
        check(code, f"{name}: {reason}")
    return reason if kind in _REFUSALS else None


def _how_to_create(brokers: Brokers, name: str, needs: dict[str, str]) -> str:
    options = [f"--topic {name} --partitions 1", *(f"--config {key}={value}" for key, value in needs.items())]
    if replicas := brokers.cluster.replication:
        options.append(f"--replication-factor {replicas}")
    return f"create it as this would: kafka-topics.sh --create {' '.join(options)}"


async def inspect(brokers: Brokers, topics: Topics, observer: Observer) -> None:
    """Reports settings under which Kafka could lose what it has acknowledged."""
    settings = {name: await _settings(brokers, name) for name in (topics.state, topics.decisions)}
    if fault := _compaction_fault(topics.state, settings[topics.state]):
        observer.alarm("state_not_compacted", fault)
    found = [topic for name in settings if (topic := await look_up(brokers, name))]
    if faults := [f"{topic.name} has {fault}" for topic in found if (fault := _frailty(topic, settings[topic.name]))]:
        detail = f"the loss of one broker can lose acknowledged records: {'; '.join(faults)}"
        # Whoever runs a single broker knows, and can do nothing about it.
        if brokers.has_several or any(len(each.replicas) > 1 for t in found for each in t.partitions.values()):
            observer.alarm("topic_not_replicated", detail)
        else:
            observer.warn(detail)


async def _settings(brokers: Brokers, name: str) -> dict[str, str] | None:
    """None, where sfcd may not read them, or the broker cannot tell."""

    async def attempt() -> dict[str, str] | None:
        request = DescribeConfigsRequest([(ConfigResourceType.TOPIC, name, None)])
        try:
            ((code, _, _, _, entries),) = (await brokers.ask(request)).resources
        except MissingApi:
            return None
        if code == errors.TopicAuthorizationFailedError.errno:
            return None
        if code == errors.UnknownTopicOrPartitionError.errno:
            raise Unsettled("it has yet to appear")
        return {key: value for key, value, *_ in entries}

    return await brokers.insist(f"reading the settings of {name}", attempt)


def _compaction_fault(name: str, settings: dict[str, str] | None) -> str | None:
    if settings is None:
        return (
            f"cannot tell whether the state topic {name} is compacted; "
            "grant DescribeConfigs on it, unless the broker lacks that API"
        )
    if (policy := settings.get("cleanup.policy", "compact")) != "compact":
        return (
            f"the state topic {name} is not compacted (cleanup.policy={policy}), so Kafka will delete live chains "
            "as they age; set cleanup.policy=compact"
        )
    return None


def _frailty(topic: Topic, settings: dict[str, str] | None) -> str | None:
    if any(len(partition.replicas) == 1 for partition in topic.partitions.values()):
        return "one replica"
    frail = {("min.insync.replicas", "1"), ("unclean.leader.election.enable", "true")} & (settings or {}).items()
    return " and ".join(sorted(map("=".join, frail))) or None
