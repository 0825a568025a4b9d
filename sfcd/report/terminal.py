"""Sheets on a terminal. Everything goes through `Text`, so that a user's name is never taken for markup."""

from collections.abc import Iterable

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from sfcd.report.sheets import Facts, Sheet, figure


def show(console: Console, title: str, facts: Facts, sheets: Iterable[Sheet] = (), summary: str = "") -> None:
    console.print(Text(title, "bold"))
    grid = Table.grid(padding=(0, 2))
    for name, value in facts.items():
        grid.add_row(Text(f"  {name}", "dim"), Text(value))
    console.print(grid)
    if summary:
        console.print(Text(f"\n{summary}"))
    for sheet in sheets:
        if sheet.rows:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False)
            for i, column in enumerate(sheet.columns):
                side: JustifyMethod = "right" if sheet.is_numeric(i) else "left"
                table.add_column(column, justify=side, overflow="fold", no_wrap=column == "Reason")
            for row in sheet.rows:
                table.add_row(*(Text(figure(cell)) for cell in row))
            console.print(Text(f"\n{sheet.title}", "bold"), table, sep="\n")
