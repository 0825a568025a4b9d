"""Answers the page's questions about chains from its own copy of them. It all runs on the page's thread."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import orjson

from sfcd.daemon.page.chain_index import ChainIndex
from sfcd.formats.messages.results import class_document
from sfcd.model.elements import link_key
from sfcd.model.network import Network
from sfcd.report import documents, live
from sfcd.report.web.names import Names

_LISTED = 20


def listing(index: ChainIndex, network: Network, address: Mapping[str, str]) -> dict[str, Any]:
    """Returns the first of the chains that an address is about, from its `after` on."""
    after = address.get("after", "")
    total = skipped = 0

    def later() -> Iterator[str]:
        nonlocal total, skipped
        for chain_id in _ids(index, network, address):
            total += 1
            if chain_id > after:
                yield chain_id
            else:
                skipped += 1

    ids = heapq.nsmallest(_LISTED, later())
    chains = []
    for chain_id in ids:
        chain, gateway, egress = index.chains[chain_id].placement.chain_class
        chains.append({"id": chain_id, **class_document(chain.name, gateway, egress)})
    has_more = skipped + len(ids) < total
    return {"total": total, "skipped": skipped, "chains": chains, "next": ids[-1] if has_more else None}


def _ids(index: ChainIndex, network: Network, address: Mapping[str, str]) -> Iterator[str]:
    if "node" in address:
        return index.through([address["node"]])
    if "link" in address:
        return index.through([link_key(address["link"], address.get("to", ""))])
    if "label" in address:
        return index.through(network.where({address["label"]: address.get("value", "")}))
    return index.matching(address.get("find", ""))


def details(
    index: ChainIndex, names: Names, chain_id: str, warnings: Sequence[str] | None, records: Sequence[bytes]
) -> dict[str, Any]:
    """Returns a chain, if it is live, with its latest decisions. `warnings` is None if the engine gave no answer."""
    chain = index.chains.get(chain_id)
    document = chain and documents.chain_document(chain_id, chain)
    if warnings is None:
        warnings = ["the daemon is busy, so this chain could not be checked"]
    history = live.history(map(orjson.loads, reversed(records))).rows
    return {
        "placement": document and document["placement"],
        "facts": list(live.chain_facts(document).items()) if document else [],
        "warnings": [list(map(tuple, names.in_sentence(warning))) for warning in warnings],
        "decisions": [(time, kind, list(map(tuple, names.in_sentence(str(why))))) for _, time, kind, why in history],
    }
