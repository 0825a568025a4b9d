"""What a benchmark returns: figures with their baselines and targets, or a grid of runs."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Figure(NamedTuple):
    #: Infinite where no answer came.
    value: float
    form: str
    #: Whether its ratio to a baseline is worth showing, as for a time and not for a share.
    shows_ratio: bool = False

    def __str__(self):
        return self.form.format(self.value) if math.isfinite(self.value) else "no answer"


def seconds(value):
    return Figure(value, "{:,.2f} s" if value < 10 else "{:,.1f} s", shows_ratio=True)


def milliseconds(value):
    return Figure(value, "{:,.2f} ms" if value < 10 else "{:,.0f} ms", shows_ratio=True)


def megabytes(value):
    return Figure(value, "{:,.0f} MB", shows_ratio=True)


def rate(value):
    return Figure(value, "{:,.0f}", shows_ratio=True)


def count(value):
    return Figure(value, "{:,.0f}")


def amount(value):
    return Figure(value, "{:,.2f}")


def share(value):
    return Figure(value, "{:.2%}")


def ratio(figure, other):
    """Empty where there is none."""
    if not other.value or not math.isfinite(figure.value + other.value):
        return ""
    times = figure.value / other.value
    return f"{times:.2f}x" if times >= 0.1 or times <= 0 else f"1/{1 / times:,.0f}"


class Baseline(NamedTuple):
    name: str
    figure: Figure
    #: The docs describe one release, so they leave such a baseline out.
    is_earlier_release: bool = False


class Target(NamedTuple):
    is_ceiling: bool
    limit: float
    #: Whether the limit is a multiple of the baseline.
    is_relative: bool = False


def at_most(limit):
    return Target(True, limit)


def at_least(limit):
    return Target(False, limit)


def at_most_times(multiple):
    return Target(True, multiple, is_relative=True)


def at_least_times(multiple):
    return Target(False, multiple, is_relative=True)


@dataclass(frozen=True)
class Row:
    measure: str
    figure: Figure
    baseline: Baseline | None = None
    target: Target | None = None
    #: Shown after the figure.
    note: str = ""

    @property
    def is_met(self):
        limit = self.target.limit
        if self.target.is_relative:
            limit *= self.baseline.figure.value
        return self.figure.value <= limit if self.target.is_ceiling else self.figure.value >= limit

    def cells(self, with_earlier_releases):
        baseline = self.baseline
        if baseline and baseline.is_earlier_release and not with_earlier_releases:
            baseline = None
        ours = str(self.figure)
        if baseline and self.figure.shows_ratio and (times := ratio(self.figure, baseline.figure)):
            ours += f" ({times})"
        if self.note:
            ours += f", {self.note}"
        return self.measure, ours, f"{baseline.name}: {baseline.figure}" if baseline else ""

    def verdict(self):
        if self.target is None:
            return "", ""
        limit = f"{self.target.limit:g}x" if self.target.is_relative else self.figure._replace(value=self.target.limit)
        return f"{'at most' if self.target.is_ceiling else 'at least'} {limit}", "yes" if self.is_met else "**no**"


def markdown(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


class Table(NamedTuple):
    rows: list[Row]

    def for_terminal(self):
        rows = [(*row.cells(with_earlier_releases=True), *row.verdict()) for row in self.rows]
        return markdown(("Measure", "sfcd", "Baseline", "Target", "Met"), rows)

    def for_docs(self):
        """Has no targets, verdicts or earlier releases, and no column of baselines where there are none."""
        rows = [row.cells(with_earlier_releases=False) for row in self.rows]
        if not any(baseline for *_, baseline in rows):
            return markdown(("Measure", "sfcd"), [row[:2] for row in rows])
        return markdown(("Measure", "sfcd", "Baseline"), rows)

    def figures(self):
        return [(row.measure, row.figure) for row in self.rows]


class Grid(NamedTuple):
    """A line for each run. Its first `keys` columns say which run it is."""

    columns: tuple[str, ...]
    rows: list[tuple]
    keys: int

    def for_docs(self):
        return markdown(self.columns, self.rows)

    for_terminal = for_docs

    def figures(self):
        found = []
        for row in self.rows:
            run = ", ".join(map(str, row[: self.keys]))
            for column, cell in zip(self.columns[self.keys :], row[self.keys :], strict=True):
                is_number = not isinstance(cell, str)
                found.append((f"{run}: {column}", Figure(cell, "{:,}") if is_number else Figure(math.nan, "")))
        return found


def side_by_side(table, earlier, revision):
    """One benchmark's figures on two commits, with their ratios."""
    rows = []
    for (measure, now), (_, then) in zip(table.figures(), earlier.figures(), strict=True):
        if not (math.isnan(now.value) and math.isnan(then.value)):
            rows.append((measure, now, then, ratio(now, then)))
    return markdown(("Measure", "This tree", revision, "Ratio"), rows)
