"""Sheets on a terminal. A user's name is never taken for markup, or for a command to the terminal."""

from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from sfcd.report.escaping import escaped
from sfcd.report.sheets import Facts, Sheet, figure


def _text(words: str, style: str = "") -> Text:
    return Text(escaped(words), style)


def show(console: Console, title: str, facts: Facts, sheets: Iterable[Sheet] = (), summary: str = "") -> None:
    console.print(_text(title, "bold"))
    grid = Table.grid(padding=(0, 2))
    for name, value in facts.items():
        grid.add_row(_text(f"  {name}", "dim"), _text(value))
    console.print(grid)
    if summary:
        console.print("", _text(summary), sep="\n")
    for sheet in sheets:
        if sheet.rows:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False)
            for i, column in enumerate(sheet.columns):
                side: JustifyMethod = "right" if sheet.is_numeric(i) else "left"
                table.add_column(_text(column), justify=side, overflow="fold", no_wrap=column == "Reason")
            for row in sheet.rows:
                table.add_row(*(_text(figure(cell)) for cell in row))
            console.print("", _text(sheet.title, "bold"), table, sep="\n")
            if sheet.omitted:
                console.print(_text(f" and {sheet.omitted:,} more", "dim"))


def aligned(sheet: Sheet) -> str:
    """Returns a sheet as plain columns. No row is ever broken, so `grep` finds it whole, and very many are quick."""
    lines = [[name.upper() for name in sheet.columns], *([escaped(figure(cell)) for cell in row] for row in sheet.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def padded(line: list[str]) -> str:
        return "   ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))

    return "\n".join(padded(line).rstrip() for line in lines)
