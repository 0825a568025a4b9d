"""The benchmarks' own machinery. No test here runs one."""

import importlib
import math

import pytest

from benchmarks import distinct, pages
from benchmarks.harness import by_type, timed_replay
from benchmarks.runner import BENCHMARKS
from benchmarks.tables import Baseline, Row, Table, at_least, at_most, at_most_times, seconds, side_by_side
from tests.support.generated import ROOT


def test_every_benchmark_imports_and_has_its_place_in_the_docs():
    docs = (ROOT / "docs/benchmarks.md").read_text() + (ROOT / "docs/paper.md").read_text()
    readme = (ROOT / "README.md").read_text()
    for name, module in BENCHMARKS.items():
        assert callable(getattr(importlib.import_module(f"benchmarks.{module}"), name))
        assert docs.count(f"<!-- {name} -->\n") == 1
        assert all(f"\n| {work} |" in readme for work in pages.HEADLINES.get(name, ()))


@pytest.mark.parametrize(
    ("value", "target", "is_met"),
    [
        (2, at_most(2), True),
        (2.1, at_most(2), False),
        (1.9, at_least(2), False),
        (6, at_most_times(2), True),
        (6.1, at_most_times(2), False),
        (math.inf, at_most(60), False),
    ],
)
def test_a_row_is_held_to_its_target(value, target, is_met):
    assert Row("time", seconds(value), Baseline("other", seconds(3)), target).is_met is is_met


def test_the_docs_get_no_target_and_no_earlier_release():
    table = Table([Row("time", seconds(3), Baseline("abc123", seconds(2), is_earlier_release=True), at_most(1))])
    assert table.for_terminal().endswith("| time | 3.00 s (1.50x) | abc123: 2.00 s | at most 1.00 s | **no** |\n")
    assert table.for_docs().endswith("| time | 3.00 s |\n")


def test_publishing_rewrites_one_table_and_its_line_in_the_readme(monkeypatch, tmp_path):
    monkeypatch.setattr(pages, "ROOT", tmp_path)
    monkeypatch.setattr(pages, "DOCS", tmp_path)
    monkeypatch.setattr(pages, "HEADLINES", {"quick": {"The work": 0}})
    page, readme = tmp_path / "benchmarks.md", tmp_path / "README.md"
    page.write_text("<!-- quick -->\n<!-- end -->\n<!-- slow -->\nkept\n<!-- end -->\n")
    readme.write_text("| The work | old | old |\n")
    earlier = Baseline("abc123", seconds(2), is_earlier_release=True)
    rows = [Row("time", seconds(3), earlier, at_most(1)), Row("more", seconds(1), Baseline("greedy", seconds(2)))]

    pages.publish("quick", Table(rows))

    assert page.read_text() == (
        "<!-- quick -->\n\n| Measure | sfcd | Baseline |\n| --- | --- | --- |\n"
        "| time | 3.00 s |  |\n| more | 1.00 s (0.50x) | greedy: 2.00 s |\n\n"
        "<!-- end -->\n<!-- slow -->\nkept\n<!-- end -->\n"
    )
    assert readme.read_text() == "| The work | 3.00 s |  |\n"


def test_two_commits_are_shown_with_their_ratio():
    now, then = Table([Row("time", seconds(3))]), Table([Row("time", seconds(4))])
    assert side_by_side(now, then, "abc123").endswith("| time | 3.00 s | 4.00 s | 0.75x |\n")


def test_a_timed_replay_gives_each_event_its_own_decisions():
    *adoptions, failure = timed_replay(*distinct.full_server_fails(3))
    assert [by_type(answer.decisions) for answer in adoptions] == [{"placed": 1}] * 3
    assert by_type(failure.decisions) == {"moved": 3, "applied": 1}
