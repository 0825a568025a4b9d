"""The manual's examples run, its links lead somewhere, and what is generated is current."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import typer.main

from sfcd import api
from sfcd.cli import app
from sfcd.formats.schemas import json_schema
from tests.support.generated import ROOT, contents
from tests.support.manual import is_shown_as, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(mark):
    pattern = rf"(?s)<!-- {mark} -->\n```(\w+)\n(.*?)```"
    return [(page.name, *found) for page in PAGES for found in re.findall(pattern, page.read_text())]


def output_shown_for(code):
    """The block marked as output, if that is the next block after this code."""
    pattern = rf"{re.escape(code)}```[^`]*<!-- output -->\n```text\n([^`]*)```"
    return next((found[1] for page in PAGES if (found := re.search(pattern, page.read_text()))), None)


@pytest.mark.long
@pytest.mark.parametrize(("page", "language", "code"), blocks("tested"), ids=lambda value: value[:14])
def test_the_example_runs(page, language, code, capfd):
    Path("examples").symlink_to(ROOT / "examples")
    assert run(language, code) == 0
    if shown := output_shown_for(code):
        for sample, line in zip(shown.splitlines(), capfd.readouterr().out.splitlines(), strict=True):
            assert is_shown_as(sample, line), line
    if "The same load then fits" in code:
        answers = [json.loads(line)["type"] for line in Path("decisions.jsonl").read_text().splitlines()]
        assert (len(answers), set(answers)) == (2000, {"placed", "released"})


def test_all_output_that_is_shown_belongs_to_a_tested_example():
    compared = [shown for *_, code in blocks("tested") if (shown := output_shown_for(code))]
    assert compared == [shown for *_, shown in blocks("output")]


def test_the_scenario_settings_and_messages_shown_are_valid():
    ((*_, scenario),), ((*_, settings),), ((*_, events),), ((*_, decision),) = map(
        blocks, ("scenario", "settings", "events", "decision")
    )
    Path("s.yaml").write_text(scenario)
    assert api.plan(api.load("s.yaml"))["unplaced"] == []
    Path("secrets").mkdir()
    for name in ("secrets/ca.crt", "secrets/password", "shown.yaml"):
        Path(name).write_text(settings)
    assert api.load_settings(Path("shown.yaml")).kafka_username == "sfcd"
    answers = list(api.replay(api.load(ROOT / "sfcd/examples/starter.yaml"), events.splitlines()))
    assert not {answer["type"] for answer in answers} & {"invalid", "rejected", "ignored"}
    assert answers[0] == json.loads(decision)
    jsonschema.validate(answers[0], json_schema("decision"))


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in anchors_of(target)


@pytest.mark.parametrize("contents_page", ["README.md", "docs/README.md"])
def test_every_page_is_listed(contents_page):
    listed = re.findall(r"\]\((?:docs/)?([\w-]+\.md)\)", (ROOT / contents_page).read_text())
    assert {page.name for page in PAGES} - {"README.md", *listed} == set()


def test_every_guarantee_names_a_test_that_exists():
    source = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`([Tt]est\w+)`", (ROOT / "docs/guarantees.md").read_text())
    assert named
    assert [name for name in named if f"def {name}(" not in source and f"\n{name} = " not in source] == []


def test_every_command_is_in_the_manual():
    manual = (ROOT / "docs/commands.md").read_text()
    assert [name for name in typer.main.get_command(app).commands if f"| `sfcd {name}" not in manual] == []


def test_generated_files_are_current():
    assert [name for name, text in contents().items() if (ROOT / name).read_text() != text] == [], "run make generated"
