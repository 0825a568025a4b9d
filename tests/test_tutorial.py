"""The tutorial's commands run as they stand, in one shell, and print what it shows."""

import csv
import re
from pathlib import Path

import pytest

from tests.services.kafka import free_ports
from tests.support.generated import ROOT
from tests.support.manual import lines_not_printed, run

TUTORIAL = (ROOT / "docs/tutorial.md").read_text()
#: Each block of commands, with the output that is shown right after it.
STEPS = re.findall(r"```sh\n([^`]*)```\n\n```text\n([^`]*)```", TUTORIAL)
FILES = re.findall(r"<!-- save as (\S+) -->\n```yaml\n([^`]*)```", TUTORIAL)


def test_no_block_escapes_the_test():
    assert TUTORIAL.count("```") == 4 * len(STEPS) + 2 * len(FILES)


def test_output_that_differs_or_is_out_of_order_is_noticed():
    printed = "Placed   16 of 16\nCost  30\nMethod  columns, 0.5 s\n"
    assert lines_not_printed("Placed 16 of 16\n\nMethod columns, ...", printed) == []
    assert lines_not_printed("Cost 3", printed) == ["Cost 3"]
    assert lines_not_printed("Cost 30\nPlaced 16 of 16", printed) == ["Placed 16 of 16"]


@pytest.mark.long
def test_the_tutorial_prints_what_it_shows():
    for name, text in FILES:
        Path(name).write_text(text)
    script = "".join(f"{{\n{commands}}} > step-{number}.txt 2>&1\n" for number, (commands, _) in enumerate(STEPS))
    (port,) = free_ports(1)

    status = run("sh", script, seconds=400, SFCD_HTTP=f"127.0.0.1:{port}")

    for number, (commands, shown) in enumerate(STEPS):
        printed = Path(f"step-{number}.txt").read_text()
        assert lines_not_printed(shown, printed) == [], f"{commands}\n{printed}"
    assert status == 0
    with Path("purchases.csv").open(encoding="utf-8-sig") as file:
        next_year = [(row["node"], row["amount"], row["cost"]) for row in csv.DictReader(file) if row["period"] == "1"]
    assert next_year == [("Kolobrzeg", "16", "2400")]
    assert all("Kolobrzeg" in Path(page).read_text() for page in ("plan.html", "growth.html"))
