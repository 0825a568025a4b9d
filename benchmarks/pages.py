"""Writes measured tables into the docs, between marks that bear their names, and headline figures into the README."""

import re

from benchmarks.plots import PLOTS
from benchmarks.revisions import ROOT

DOCS = ROOT / "docs"
#: By benchmark: how a line of the README's figures begins, and the position of the row that fills it.
HEADLINES = {
    "ilp": {"The cost of a plan for 300 chains on 169 nodes": 0},
    "highs": {"Routing 14,311 flows of SNDlib's traffic": 2},
    "correction": {"Correcting one arrival, median": 0},
    "blocking": {"Arrivals blocked at the paper's rates": 0, "The mean time of an arrival there": 3},
    "kafka": {"Events a second through Kafka, exactly once": 0},
    "restart": {"Takeover from a killed leader": 2},
    "outage": {"Answers again after one broker of three is killed": 0},
}


def _replace(page, pattern, text):
    """Returns whether the page has such a place."""
    content, found = re.subn(pattern, lambda _: text, page.read_text(), count=1)
    page.write_text(content)
    return bool(found)


def publish(name, table):
    between_marks = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
    pages = DOCS / "benchmarks.md", DOCS / "paper.md"
    if not any(_replace(page, between_marks, f"\n{table.for_docs()}\n") for page in pages):
        raise LookupError(f"no page in docs/ has the mark <!-- {name} -->")
    if name in PLOTS:
        PLOTS[name](table, DOCS / "img" / f"{name}.png")
    for work, position in HEADLINES.get(name, {}).items():
        _, ours, baseline = table.rows[position].cells(with_earlier_releases=False)
        line = f"| {work} | {ours} | {baseline} |"
        if not _replace(ROOT / "README.md", rf"(?m)^\| {re.escape(work)} \|.*$", line):
            raise LookupError(f"the README's figures have no line for: {work}")
