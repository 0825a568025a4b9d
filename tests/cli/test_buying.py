import csv
import json
from html.parser import HTMLParser
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sfcd import api
from sfcd.cli import app
from sfcd.report.spreadsheet import as_text
from tests.support.markets import line

HOSTILE = "=cmd|'<script>alert(1)</script>"


def sfcd(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False)


def write_scenario(server="s"):
    values = line({"steps": {"cpu": 24}}, {"steps": {"bandwidth_mbps": 30}}, count=2)
    values["network"]["nodes"][1] |= {"id": server, "resources": {"memory_gb": 100}}
    values["network"]["links"][0]["b"] = server
    Path("s.json").write_text(json.dumps(values))


def rows_of(path):
    return list(csv.reader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(("rate", "is_doubted"), [("5", True), ("5%", False)])
def test_a_rate_that_looks_like_a_percentage_gets_a_warning(rate, is_doubted):
    Path("s.json").write_text(json.dumps(line()))
    run = sfcd("grow", "s.json", "--rate", rate, "--periods", "1")
    assert ("a rate of 5 means 500% a period" in run.stderr) == is_doubted


def test_grow_prints_a_table_and_writes_the_purchases_and_the_last_periods_scenario():
    write_scenario()
    run = sfcd("grow", "s.json", "--rate", "100%", "--periods", "2", "--csv", "buy.csv", "--apply", "later.yaml")
    assert run.exit_code == 0
    assert ["2", "8", "0", "2", "84", "138"] in [row.split() for row in run.stdout.splitlines()]
    assert rows_of("buy.csv") == [
        ["period", "node", "link_a", "link_b", "resource", "amount", "cost"],
        ["1", "", "g", "s", "bandwidth_mbps", "30", "30"],
        ["1", "s", "", "", "cpu", "24", "24"],
        ["2", "", "g", "s", "bandwidth_mbps", "60", "60"],
        ["2", "s", "", "", "cpu", "24", "24"],
    ]
    plan = api.plan(api.load("later.yaml"))
    assert (sum(row["count"] for row in plan["placements"]), plan["unplaced"]) == (8, [])


def test_a_budget_that_leaves_chains_out_exits_3():
    write_scenario()
    run = sfcd("repair", "s.json", "--budget", "30", "--csv", "buy.csv")
    assert (run.exit_code, "over_budget" in run.stdout) == (3, True)
    assert rows_of("buy.csv")[1:] == [["1", "s", "", "", "cpu", "24", "24"]]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\uff1d1", "007", "1-2", "MAR1", "true"])
def test_a_name_that_a_spreadsheet_would_convert_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"


def test_a_plain_name_stays_and_no_part_of_one_becomes_a_cell():
    assert [as_text(name) for name in ("Zürich-s1", "march", "a;=1", "a\n=1")] == [
        "Zürich-s1",
        "march",
        "a;'=1",
        "a\\n=1",
    ]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_the_page_has_each_periods_purchases_and_its_demand_and_names_stay_text():
    write_scenario(HOSTILE)
    api.grow(api.load("s.json"), rate=1, periods=2, html="growth.html", csv="buy.csv")
    page = Page(Path("growth.html").read_text())
    write_scenario("harmless")
    api.grow(api.load("s.json"), rate=1, periods=2, html="harmless.html")
    assert page.tags.count("script") == Page(Path("harmless.html").read_text()).tags.count("script")
    (data,) = (json.loads(text) for text in page.texts if text.startswith('{"topology"'))
    names = [node["id"] for node in data["topology"]["nodes"]] + [link["ends"] for link in data["topology"]["links"]]
    advice = [(names[number], amount) for number, mark in data["state"]["marks"] for amount in mark["advice"]]
    assert (HOSTILE, "+24 cpu in period 2") in advice
    assert (["g", HOSTILE], "+30 Mbps in period 1") in advice
    assert {HOSTILE, "Period 1: 16 needed of 24", "Period 2: 80 needed of 100"} <= set(page.texts)
    assert rows_of("buy.csv")[2][1] == f"'{HOSTILE}"
