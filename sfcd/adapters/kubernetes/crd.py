"""The definition of the ServiceChain resource. Its chain and rules have the schema of an arrival's."""

import io
from typing import Any

from pydantic import TypeAdapter
from ruamel.yaml import YAML

from sfcd.adapters.kubernetes import names
from sfcd.adapters.kubernetes.chains.spec import KINDS
from sfcd.adapters.kubernetes.chains.status import HONOURED, PLACED
from sfcd.formats.messages.spec import RulesSpec
from sfcd.formats.scenario.spec import ChainSpec

#: The API server would drop a misspelt key in silence, and a limit with it. Kept, it gets a condition that names it.
_OPEN = {"x-kubernetes-preserve-unknown-fields": True}
#: Limits on size are left to the adapter, which says what to do about them.
_KEPT_KEYWORDS = ("description", "required", "minimum", "minLength", "minItems", "minProperties", "enum")


def definition() -> dict[str, Any]:
    schema = _object("A chain of workloads, which sfcd places as a whole.", spec=_spec(), status=_status())
    version = {
        "name": names.VERSION,
        "served": True,
        "storage": True,
        "subresources": {"status": {}},
        "additionalPrinterColumns": _columns(),
        "schema": {"openAPIV3Schema": {**schema, "required": ["spec"]}},
    }
    spellings = {"kind": names.KIND, "plural": names.PLURAL, "singular": names.KIND.lower(), "shortNames": ["sfc"]}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{names.PLURAL}.{names.GROUP}"},
        "spec": {"group": names.GROUP, "scope": "Namespaced", "names": spellings, "versions": [version]},
    }


def definition_yaml() -> str:
    yaml = YAML()
    yaml.width = 1000
    yaml.representer.ignore_aliases = lambda _: True
    text = io.StringIO()
    yaml.dump(definition(), text)
    return text.getvalue()


def _columns() -> list[dict[str, Any]]:
    def column(name: str, path: str, kind: str = "string", is_wide: bool = False) -> dict[str, Any]:
        return {"name": name, "type": kind, "jsonPath": path, "priority": int(is_wide)}

    def of_condition(kind: str, key: str) -> str:
        return f'.status.conditions[?(@.type=="{kind}")].{key}'

    return [
        column("Placed", of_condition(PLACED, "status")),
        column("Reason", of_condition(PLACED, "reason")),
        column("Servers", ".status.servers"),
        column("Delay_us", ".status.delay_us", "number"),
        column("Age", ".metadata.creationTimestamp", "date"),
        column("Honoured", of_condition(HONOURED, "status"), is_wide=True),
        column("Detail", of_condition(PLACED, "message"), is_wide=True),
    ]


def _spec() -> dict[str, Any]:
    workload = _object(
        "In the same namespace. Its pods give the function's size, replicas and eligible nodes.",
        kind={"type": "string", "enum": list(KINDS)},
        name={"type": "string", "minLength": 1},
    )
    chain = _schema_of(ChainSpec)
    function = chain["properties"]["functions"]["additionalProperties"]
    del function["properties"]["resources"]
    function["properties"]["workload"] = {**workload, **_OPEN, "required": ["kind", "name"]}
    function["required"] = ["workload"]
    spec = _object(
        "As in an arrival.",
        gateway=_field("string", "The scenario's gateway that links call `gateway`."),
        egress=_field("string", "The one that they call `egress`."),
        rules=_schema_of(RulesSpec),
        chain=chain,
    )
    return {**spec, **_OPEN, "required": ["chain"]}


def _status() -> dict[str, Any]:
    condition = _object(
        "Placed says where the chain is, or why it waits. Honoured says what is not kept. Moving shows a move.",
        type={"type": "string"},
        status={"type": "string", "enum": ["True", "False", "Unknown"]},
        reason={"type": "string"},
        message={"type": "string"},
        observedGeneration={"type": "integer"},
        lastTransitionTime={"type": "string", "format": "date-time"},
    )
    replica = _object(
        "A pod, or the room that is booked for one.",
        name=_field("string", "Its name among the daemon's functions."),
        function={"type": "string"},
        index={"type": "integer"},
        resources={"type": "object", "additionalProperties": {"type": "number"}},
        server=_field("string", "Where it is booked."),
        leaving=_field("string", "During a move, the server that its pod is still on."),
        pod={"type": "string"},
        outdated=_field("boolean", "Its pod is of an earlier revision."),
        displaced=_field("boolean", "Its node failed or was cordoned, and it has no other yet."),
    )
    return _object(
        "Written by sfcd kube.",
        observedGeneration={"type": "integer"},
        conditions={
            "type": "array",
            "items": {**condition, "required": ["type", "status"]},
            "x-kubernetes-list-type": "map",
            "x-kubernetes-list-map-keys": ["type"],
        },
        servers=_field("string", "Those that the chain is booked on."),
        replicas={"type": "array", "items": replica},
        delay_us=_field("number", "The sum over all its replicas and their routes."),
        cost={"type": "number"},
        warnings={"type": "array", "items": {"type": "string"}},
        bookedSpec={**_field("object", "The spec that is booked. It stays while a later one is refused."), **_OPEN},
    )


def _object(description: str, /, **properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "description": description, "properties": properties}


def _field(kind: str, description: str) -> dict[str, Any]:
    return {"type": kind, "description": description}


def _schema_of(shape: Any) -> dict[str, Any]:
    schema = TypeAdapter(shape).json_schema()
    return _structural(schema, schema.get("$defs", {}))


def _structural(schema: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    """Returns a JSON Schema as Kubernetes takes it: with no references, and one type or none for each value."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    result = {keyword: schema[keyword] for keyword in _KEPT_KEYWORDS if keyword in schema}
    kind = schema.get("type")
    if kind is None:
        return result | _OPEN
    # A name may be a number in a scenario. Kubernetes has people quote it.
    result["type"] = kind[0] if isinstance(kind, list) else kind
    if "properties" in schema:
        result["properties"] = {key: _structural(part, definitions) for key, part in schema["properties"].items()}
        result |= _OPEN
    for keyword in ("items", "additionalProperties"):
        if isinstance(schema.get(keyword), dict):
            result[keyword] = _structural(schema[keyword], definitions)
    return result
