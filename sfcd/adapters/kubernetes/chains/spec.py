"""Reads a ServiceChain's spec. Its chain and rules are checked by the code that checks an arrival's."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from sfcd.adapters.kubernetes.cluster.objects import DEPLOYMENT, STATEFUL_SET, Ref
from sfcd.client.errors import Refused
from sfcd.engine.events import Arrival, Unreadable
from sfcd.formats import limits
from sfcd.formats.messages.events import read_event
from sfcd.formats.messages.spec import rules_spec
from sfcd.formats.scenario.chains import chain_spec
from sfcd.model.chain import Chain
from sfcd.model.names import hint, quoted

#: It stands between a function's name and a replica's index.
REPLICA_MARK = "#"
KINDS = (DEPLOYMENT, STATEFUL_SET)
_KEYS = ("gateway", "egress", "rules", "chain")
#: A Kubernetes name is no longer, and this leaves room for a replica's index.
_LONGEST_NAME = 240


@dataclass(frozen=True)
class Spec:
    #: As the resource has it.
    stated: Mapping[str, Any]
    #: In the form that `chain_spec` writes, with no sizes.
    chain: Mapping[str, Any]
    #: By function.
    workloads: Mapping[str, Ref]
    #: The `gateway` and the `egress`, where they are stated.
    terminals: Mapping[str, str]
    rules: Mapping[str, Any]

    def check_terminals(self, gateways: Collection[str]) -> None:
        """Raises Refused unless each terminal that a link ends at is one of these."""
        ends = {link[side] for link in self.chain["links"] for side in ("from", "to")}
        for end in sorted(ends - self.workloads.keys()):
            name = self.terminals.get(end)
            if name not in gateways:
                fault = f"{quoted(name)} is not a gateway" if name else f"the spec names no {end}"
                raise Refused(fault + hint(name or "", gateways), "unknown_gateway")


def read_spec(stated: Any, namespace: str) -> Spec:
    """Raises Refused, with the first thing that is wrong."""
    functions = _functions(stated)
    if not functions:
        raise _invalid("the spec needs a 'chain' that has 'functions'")
    for key in stated:
        if key not in _KEYS:
            raise _invalid(f"the spec has an unknown key {quoted(key)}{hint(key, _KEYS)}")
    if len(functions) > limits.FUNCTIONS:
        detail = f"the chain has {len(functions):,} functions; the limit is {limits.FUNCTIONS}"
        raise Refused(detail, "too_many_functions")

    workloads: dict[str, Ref] = {}
    for name, function in functions.items():
        workload = _workload(name, function, namespace)
        if workload in workloads.values():
            raise _invalid(f"two functions name the {workload.kind} {quoted(workload.name)}; a pod can be only one")
        workloads[name] = workload

    bare = {name: {k: v for k, v in function.items() if k != "workload"} for name, function in functions.items()}
    event = {**stated, "type": "arrival", "id": "check", "chain": {**stated["chain"], "functions": bare}}
    arrival = read_event(orjson.dumps(event))
    if isinstance(arrival, Unreadable):
        raise _invalid(arrival.detail)
    assert isinstance(arrival, Arrival) and isinstance(arrival.chain, Chain)
    terminals = {end: name for end, name in (("gateway", arrival.gateway), ("egress", arrival.egress)) if name}
    # A group of one function means nothing in an arrival, which drops it. Here it is about that function's replicas.
    groups = {rule: stated["chain"].get(rule) or [] for rule in ("apart", "together")}
    return Spec(stated, chain_spec(arrival.chain) | groups, workloads, terminals, rules_spec(arrival.rules))


def named_workloads(stated: Any, namespace: str) -> Iterator[Ref]:
    """Yields the workloads that a spec names, even a bad one, since their pods must wait for it to be mended."""
    for function in _functions(stated).values():
        workload = function.get("workload") if isinstance(function, dict) else None
        if isinstance(workload, dict) and workload.get("kind") in KINDS and isinstance(workload.get("name"), str):
            yield Ref(workload["kind"], namespace, workload["name"])


def _functions(stated: Any) -> dict[str, Any]:
    chain = stated.get("chain") if isinstance(stated, dict) else None
    functions = chain.get("functions") if isinstance(chain, dict) else None
    return functions if isinstance(functions, dict) else {}


def _workload(name: str, function: Any, namespace: str) -> Ref:
    subject = f"function {quoted(name)}"
    if REPLICA_MARK in name or len(name) > _LONGEST_NAME:
        raise _invalid(f"{subject} needs a name of up to {_LONGEST_NAME} characters, with no {REPLICA_MARK!r}")
    workload = function.get("workload") if isinstance(function, dict) else None
    if not isinstance(workload, dict) or not isinstance(workload.get("name"), str):
        raise _invalid(f"{subject} needs a 'workload' with a 'kind' and a 'name'")
    if workload.get("kind") not in KINDS:
        raise _invalid(f"{subject} has a workload of kind {quoted(workload.get('kind'))}; use {' or '.join(KINDS)}")
    if others := sorted(workload.keys() - {"kind", "name"}):
        advice = "a workload has a 'kind' and a 'name', and is in the ServiceChain's own namespace"
        raise _invalid(f"{subject} has a workload with {quoted(others[0])}; {advice}")
    for key in ("resources", "replicas"):
        if key in function:
            raise _invalid(f"{subject} states {quoted(key)}, which is its workload's to say; leave it out")
    return Ref(workload["kind"], namespace, workload["name"])


def _invalid(detail: str) -> Refused:
    return Refused(detail, "invalid")
