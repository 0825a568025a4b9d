"""The Python API. What is in `__all__` keeps working in later releases; the rest of the package may change.

Results are plain dictionaries in the forms that the commands print, and a `Scenario` is opaque but for its `name`.
`state` is a file as `sfcd export` writes it, and `without` is a target or several, as on the command line.
Bad input raises `BadInput`.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import orjson

from sfcd import client
from sfcd.bus.interface import BusError, NoSuchTopic
from sfcd.client import backups
from sfcd.client.backups import BackupSummary
from sfcd.client.client import Client
from sfcd.client.errors import HistoryGap, NoAnswer
from sfcd.config.settings import Settings, load_settings, overridden
from sfcd.formats import backup, text
from sfcd.formats.errors import BadInput
from sfcd.formats.messages.growth import GrowthDocument, growth_document
from sfcd.formats.messages.headroom import HeadroomDocument, headroom_document
from sfcd.formats.messages.published import DecisionMessage
from sfcd.formats.messages.results import (
    AdvisoryDocument,
    PlanDocument,
    RiskDocument,
    advisory_document,
    plan_document,
    risk_document,
)
from sfcd.formats.scenario import purchase, writer
from sfcd.formats.scenario.chains import chain_spec
from sfcd.formats.scenario.reader import ScenarioFile, scenario_from
from sfcd.model.scenario import Scenario
from sfcd.offline import buying, solving
from sfcd.offline import traffic as poisson
from sfcd.offline.headroom import headroom_of
from sfcd.offline.origin import Origin, origin_of
from sfcd.offline.replay import Replay
from sfcd.offline.risk import assess
from sfcd.report import growth_page, headroom_sheets, page, spreadsheet

__all__ = [
    "AdvisoryDocument",
    "BackupSummary",
    "BadInput",
    "BusError",
    "Client",
    "DecisionMessage",
    "GrowthDocument",
    "HeadroomDocument",
    "HistoryGap",
    "NoAnswer",
    "PlanDocument",
    "RiskDocument",
    "Scenario",
    "Settings",
    "apply",
    "export",
    "grow",
    "headroom",
    "import_chain",
    "import_topology",
    "load",
    "load_settings",
    "plan",
    "read",
    "repair",
    "replay",
    "restore",
    "risk",
    "save",
    "send",
    "serve",
    "traffic",
]

_Path: TypeAlias = str | PathLike[str]
_Event: TypeAlias = Mapping[str, Any] | str | bytes
_Names: TypeAlias = str | Iterable[str]


def load(source: _Path | Mapping[str, Any]) -> Scenario:
    """A scenario from a file, or from the values that such a file would hold."""
    return scenario_from(source) if isinstance(source, Mapping) else ScenarioFile(Path(source)).load()


def save(scenario: Scenario, path: _Path) -> None:
    """As JSON if the name ends in .json, and otherwise as YAML."""
    writer.save(scenario, Path(path))


def import_topology(source: _Path, **flags: Any) -> tuple[Scenario, list[str]]:
    """Takes the flags of `sfcd import` by name, with sizes as mappings. Also returns what it had to assume."""
    from sfcd.formats.kubernetes.importer import import_network
    from sfcd.formats.topology.importer import ImportOptions

    return import_network(str(source), ImportOptions(**flags))


def import_chain(*paths: _Path, **flags: Any) -> tuple[dict[str, Any], list[str]]:
    """A scenario's `chains`, from ETSI descriptors. Flags and assumptions are as for `import_topology`."""
    from sfcd.formats.etsi import importer

    name, chain, notes = importer.import_chain(map(Path, paths), importer.ChainOptions(**flags))
    return {name: chain_spec(chain)}, notes


def plan(
    scenario: Scenario,
    *,
    method: str = "columns",
    time_limit: float = 30,
    seed: int = 0,
    state: _Path | None = None,
    without: _Names = (),
) -> PlanDocument:
    """As many chains as can be placed, then at the least cost."""
    settings = overridden(plan_method=method, plan_time_limit=time_limit, seed=seed)
    return plan_document(solving.plan(_origin(scenario, state, without).starting_point(), settings))


def repair(
    scenario: Scenario,
    *,
    method: str = "elastic",
    time_limit: float = 60,
    seed: int = 0,
    survive: _Names | None = None,
    budget: float | None = None,
    state: _Path | None = None,
    without: _Names = (),
    csv: _Path | None = None,
    html: _Path | None = None,
) -> AdvisoryDocument:
    """What to buy so that the demand fits.

    With `survive`, which is "servers", "links", a label or several of those, no one such failure loses a chain either.
    """
    if survive and method != "elastic":
        raise BadInput("survive works with the elastic method only")
    settings = overridden(repair_method=method, repair_time_limit=time_limit, seed=seed)
    start = _origin(scenario, state, without).starting_point()
    advisory = solving.repair(start, settings, survive=_names(survive or ()), budget=budget)
    if csv is not None:
        text.write(Path(csv), spreadsheet.of_purchases([advisory]))
    if html is not None:
        text.write(Path(html), page.of_repair(start.scenario, advisory))
    return advisory_document(advisory)


def grow(
    scenario: Scenario,
    *,
    periods: int,
    rate: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    state: _Path | None = None,
    without: _Names = (),
    csv: _Path | None = None,
    html: _Path | None = None,
) -> GrowthDocument:
    """What to buy in each period as the demand grows, at the least total price and as late as that allows."""
    start = _origin(scenario, state, without).starting_point()
    growth = buying.grow(start, rate, periods, overridden(repair_time_limit=time_limit, seed=seed))
    if csv is not None:
        text.write(Path(csv), spreadsheet.of_purchases(growth.periods))
    if html is not None:
        text.write(Path(html), growth_page.render(start.scenario, growth))
    return growth_document(growth)


def headroom(
    scenario: Scenario,
    *,
    chain: _Names = (),
    gateway: _Names = (),
    time_limit: float = 30,
    seed: int = 0,
    state: _Path | None = None,
    without: _Names = (),
    placements: bool = False,
    csv: _Path | None = None,
    html: _Path | None = None,
) -> HeadroomDocument:
    """How many more chains of each class fit if it alone grows, and by how much the whole demand can be multiplied."""
    settings = overridden(headroom_time_limit=time_limit, seed=seed)
    start = _origin(scenario, state, without).starting_point()
    found = headroom_of(start, settings, _names(chain), _names(gateway))
    if csv is not None:
        text.write(Path(csv), headroom_sheets.as_csv(found))
    if html is not None:
        text.write(Path(html), page.of_headroom(start.scenario, found))
    return headroom_document(found, placements)


def apply(scenario: Scenario, advisory: Mapping[str, Any]) -> Scenario:
    """The scenario with the additions of an advisory made, or those of every period of a plan for growth."""
    return purchase.purchased(scenario, purchase.as_one_advisory(dict(advisory)))


def traffic(scenario: Scenario, events: int, *, seed: int = 0) -> Iterator[dict[str, object]]:
    """Poisson arrivals and their departures."""
    return islice(poisson.traffic(scenario, seed), events)


def replay(
    scenario: Scenario,
    events: Iterable[_Event],
    settings: Settings | None = None,
    *,
    state: _Path | None = None,
    without: _Names = (),
    save_state: _Path | None = None,
) -> Iterator[DecisionMessage]:
    """The daemon's decisions, with no bus. Each event is answered before the next is taken.

    Once the last decision has been taken from the iterator, the state is written to `save_state` as a backup.
    """
    run = Replay(_origin(scenario, state, without), settings or load_settings(), keeps_state=save_state is not None)
    yield from map(orjson.loads, run.opening)
    for event in events:
        yield from map(orjson.loads, run.answer([_line(event)]))
    if save_state is not None:
        run.save_state(Path(save_state))


def risk(
    scenario: Scenario,
    events: Iterable[_Event] | None = None,
    settings: Settings | None = None,
    *,
    by: _Names = (),
    state: _Path | None = None,
    without: _Names = (),
) -> RiskDocument:
    """What each single failure would lose of the state's chains after the events, or with neither, of the plan's.

    With a label to go `by`, or several, all that shares one value fails at once.
    """
    batches = None if events is None else [map(_line, events)]
    return risk_document(assess(_origin(scenario, state, without), batches, settings or load_settings(), _names(by)))


async def serve(path: _Path, settings: Settings | None = None) -> None:
    """The daemon, until its task is cancelled. Signals and the set-up of structlog are left to the caller."""
    from sfcd.daemon.service import Service

    settings = settings or load_settings()
    await Service(ScenarioFile(Path(path), settings.target_blocking), settings).run()


async def send(network: str, events: Iterable[_Event], settings: Settings | None = None) -> int:
    """Puts events on the bus, unchecked. Returns how many."""
    lines = map(_line, events)

    async def batches() -> AsyncIterator[list[bytes]]:
        while batch := list(islice(lines, 1000)):
            yield batch
            await asyncio.sleep(0)

    return await client.send(settings or load_settings(), network, batches())


async def read(
    network: str,
    topic: Literal["decisions", "advisories", "dead-letters"] = "decisions",
    settings: Settings | None = None,
    *,
    follow: bool = False,
) -> AsyncIterator[dict[str, Any]]:
    """A topic's committed messages, from its start."""
    try:
        async for batch in client.read(settings or load_settings(), network, client.Output(topic), follow):
            for message in batch:
                yield orjson.loads(message)
    except NoSuchTopic:
        return


async def export(network: str, path: _Path, settings: Settings | None = None) -> BackupSummary:
    """Writes the network's stored state to a file, as of one commit. Raises `BusError` if it has none."""
    taken, summary = await backups.export(settings or load_settings(), network)
    await asyncio.to_thread(backup.save, taken, Path(path))
    return summary


async def restore(network: str, path: _Path, settings: Settings | None = None) -> BackupSummary:
    """Puts a backup on the bus, all or nothing. Raises `BusError` if the network has state there already."""
    taken = await asyncio.to_thread(backup.load, Path(path))
    return await backups.restore(settings or load_settings(), network, taken, str(path))


def _origin(scenario: Scenario, state: _Path | None, without: _Names) -> Origin:
    return origin_of(scenario, None if state is None else Path(state), _names(without))


def _names(names: _Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _line(event: _Event) -> bytes:
    return (
        event if isinstance(event, bytes) else event.encode() if isinstance(event, str) else orjson.dumps(dict(event))
    )
