"""A sheet as a page shows it, with each name as a link."""

from typing import NamedTuple

from sfcd.report.pacing import paced
from sfcd.report.sheets import Cell, Sheet, figure
from sfcd.report.web.names import Names, Phrase, Words, link_to_chain, link_to_search

#: These columns hold sfcd's own words, which are no names even where a node is called the same.
_PLAIN_COLUMNS = frozenset({"Resource", "Reason", "Decision", "State"})
#: These hold sentences, so their table needs the page's whole width.
_SENTENCE_COLUMNS = frozenset({"Detail", "Why", "Hosts", "Irreducible infeasible set"})
_NAMELESS = frozenset({"", "(inline)"})


class Table(NamedTuple):
    title: str
    #: Each column's heading, and whether it holds numbers.
    columns: list[tuple[str, bool]]
    rows: list[list[Phrase]]
    #: How many rows there would be if none were left out.
    total: int
    is_wide: bool


def table_of(sheet: Sheet, names: Names, most: int | None = None) -> Table:
    """Returns the sheet's first `most` rows, or all of them."""
    shown = sheet._replace(rows=sheet.rows[:most])
    rows = [
        [_phrase(column, cell, names) for column, cell in zip(sheet.columns, row, strict=True)]
        for row in paced(shown.rows)
    ]
    columns = [(column, shown.is_numeric(i)) for i, column in enumerate(sheet.columns)]
    is_wide = not _SENTENCE_COLUMNS.isdisjoint(sheet.columns)
    return Table(sheet.title, columns, rows, len(sheet.rows) + sheet.omitted, is_wide)


def _phrase(column: str, cell: Cell, names: Names) -> Phrase:
    if not isinstance(cell, str) or column in _PLAIN_COLUMNS or cell in _NAMELESS:
        return [Words(figure(cell))]
    if column == "ID":
        return [link_to_chain(cell)]
    if column == "Chain":
        return [link_to_search(cell)]
    return names.in_cell(cell)
