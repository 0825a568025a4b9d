"""Placements as the fields of a record, and the digests that live chains name them by."""

import hashlib
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import orjson

from sfcd.formats.scenario.chains import chain_from, chain_spec
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.elements import Element
from sfcd.model.placement import Footprint, Placement
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.route import Split


class Digests(dict[Placement, str]):
    """The digests of one batch's placements, each worked out once."""

    def __missing__(self, placement: Placement) -> str:
        is_inline = placement.chain_class.chain.name is None
        self[placement] = digest_of(placement_fields(placement)) if is_inline else _kept_digest(placement)
        return self[placement]


def digest_of(fields: Mapping[str, object]) -> str:
    return hashlib.sha256(orjson.dumps(fields)).hexdigest()[:32]


@lru_cache(maxsize=8192)
def _kept_digest(placement: Placement) -> str:
    return digest_of(placement_fields(placement))


def place_fields(placement: Placement) -> dict[str, object]:
    place = {"hosts": placement.hosts, "paths": placement.paths, "cost": placement.cost, "delay": placement.delay}
    if placement.splits:
        place["splits"] = [split and tuple(split) for split in placement.splits]
    return place


def placement_fields(placement: Placement) -> dict[str, object]:
    chain = placement.chain_class.chain
    return (
        {"chain": chain.name, "spec": chain_spec(chain)} | end_fields(placement.chain_class) | place_fields(placement)
    )


def end_fields(chain_class: ChainClass) -> dict[str, object]:
    return {"gateway": chain_class.gateway, **({"egress": chain_class.egress} if chain_class.egress else {})}


class PlacementReader:
    """Equal chains, and equal hosts with equal paths, share one copy among all that it reads."""

    def __init__(self) -> None:
        self._chains: dict[Chain, Chain] = {}
        self._footprints: dict[Footprint, Footprint] = {}

    def chain(self, name: str | None, spec: Any) -> Chain:
        chain = chain_from(name, spec)
        return self._chains.setdefault(chain, chain)

    def chain_class(self, chain: Chain, value: dict[str, Any]) -> ChainClass:
        gateway = value["gateway"]
        return ChainClass(chain, gateway and sys.intern(gateway), value.get("egress"))

    def placement(self, chain: Chain, value: dict[str, Any]) -> Placement:
        key = tuple(value["hosts"]), tuple(map(tuple, value["paths"])), _splits(value.get("splits", ()))
        if key not in self._footprints:
            hosts, *paths = (tuple(map(sys.intern, ids)) for ids in (key[0], *key[1]))
            self._footprints[key] = hosts, tuple(paths), key[2]
        hosts, shared_paths, splits = self._footprints[key]
        return Placement(self.chain_class(chain, value), hosts, shared_paths, value["cost"], value["delay"], splits)


def _splits(values: Sequence[Any]) -> tuple[Split | None, ...]:
    return tuple([value and Split(*(tuple(map(tuple, shares)) for shares in value)) for value in values])


def element_from(value: str | list[str]) -> Element:
    return value if isinstance(value, str) else (value[0], value[1])


def rejection_from(value: list[str]) -> Rejection:
    return Rejection(Reason(value[0]), value[1])
