"""Writes a scenario as one file, with one line for each node, link, function and row."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import orjson

from sfcd.formats import text
from sfcd.formats.messages.results import counted_placements
from sfcd.formats.scenario import spec
from sfcd.formats.scenario.chains import chain_spec
from sfcd.formats.scenario.expansion import expansion_spec
from sfcd.model.elements import Link, Node
from sfcd.model.network import Network
from sfcd.model.scenario import Demand, Scenario
from sfcd.model.units import SCALE, plain

#: Text that every YAML reader, 1.1 included, takes for text.
_BARE = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z_][A-Za-z0-9_.-]*")
_TABLES = ("nodes", "links", "functions", "demand", "placements")


def scenario_spec(scenario: Scenario) -> dict[str, Any]:
    optional = {
        "prices": _amounts(scenario.prices),
        "steps": _amounts(scenario.steps),
        "placements": counted_placements(scenario.placements),
        "placements_are_further": scenario.placements_are_further,
    }
    return {
        "version": spec.VERSION,
        "name": scenario.name,
        "network": _network(scenario.network),
        "chains": {name: chain_spec(chain) for name, chain in scenario.chains.items()},
        "demand": list(map(_demand, scenario.demand)),
        **{key: value for key, value in optional.items() if value},
    }


def revised(scenario: Scenario) -> Scenario:
    """With a revision that depends on what it says, not on how its files were saved."""
    return replace(scenario, revision=hashlib.sha256(orjson.dumps(scenario_spec(scenario))).hexdigest()[:16])


def save(scenario: Scenario, path: Path) -> None:
    text.write(path, as_json(scenario) if path.suffix.lower() == ".json" else as_yaml(scenario))


def as_json(scenario: Scenario) -> str:
    return json_of(scenario_spec(scenario))


def as_yaml(scenario: Scenario) -> str:
    return yaml_of(scenario_spec(scenario))


def json_of(part: dict[str, Any]) -> str:
    def render(value: Any, key: str, indent: str) -> str:
        deeper = indent + "  "
        if value and key in _TABLES and isinstance(value, list):
            return "[\n" + ",\n".join(deeper + _json(item) for item in value) + f"\n{indent}]"
        if value and isinstance(value, dict) and key not in ("prices", "steps"):
            inner = {k: _json(v) if key == "functions" else render(v, k, deeper) for k, v in value.items()}
            return "{\n" + ",\n".join(f"{deeper}{_json(k)}: {v}" for k, v in inner.items()) + f"\n{indent}}}"
        return _json(value)

    return render(part, "", "") + "\n"


def yaml_of(part: dict[str, Any]) -> str:
    def render(mapping: Mapping[str, Any], parent: str, indent: str) -> Iterator[str]:
        for key, value in mapping.items():
            head = f"{indent}{_flow(key)}:"
            if value and key in _TABLES and isinstance(value, list):
                yield head
                yield from (f"{indent}  - {_flow(item)}" for item in value)
            elif value and isinstance(value, dict) and parent != "functions" and key not in ("prices", "steps"):
                yield head
                yield from render(value, key, indent + "  ")
            else:
                yield f"{head} {_flow(value)}"

    return "\n".join(render(part, "", "")) + "\n"


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return value if isinstance(value, str) and _BARE.fullmatch(value) else _json(value)


def _amounts(amounts: Mapping[str, int]) -> dict[str, float]:
    return {name: plain(amount) for name, amount in amounts.items()}


def _given(**fields: object) -> dict[str, object]:
    return {key: value for key, value in fields.items() if value is not None}


def _network(network: Network) -> dict[str, object]:
    # Only the links that differ from most say what they are.
    is_full_duplex = 2 * sum(link.is_full_duplex for link in network.links) > len(network.links)
    return _given(
        duplex="full" if is_full_duplex else None,
        routing="igp" if network.igp else None,
        nodes=[_node(node) for node in network.nodes],
        links=[_link(link, is_full_duplex) for link in network.links],
    )


def _node(node: Node) -> dict[str, object]:
    return _given(
        id=node.id,
        role=node.role,
        resources=_amounts(node.resources) or None,
        labels=dict(node.labels) or None,
        cost=None if node.cost == SCALE * (node.role == "edge") else plain(node.cost),
        expandable=None if node.expandable else False,
        expansion=expansion_spec(node.expansion),
        pos=node.pos,
        protected=node.protected or None,
    )


def _link(link: Link, is_full_duplex_by_default: bool) -> dict[str, object]:
    duplex = "full" if link.is_full_duplex else "shared"
    labels = {label: values[0] if len(values) == 1 else list(values) for label, values in link.labels.items()}
    return _given(
        a=link.a,
        b=link.b,
        bandwidth_mbps=plain(link.bandwidth),
        delay_us=plain(link.delay),
        cost=None if link.cost == SCALE else plain(link.cost),
        expandable=None if link.expandable else False,
        expansion=expansion_spec(link.expansion),
        duplex=None if link.is_full_duplex == is_full_duplex_by_default else duplex,
        metric=link.stated_metric and plain(link.stated_metric),
        labels=labels or None,
        protected=link.protected or None,
    )


def _demand(row: Demand) -> dict[str, object]:
    return _given(
        chain=row.chain_class.chain.name,
        gateway=row.chain_class.gateway,
        egress=row.chain_class.egress,
        count=row.count,
        guaranteed=row.guaranteed or None,
        arrivals_per_s=row.arrivals_per_s,
        mean_lifetime_s=row.mean_lifetime_s,
        growth=row.growth,
    )
