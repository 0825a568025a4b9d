"""Writes measured tables into the docs, between marks that bear their names."""

import re
from pathlib import Path

from benchmarks.harness import Table
from benchmarks.plots import PLOTS

DOCS = Path(__file__).parents[1] / "docs"
#: The opening table: a question, and the benchmark and row that answer it.
_SUMMARY = (
    ("How good is a plan of 300 chains?", "planning", 0),
    ("... and of 3,000 on 1,690 nodes?", "planning", 4),
    ("Does it fill tight servers? (500 or so chains, three resources)", "packing", 3),
    ("Does it route a real traffic matrix? (14,311 flows)", "matrices", 2),
    ("How fast is a chain placed outside the plan?", "correction", 0),
    ("What is accepted under overload?", "overload", 0),
    ("What must be bought to survive any one server?", "survival", 0),
    ("How many events a second, through Kafka?", "kafka", 0),
    ("How long does a standby take to lead?", "restart", 2),
)


def _marked(name):
    return rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"


def _write(name, table):
    for page in (DOCS / "benchmarks.md", DOCS / "paper.md"):
        page.write_text(re.sub(_marked(name), lambda _: f"\n{table.markdown()}\n", page.read_text(), count=1))


def publish(name, table):
    _write(name, table)
    if name in PLOTS:
        PLOTS[name](table, DOCS / "img" / f"{name}.png")
    text, rows = (DOCS / "benchmarks.md").read_text(), []
    for question, source, row in _SUMMARY:
        if lines := re.search(_marked(source), text)[0].strip().splitlines()[2:]:
            rows.append((question, *lines[row].split(" | ")[1:3]))
    _write("summary", Table(("Question", "sfcd", "Against"), rows))
