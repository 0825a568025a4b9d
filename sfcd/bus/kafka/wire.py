"""Two requests in versions that aiokafka lacks. An older broker gets the version before."""

from base64 import urlsafe_b64encode
from struct import pack
from typing import Any

from aiokafka.protocol import admin, metadata
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Int64, Schema, TaggedFields

_TEXT, _NODES, _TAGS = CompactString(), CompactArray(Int32), ("tags", TaggedFields)
_ID = ("id_high", Int64), ("id_low", Int64)
_BROKERS = CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITIONS = CompactArray(
    ("error_code", Int16),
    ("partition", Int32),
    ("leader", Int32),
    ("leader_epoch", Int32),
    ("replicas", _NODES),
    ("isr", _NODES),
    ("offline_replicas", _NODES),
    _TAGS,
)
_TOPICS = CompactArray(
    ("error_code", Int16),
    ("topic", _TEXT),
    *_ID,
    ("is_internal", Boolean),
    ("partitions", _PARTITIONS),
    ("operations", Int32),
    _TAGS,
)


class _MetadataAnswer10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", _TOPICS),
        ("operations", Int32),
        _TAGS,
    )


class _Metadata10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE, FLEXIBLE_VERSION = 3, 10, _MetadataAnswer10, True
    SCHEMA = Schema(
        ("topics", CompactArray(*_ID, ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        _TAGS,
    )


class Metadata(Request[metadata.MetadataRequest_v4 | _Metadata10]):  # type: ignore[misc]
    """With topic ids and leader epochs, from Kafka 2.8 on. It never makes the broker create a topic."""

    API_KEY = 3

    def __init__(self, *topics: str) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is _Metadata10:
            return version([(0, 0, name, {}) for name in self._topics], False, False, False, {})
        return version(self._topics, False)


def topic_id(entry: dict[str, Any]) -> str | None:
    """As Kafka's own tools print it."""
    halves = entry.get("id_high", 0), entry.get("id_low", 0)
    return urlsafe_b64encode(pack(">qq", *halves)).decode().rstrip("=") if any(halves) else None


class _CreateTopics4(admin.CreateTopicsRequest_v3):  # type: ignore[misc]
    API_VERSION = 4


class CreateTopics(Request[admin.CreateTopicsRequest_v3 | _CreateTopics4]):  # type: ignore[misc]
    """Of one partition. With no number of replicas it gets the broker's default, from Kafka 2.4 on."""

    API_KEY = 19

    def __init__(self, name: str, replicas: int | None, settings: dict[str, str], seconds: float, is_trial: bool):
        self._fields: Any = [(name, 1, replicas or -1, [], list(settings.items()))], int(seconds * 1000), is_trial

    def build(self, version: Any) -> Any:
        return version(*self._fields)
