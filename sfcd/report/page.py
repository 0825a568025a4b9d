"""A result as one HTML file, which asks nothing of the network. It has the status page's map and search."""

import heapq
import time
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from typing import Any

from sfcd.formats.messages.results import in_order, placement_document, summary
from sfcd.model.elements import Element
from sfcd.model.headroom import Headroom
from sfcd.model.names import counted
from sfcd.model.network import Network
from sfcd.model.outcome import Advisory, Plan
from sfcd.model.placement import Placement
from sfcd.model.scenario import Scenario
from sfcd.report import headroom_sheets, sheets
from sfcd.report.sheets import Facts, Sheet
from sfcd.report.web import html
from sfcd.report.web.marks import Marks
from sfcd.report.web.names import Words, address_of_route
from sfcd.report.web.tables import Table, table_of
from sfcd.report.web.topology import Topology

_MOST_PLACEMENTS = 3000
_MOST_FULLEST = 100


def of_plan(scenario: Scenario, plan: Plan) -> str:
    page = SavedPage(scenario.network, sheets.with_live(plan), plan.displaced.moved)
    tables = [sheets.unplaced(plan), sheets.by_chain(plan.placements)]
    return page.written(f"Plan for {scenario.name}", sheets.plan_facts(plan), tables)


def of_repair(scenario: Scenario, advisory: Advisory) -> str:
    network = scenario.network.enlarged({row: amount for row, amount, _ in advisory.additions})
    page = SavedPage(network, sheets.with_live(advisory), advisory.displaced.moved)
    page.marks.advise(advisory.additions)
    title, facts = f"Repair for {scenario.name}", sheets.advisory_facts(advisory)
    loads = " The loads shown are those after the additions." if advisory.additions else ""
    return page.written(title, facts, sheets.of_advisory(advisory), summary(advisory) + loads)


def of_headroom(scenario: Scenario, headroom: Headroom) -> str:
    """The loads are those that the counts start from."""
    page = SavedPage(scenario.network, sheets.with_live(headroom.plan), headroom.plan.displaced.moved)
    title, facts = f"Headroom in {scenario.name}", headroom_sheets.facts(headroom)
    return page.written(title, facts, headroom_sheets.tables(headroom))


class SavedPage:
    def __init__(self, network: Network, placements: Mapping[Placement, int], moved: Mapping[str, Placement]) -> None:
        """`moved` has the live chains that the result places again, by their ids."""
        self._network, self._placements, self._moved = network, placements, moved
        self.used = sheets.use_of(network, placements)
        self.topology = Topology(network)
        self.marks = Marks(network, self.used)
        for element, count in _remaining(network.drained, placements).items():
            self.marks.set_condition(element, "draining", f"draining, {counted(count, 'chain')} left")

    def written(
        self,
        title: str,
        facts: Facts,
        tables: Sequence[Sheet],
        notice: str = "",
        template: str = "saved.html",
        scripts: Sequence[str] = (),
        data: Mapping[str, object] | None = None,
        **values: object,
    ) -> str:
        """Returns the HTML. A `template` that extends the usual one may have more `scripts`, `data` and `values`."""
        placements, topology = self._placements, self.topology
        commonest = heapq.nlargest(_MOST_PLACEMENTS, placements, placements.__getitem__)
        shown = {placement: placements[placement] for placement in commonest}
        omitted = len(placements) - len(shown)
        tables = [*tables, sheets.fullest(self._network, self.used, _MOST_FULLEST)]
        return html.page(
            template,
            data={
                "topology": topology.document,
                "state": self.marks.document(topology),
                "placements": _placement_documents(shown, self._moved),
                "omitted": omitted,
                **(data or {}),
            },
            scripts=("saved", *scripts),
            is_live=False,
            title=title,
            facts=facts,
            notice=topology.names.in_sentence(notice),
            tables=[table_of(sheet, topology.names) for sheet in tables if sheet.rows],
            placements=_placements_table(shown, omitted, topology),
            time=time.time(),
            **values,
        )


def _remaining(drained: Set[Element], placements: Mapping[Placement, int]) -> Counter[Element]:
    remaining = Counter[Element]()
    for placement, count in placements.items() if drained else ():
        remaining.update(dict.fromkeys(drained & placement.elements(), count))
    return remaining


def _placement_documents(placements: Mapping[Placement, int], moved: Mapping[str, Placement]) -> list[dict[str, Any]]:
    """A result knows the ids of only those live chains that it moves."""
    ids: dict[Placement, list[str]] = {}
    for chain_id, placement in sorted(moved.items()):
        ids.setdefault(placement, []).append(chain_id)
    return [
        {**placement_document(each), "count": placements[each], "ids": ids.get(each, [])}
        for each in in_order(placements)
    ]


def _placements_table(placements: Mapping[Placement, int], omitted: int, topology: Topology) -> Table:
    """Each row's first cell leads to its routes."""
    table = table_of(sheets.each_placement(placements)._replace(omitted=omitted), topology.names)
    for number, row in enumerate(table.rows):
        row[0] = [Words(row[0][0].text, address_of_route(number))]
    return table
