"""Reads a scenario, and finds everything that is wrong with it in one pass."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from sfcd.formats import limits, tree
from sfcd.formats.complaints import Complaint, Subject, complaints
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.scenario import spec, table
from sfcd.formats.scenario.chains import read_chain
from sfcd.formats.scenario.expansion import link_expansion_faults, node_expansion_faults, read_expansion
from sfcd.formats.scenario.writer import revised
from sfcd.formats.tree import Trail, Tree
from sfcd.formats.values import Name, spelling
from sfcd.model.chain import Chain, ChainClass
from sfcd.model.elements import Link, Node, link_key
from sfcd.model.erlang import DEFAULT_BLOCKING, slots_for
from sfcd.model.names import quoted
from sfcd.model.network import Network
from sfcd.model.placement import InvalidPlacement, Placement, measured
from sfcd.model.scenario import Demand, Scenario
from sfcd.model.units import milli

T = TypeVar("T")

_SCENARIO: TypeAdapter[spec.ScenarioSpec] = TypeAdapter(spec.ScenarioPart)
_NETWORK: TypeAdapter[spec.NetworkSpec] = TypeAdapter(spec.NetworkPart)
_CHAIN_NAMES: TypeAdapter[dict[str, Any]] = TypeAdapter(dict[Name, Any])
_DEMAND: TypeAdapter[list[spec.DemandSpec]] = TypeAdapter(spec.DemandPart)


class ScenarioFile:
    """A scenario on disk, with the files that it refers to."""

    def __init__(self, path: Path, target_blocking: float = DEFAULT_BLOCKING) -> None:
        self.path, self._target_blocking = path, target_blocking
        self._stamps: dict[Path, object] = {}

    def load(self) -> Scenario:
        self._stamps = {}
        return _Reading(self._read(self.path), self, self._target_blocking).scenario()

    def changes(self) -> dict[Path, object]:
        """The files that have changed since the last load, whether that worked or not, each with a stamp."""
        return {path: now for path, then in self._stamps.items() if (now := _stamp(path)) != then}

    def part(self, name: str) -> Tree:
        path = self.path.parent / name
        return self._read(path, is_table=path.suffix.lower() in (".csv", ".tsv", ".txt"))

    def _read(self, path: Path, is_table: bool = False) -> Tree:
        self._stamps[path] = _stamp(path)
        return table.read(path) if is_table else tree.read(path)


def scenario_from(value: Mapping[str, Any], target_blocking: float = DEFAULT_BLOCKING) -> Scenario:
    """From plain values. Paths in it are relative to the working directory."""
    return _Reading(Tree("", dict(value)), ScenarioFile(Path("scenario")), target_blocking).scenario()


def _stamp(path: Path) -> object:
    # stat follows links, so a ConfigMap's swap shows as another inode.
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class _Part:
    """Some value in some file."""

    def __init__(self, source: Tree, trail: Trail, faults: list[Fault]) -> None:
        self._source, self._trail, self._faults = source, trail, faults
        self.value = source.value
        for key in trail:
            self.value = self.value.get(key)

    def report(self, found: Iterable[Complaint], under: Trail = ()) -> None:
        self._faults += [self._source.fault((*self._trail, *under, *trail), message) for trail, message in found]

    def checked(self, adapter: TypeAdapter[T], words: str, shape: Any, **known: Collection[str] | None) -> T | None:
        try:
            return adapter.validate_python(self.value, context=known)
        except ValidationError as error:
            self.report(complaints(error, Subject(words, shape, self.value)))
            return None


class _Reading:
    def __init__(self, source: Tree, files: ScenarioFile, target_blocking: float) -> None:
        self._source, self._files, self._target_blocking = source, files, target_blocking
        self._faults = list(source.faults)

    def scenario(self) -> Scenario:
        top = self._top()
        # Names come from the values as given, so one mistake in a node does not fault all that refer to it.
        network, roles = None, None
        if (part := self._part("network")) and part.value is not None:
            roles = _roles(part.value)
            part.report(_network_contradictions(part.value))
            network = part.checked(_NETWORK, "the network", spec.NetworkSpec, node=roles)
        elif part and top:
            part.report([Complaint((), "the network is empty; it needs nodes")])
        chains = self._chains(_having(roles, "edge", "core"))
        demand = None
        if (part := self._part("demand")) and part.value is not None:
            part.report(_demand_contradictions(part.value, chains or {}))
            demand = part.checked(_DEMAND, "the demand", list, chain=chains, gateway=_having(roles, "gateway"))
        if self._faults or not top or not network:
            files = list(dict.fromkeys([self._source.file, *(fault.file for fault in self._faults)]))
            raise BadInput(*sorted(self._faults, key=lambda fault: (files.index(fault.file), fault.line)))
        return self._built(top, network, {name: c for name, c in (chains or {}).items() if c}, demand or [])

    def _top(self) -> spec.ScenarioSpec | None:
        given = self._source.value
        if not isinstance(given, dict):
            message = "is not a scenario, which is a mapping with name and network; sfcd init writes one"
            raise BadInput(self._source.fault((), message))
        if isinstance(version := spec.unquoted(given.get("version")), int | float) and version > spec.VERSION:
            message = f"is a scenario of version {version!r}, and this sfcd reads version {spec.VERSION}; upgrade it"
            raise BadInput(self._source.fault(("version",), message))
        return _Part(self._source, (), self._faults).checked(_SCENARIO, "the scenario", spec.ScenarioSpec)

    def _part(self, key: str) -> _Part | None:
        """None where its file cannot be read."""
        path = self._source.value.get(key)
        if not isinstance(path, str):
            return _Part(self._source, (key,), self._faults)
        try:
            source = self._files.part(path)
        except BadInput as error:
            self._faults += [f if f.line else self._source.fault((key,), f"the {key} file {f}") for f in error.faults]
            return None
        self._faults += source.faults
        # The file may be a whole scenario, such as an import, or hold the part under its key.
        value = source.value
        is_wrapped = (
            isinstance(value, dict) and key in value and value.keys() <= spec.ScenarioSpec.__annotations__.keys()
        )
        return _Part(source, (key,) if is_wrapped else (), self._faults)

    def _chains(self, servers: Collection[str] | None) -> dict[str, Chain | None] | None:
        if (part := self._part("chains")) is None:
            return None
        if part.value in (None, []):
            return {}
        part.checked(_CHAIN_NAMES, "chains", dict)
        if not isinstance(part.value, dict):
            return None
        chains: dict[str, Chain | None] = {}
        for name, given in part.value.items():
            chain = read_chain(name, given, servers)
            chains[name] = chain if isinstance(chain, Chain) else None
            if not isinstance(chain, Chain):
                part.report(chain, under=(name,))
        return chains

    def _built(
        self, top: spec.ScenarioSpec, given: spec.NetworkSpec, chains: dict[str, Chain], demand: list[spec.DemandSpec]
    ) -> Scenario:
        resources = {name for chain in chains.values() for name in chain.resource_names}
        links = [_link(link, given.get("duplex", "shared")) for link in given.get("links", ())]
        network = Network(map(_node, given["nodes"]), links, resources, routing=given.get("routing", "explicit"))
        rows = tuple(_demand(row, chains, self._target_blocking) for row in demand)
        scenario = Scenario(top["name"], network, chains, rows, _amounts(top.get("prices")), _amounts(top.get("steps")))
        placements = known_placements(scenario, top.get("placements", ()))
        are_further = top.get("placements_are_further", False)
        return revised(replace(scenario, placements=placements, placements_are_further=are_further))


def _entries(value: Any) -> Iterator[tuple[int, dict[str, Any]]]:
    return ((i, entry) for i, entry in enumerate(value if isinstance(value, list) else ()) if isinstance(entry, dict))


def _roles(network: Any) -> dict[str, Any] | None:
    if not isinstance(network, dict) or not isinstance(network.get("nodes"), list):
        return None
    return {name: node.get("role") for _, node in _entries(network["nodes"]) if (name := spelling(node.get("id")))}


def _having(roles: dict[str, Any] | None, *wanted: str) -> set[str] | None:
    """A node whose role is misspelt gets the benefit of the doubt."""
    others = [role for role in ("gateway", "router", "edge", "core") if role not in wanted]
    return None if roles is None else {name for name, role in roles.items() if role not in others}


def _network_contradictions(network: Any) -> Iterator[Complaint]:
    if not isinstance(network, dict):
        return
    seen: dict[object, int] = {}
    for i, node in _entries(network.get("nodes")):
        if (name := spelling(node.get("id"))) and seen.setdefault(name, i) != i:
            yield Complaint(("nodes", i), f"node {i + 1} repeats the id {quoted(name)} of node {seen[name] + 1}")
        if node.get("resources") and node.get("role") in ("gateway", "router"):
            message = f"node {quoted(name)} is a {node['role']}, which runs nothing; make it edge or core"
            yield Complaint(("nodes", i, "resources"), f"{message}, or drop its resources")
        yield from node_expansion_faults(i, node)
    for i, link in _entries(network.get("links")):
        yield from link_expansion_faults(i, link)
        a, b = spelling(link.get("a")), spelling(link.get("b"))
        if a and a == b:
            yield Complaint(("links", i), f"link {i + 1} joins {quoted(a)} to itself; drop it")
        elif a and b and (first := seen.setdefault(link_key(a, b), i)) != i:
            message = f"link {i + 1} joins {quoted(a)} and {quoted(b)}, as link {first + 1} does"
            yield Complaint(("links", i), f"{message}; add their bandwidths in one link")
        if (
            network.get("routing") == "igp"
            and link.get("metric") is None
            and spelling(link.get("cost")) in ("0", "0.0")
        ):
            yield Complaint(("links", i), f"link {i + 1} costs 0, so under routing: igp it needs a metric over 0")


def _demand_contradictions(demand: Any, chains: Mapping[str, Chain | None]) -> Iterator[Complaint]:
    for i, row in _entries(demand):
        fault = None
        numbers = {key: value for key, value in row.items() if isinstance(value, int | float)}
        chain = chains.get(spelling(row.get("chain")) or "")
        if not row.keys() <= spec.DemandSpec.__annotations__.keys():
            continue
        for key, is_needed in {"gateway": chain.needs_gateway, "egress": chain.needs_egress}.items() if chain else ():
            if is_needed and row.get(key) is None:
                yield Complaint((i,), f"demand row {i + 1} lacks {key!r}, which chain {quoted(row['chain'])} needs")
        if row.get("count") is not None:
            if numbers.get("guaranteed", 0) > numbers.get("count", limits.COUNT) >= 0:
                fault = f"has {numbers['guaranteed']:g} guaranteed, over its count of {numbers['count']:g}"
        elif None in (row.get("arrivals_per_s"), row.get("mean_lifetime_s")):
            fault = "needs a count, or both arrivals_per_s and mean_lifetime_s"
        elif numbers.get("arrivals_per_s", 0) * numbers.get("mean_lifetime_s", 0) > limits.COUNT:
            fault = f"has rates that need over the limit of {limits.COUNT:,} slots"
        if fault:
            yield Complaint((i,), f"demand row {i + 1} {fault}")


def _amounts(given: Mapping[str, float] | None) -> dict[str, int]:
    return {name: milli(amount) for name, amount in (given or {}).items()}


def _node(node: spec.NodeSpec) -> Node:
    return Node(
        node["id"],
        node["role"],
        resources=_amounts(node.get("resources")),
        labels=node.get("labels", {}),
        cost=milli(node.get("cost", node["role"] == "edge")),
        expandable=node.get("expandable", True),
        pos=node.get("pos"),
        protected=node.get("protected", False),
        expansion=read_expansion(node.get("expansion")),
    )


def _link(link: spec.LinkSpec, duplex: spec.Duplex) -> Link:
    return Link(
        link["a"],
        link["b"],
        bandwidth=milli(link["bandwidth_mbps"]),
        delay=milli(link.get("delay_us", 0)),
        cost=milli(link.get("cost", 1)),
        expandable=link.get("expandable", True),
        is_full_duplex=link.get("duplex", duplex) == "full",
        labels={label: _values(values) for label, values in link.get("labels", {}).items() if values != []},
        protected=link.get("protected", False),
        stated_metric=milli(link["metric"]) if "metric" in link else None,
        expansion=read_expansion(link.get("expansion")),
    )


def _values(given: str | list[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))


def _demand(row: spec.DemandSpec, chains: Mapping[str, Chain], target_blocking: float) -> Demand:
    rate, lifetime, guaranteed = row.get("arrivals_per_s"), row.get("mean_lifetime_s"), row.get("guaranteed", 0)
    count = row.get("count")
    if count is None:
        count = max(guaranteed, slots_for(min((rate or 0) * (lifetime or 0), limits.COUNT), target_blocking))
    chain_class = ChainClass(chains[row["chain"]], row.get("gateway"), row.get("egress"))
    return Demand(chain_class, count, guaranteed, rate, lifetime, row.get("growth"))


def known_placements(scenario: Scenario, given: Iterable[spec.KnownPlacement]) -> Counter[Placement]:
    """Those that hold in the scenario."""
    known = Counter[Placement]()
    for entry in given:
        try:
            chain = scenario.chains[entry["chain"]]
            hosts = [entry["hosts"][function.name] for function in chain.functions]
            routes = {(route["from"], route["to"]): route["path"] for route in entry["routes"]}
            paths = [routes[ends] for ends in chain.link_names]
            chain_class = ChainClass(chain, entry.get("gateway"), entry.get("egress"))
            # Under igp only the hosts count, since the paths may be those of a network with an outage.
            placement, breaches = measured(scenario.network, chain_class, hosts, paths)
            known[placement] += 0 if breaches else entry["count"]
        except (KeyError, InvalidPlacement):
            continue
    return +known
