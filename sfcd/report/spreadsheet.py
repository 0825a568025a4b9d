"""Tables as CSV. A spreadsheet takes no name in it for a formula, a number or a date."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from sfcd.formats.messages.results import money
from sfcd.model.outcome import Advisory
from sfcd.model.units import plain
from sfcd.report.escaping import escaped

_COLUMNS = ("period", "node", "link_a", "link_b", "resource", "amount", "cost")
#: Without this mark, Excel reads the file in the local code page.
_BYTE_ORDER_MARK = "\ufeff"
#: Of the names that start with a letter, a spreadsheet converts these: truth values, and dates such as MAR1.
_CONVERTED = re.compile(r"(?i)true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ ./-]?\d+")
#: Where a spreadsheet parts cells at semicolons, it would take what follows one for a cell of its own.
_FORMULA_AFTER_SEMICOLON = re.compile(r";(?=[\s\"]*[=+@-])")


def of_purchases(periods: Sequence[Advisory]) -> str:
    """Returns a row for each addition. Periods count from 1."""
    rows = []
    for number, advisory in enumerate(periods, 1):
        for (element, resource), amount, cost in advisory.additions:
            names = (element, "", "") if isinstance(element, str) else ("", *element)
            rows.append((number, *names, resource, plain(amount), money(cost)))
    return of_rows(_COLUMNS, rows)


def of_rows(columns: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    """Returns a table in which numbers are numbers, and all else is text."""
    out = io.StringIO()
    csv.writer(out).writerow(columns)
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in row])
    return _BYTE_ORDER_MARK + out.getvalue()


def as_text(name: str) -> str:
    """Returns the name, behind an apostrophe unless it is plainly text."""
    name = _FORMULA_AFTER_SEMICOLON.sub(";'", escaped(name))
    is_plain = not name or (name[0].isalpha() and not _CONVERTED.fullmatch(name))
    return name if is_plain else f"'{name}"
