"""The record of the advisory that stands. Its rows name their chains by number, so that each is spelt out once."""

from collections import Counter
from typing import Any

from sfcd.engine.state.stored import Advice
from sfcd.formats.messages.published import within_a_record
from sfcd.formats.messages.spec import rules_from, rules_spec
from sfcd.formats.scenario.chains import chain_spec
from sfcd.formats.state.formats import format_of_chains, format_of_placement
from sfcd.formats.state.placements import PlacementReader, element_from, end_fields, place_fields, rejection_from
from sfcd.model.capacity import Row
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.outcome import Addition, Advisory, LeftOut
from sfcd.planning.relocation import WaitingChain


def write_advice(advice: Advice) -> bytes:
    advisory, chains = advice.advisory, dict[Chain, int]()

    def refer(chain_class: ChainClass) -> dict[str, object]:
        return {"chain": chains.setdefault(chain_class.chain, len(chains))} | end_fields(chain_class)

    fields: dict[str, Any] = {
        "time": advice.time,
        "question": advice.digests,
        "method": advisory.method,
        # A price times an amount can pass 64 bits.
        "bound": None if advisory.bound is None else str(advisory.bound),
        "is_fullest": advisory.is_fullest,
        "seconds": advisory.seconds,
        "moves_instead": advisory.moves_instead,
        "unlisted": advisory.unlisted,
        "additions": [[*row, amount, str(cost)] for row, amount, cost in advisory.additions],
        "conflicts": [[list(row) for row in conflict] for conflict in advisory.conflicts],
        "unrepairable": [refer(c) | {"count": n, "rejection": list(why)} for c, n, why in advisory.unrepairable],
        "peak": [refer(c) | {"count": n, "is_short": c in advice.short} for c, n in advice.peak.items()],
        "placements": [refer(p.chain_class) | place_fields(p) | {"count": n} for p, n in advisory.placements.items()],
    }
    if advice.restricted:
        waiting = advice.restricted.items()
        fields["restricted"] = [refer(c) | {"id": key, "rules": rules_spec(rules)} for key, (c, rules) in waiting]
    fields["chains"] = [[chain.name, chain_spec(chain)] for chain in chains]
    newest = max([format_of_chains(chains), *map(format_of_placement, advisory.placements)])
    record = {"format": newest, **fields}
    expendable = ("conflicts", "placements", "restricted", "peak", "unrepairable", "chains", "additions")
    return within_a_record(record, *(name for name in expendable if name in record))


def read_advice(value: dict[str, Any], reader: PlacementReader) -> Advice:
    chains = [reader.chain(*entry) for entry in value["chains"]]

    def class_of(entry: dict[str, Any]) -> ChainClass:
        return reader.chain_class(chains[entry["chain"]], entry)

    advisory = Advisory(
        value["method"],
        tuple(Addition(Row(element_from(e), what), amount, int(cost)) for e, what, amount, cost in value["additions"]),
        {reader.placement(chains[entry["chain"]], entry): entry["count"] for entry in value["placements"]},
        tuple(LeftOut(class_of(e), e["count"], rejection_from(e["rejection"])) for e in value["unrepairable"]),
        None if value["bound"] is None else int(value["bound"]),
        value["is_fullest"],
        tuple(tuple(Row(element_from(e), resource) for e, resource in conflict) for conflict in value["conflicts"]),
        value["seconds"],
        moves_instead=value.get("moves_instead"),
        unlisted=value.get("unlisted", 0),
        omitted=tuple(name for name in value.get("omitted", ()) if name not in ("restricted", "peak", "chains")),
    )
    peak = Counter({class_of(entry): entry["count"] for entry in value["peak"]})
    short = frozenset(class_of(entry) for entry in value["peak"] if entry["is_short"])
    restricted = {e["id"]: WaitingChain(class_of(e), rules_from(e["rules"])) for e in value.get("restricted", ())}
    return Advice(advisory, value["time"], tuple(value["question"]), peak, short, restricted)
