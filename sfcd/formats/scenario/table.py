"""Demand from a spreadsheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path

from sfcd.formats import limits, text
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.numbers import decimal_marks, number
from sfcd.formats.tree import Trail, Tree
from sfcd.formats.values import growth_rate
from sfcd.model.names import quoted

_COUNTS = ("count", "guaranteed")
_NUMBERS = (*_COUNTS, "arrivals_per_s", "mean_lifetime_s")
_COLUMNS = ("chain", "gateway", "egress", *_NUMBERS)
#: A heading such as `Growth (%)` says that its cells are percentages.
_GROWTH = re.compile(r"growth(_rate)?(?P<percent>_?[(\[]?(in_)?(%|percent|pct)[)\]]?)?")


def read(path: Path) -> Tree:
    source, file = text.read(path), str(path)
    try:
        delimiter, header_line, header = _header(source, file)
        rows = [(line, cells) for line, cells in _rows(source, delimiter) if line > header_line]
    except csv.Error as error:
        raise BadInput(Fault(f"is not valid CSV: {error}; look for a quote that is not closed", file)) from None
    faults = [Fault(message, file, header_line) for message in _header_faults(header)]
    records = []
    for line, cells in rows:
        if [_column(cell) for cell in cells] == header:
            continue
        if _overflows(cells, header):
            cause = "; a decimal comma needs quotes, or semicolons between cells" if delimiter == "," else ""
            faults.append(Fault(f"this row has a cell that no column is named for{cause}", file, line))
        elif record := {k: v for k, v in zip(header, cells, strict=False) if v and k in _COLUMNS}:
            records.append((line, record | _growth(header, cells)))

    marks = decimal_marks(record[column] for _, record in records for column in _NUMBERS if column in record)
    value = []
    for line, record in records:
        row: dict[str, object] = dict(record)
        for column in record.keys() & _NUMBERS:
            try:
                row[column] = number(record[column], _decimal_mark(record[column], column, marks, delimiter))
            except ValueError as error:
                faults.append(Fault(f"{column} is {quoted(record[column])}, which {error}", file, line))
                row[column] = 0 if column == "guaranteed" else 1
        value.append(row)
    lines: dict[Trail, int] = {(i,): line for i, (line, _) in enumerate(records)}
    return Tree(file, value, lambda: lines, tuple(faults))


def _growth(header: list[str], cells: list[str]) -> dict[str, str]:
    """Returns the row's growth, if it has one. Anything but a rate in a column of that name is the user's own note."""
    for column, cell in zip(header, cells, strict=False):
        if heading := _GROWTH.fullmatch(column):
            rate = f"{cell}%" if heading["percent"] and "%" not in cell else cell
            with suppress(ValueError):
                growth_rate(rate)
                return {"growth": rate}
    return {}


def _overflows(cells: list[str], header: list[str]) -> bool:
    """A decimal comma pushes a number past the last column, or into an empty one of the user's own."""
    is_pushed = len(cells) > len(header) and header[-1] not in _COLUMNS and cells[len(header) - 1].isdigit()
    return is_pushed or any(cell for i, cell in enumerate(cells) if i >= len(header) or not header[i])


def _decimal_mark(cell: str, column: str, marks: set[str], delimiter: str) -> str | None:
    """For a number like 1,234: what the file's other numbers use, or else what goes with its delimiter."""
    if len(marks) == 1:
        return next(iter(marks))
    usual = "," if delimiter == ";" else "."
    return usual if usual in cell and column not in _COUNTS and not marks else None


def _rows(source: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(source), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if any(cells := [cell.strip() for cell in row]) and not _is_comment(cells):
            yield reader.line_num, cells


def _is_comment(cells: list[str]) -> bool:
    """Not a spreadsheet's #N/A, nor a name that begins so."""
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _column(cell: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cell.lstrip("\ufeff"))
    return re.sub(r"[\s_-]+", "_", words).casefold()


def _header(source: str, file: str) -> tuple[str, int, list[str]]:
    """Whatever stands above the header is a title."""
    head = "\n".join(source.split("\n", 100)[:100])
    found = [(d, line, [_column(cell) for cell in cells]) for d in ",;\t|" for line, cells in _rows(head, d)]
    best = max(found, key=lambda row: len(set(row[2]) & set(_COLUMNS)), default=None)
    if best is None or not set(best[2]) & set(_COLUMNS):
        raise BadInput(Fault(f"has no header row; name the columns, from {', '.join(_COLUMNS)}", file, 1))
    return best


def _header_faults(header: list[str]) -> Iterator[str]:
    """Other columns are the user's own, unless one looks meant for ours."""
    given = set(header)
    for column, uses in Counter(header).items():
        if column in _COLUMNS:
            if uses > 1:
                yield f"the header has the column {quoted(column)} twice"
        elif meant := [real for real in _COLUMNS if _is_near(column[: limits.NAME_CHARACTERS], real, real in given)]:
            yield f"the header has an unknown column {quoted(column)}; did you mean {quoted(meant[0])}?"


def _is_near(column: str, real: str, has_both: bool) -> bool:
    """Beside `count`, `country` is no slip. With no `mean_lifetime_s`, `lifetime` is one."""
    is_alike = SequenceMatcher(None, column, real).ratio() >= 0.75
    if has_both:
        return is_alike and abs(len(column) - len(real)) <= 1
    words = {word.removesuffix("s") for word in re.split(r"[^a-z]", column)}
    return is_alike or max(real.split("_"), key=len).removesuffix("s") in words
