"""JSON Schemas and the AsyncAPI document, generated from the types that read and write the messages."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from sfcd.formats.messages.growth import GrowthDocument
from sfcd.formats.messages.headroom import HeadroomDocument
from sfcd.formats.messages.published import DeadLetter, DecisionMessage
from sfcd.formats.messages.results import AdvisoryDocument, PlanDocument, RiskDocument
from sfcd.formats.messages.spec import EventMessage
from sfcd.formats.scenario.spec import ScenarioSpec
from sfcd.version import __version__

_TYPES: dict[str, Any] = {
    "scenario": ScenarioSpec,
    "event": EventMessage,
    "decision": DecisionMessage,
    "plan": PlanDocument,
    "advisory": AdvisoryDocument,
    "dead-letter": DeadLetter,
    "risk": RiskDocument,
    "growth": GrowthDocument,
    "headroom": HeadroomDocument,
}
NAMES = tuple(_TYPES)
#: By topic: its message, what sfcd does with it, and its key.
_CHANNELS = {
    "events": ("event", "receive", "Keyed by chain id, so that a chain's events stay in order."),
    "decisions": ("decision", "send", "Keyed by chain id. Read committed records only."),
    "advisories": ("advisory", "send", "Keyed by the network's name. The latest one stands."),
    "dead-letters": ("dead-letter", "send", "Keyed by chain id, where one could be made out."),
}


class _Plain(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        # The discriminator is OpenAPI's keyword, and AsyncAPI gives it another meaning.
        return {key: value for key, value in super().tagged_union_schema(schema).items() if key != "discriminator"}

    def tuple_schema(self, schema: Any) -> dict[str, Any]:
        # All tuples here are of one type. Said so, they mean the same in draft 7, which AsyncAPI uses.
        row = super().tuple_schema(schema)
        return {"items": row.pop("prefixItems")[0], **row} if "prefixItems" in row else row


def json_schema(name: str) -> dict[str, Any]:
    schema = TypeAdapter(_TYPES[name]).json_schema(schema_generator=_Plain)
    return {"$schema": _Plain.schema_dialect, **schema, "title": f"sfcd {name}"}


def asyncapi() -> dict[str, Any]:
    payloads, shared = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(_TYPES[name])) for name, _, _ in _CHANNELS.values()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Plain,
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "sfcd", "version": __version__, "description": "Places service function chains."},
        "defaultContentType": "application/json",
        "channels": {
            topic: {
                "address": f"sfcd.{{network}}.{topic}",
                "description": words,
                "parameters": {"network": {"description": "The scenario's name."}},
                "messages": {name: {"payload": payloads[name, "validation"]}},
            }
            for topic, (name, _, words) in _CHANNELS.items()
        },
        "operations": {
            f"{action}-{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for topic, (_, action, _) in _CHANNELS.items()
        },
        "components": {"schemas": shared["$defs"]},
    }
