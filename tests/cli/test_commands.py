import json
import re
import subprocess
from pathlib import Path

import pytest
import typer.main

import sfcd as package
from sfcd.cli import app
from sfcd.config.settings import Settings, load_settings
from tests.support.audit import audit_advisory, audit_decisions, audit_plan
from tests.support.daemon import SFCD, jsonl, sfcd
from tests.support.scenarios import arrival, busy_town, town

CROWDED = town(demand=[{"chain": "near", "gateway": "gw1", "count": 3}])


def saved(scenario):
    Path("town.json").write_text(json.dumps(scenario))
    return "town.json"


@pytest.mark.long
def test_the_version_and_an_example_in_every_help():
    assert sfcd("--version").stdout == f"sfcd {package.__version__}\n"
    for name, command in typer.main.get_command(app).commands.items():
        assert f"sfcd {name}" in command.help.partition("Example:")[2]
    assert "Example:\n    sfcd plan" in sfcd("plan", "--help").stdout


@pytest.mark.long
def test_init_writes_what_checks_and_plans_and_overwrites_nothing():
    sfcd("init", "mine")
    checked = sfcd("check", "mine/scenario.yaml", "--config", "mine/sfcd.yaml")
    assert ("starter is valid" in checked.stdout, checked.stderr) == (True, "")
    assert "proven optimal" in sfcd("plan", "mine/scenario.yaml").stdout
    assert load_settings(Path("mine/sfcd.yaml")) == Settings(sync_max_released=10)
    Path("mine/scenario.yaml").write_text("my work")
    sfcd("init", "mine", expect=2)
    assert Path("mine/scenario.yaml").read_text() == "my work"


@pytest.mark.long
def test_check_warns_of_what_is_valid_but_hardly_meant():
    scenario = town(chains={"odd": {"functions": {"f": {"resources": {"cpus": 1}}}}}, prices={"memory": 2})
    warnings = sfcd("check", saved(scenario)).stderr
    assert "did you mean 'cpu'" in warnings
    assert "did you mean 'memory_gb'" in warnings
    spread = {"functions": {"a": {}, "b": {}}, "apart": [{"functions": ["a", "b"], "by": "zones"}]}
    warnings = sfcd("check", saved(town(zones={"e1": "west"}, chains={"spread": spread}))).stderr
    assert "the label 'zones', which no server has; did you mean 'zone'" in warnings


@pytest.mark.long
def test_risk_goes_by_the_plan_or_by_the_events():
    failures = json.loads(sfcd("risk", saved(CROWDED), "--json").stdout)["failures"]
    assert {"node": "e1", "hit": 2, "lost": 2} in failures[:5]
    assert failures[-1]["hit"] == 0
    shown = sfcd("risk", "town.json", "-", stdin=jsonl([arrival("a", "near", "gw2")])).stdout
    assert ("link e2 - r2" in shown, "e1" in shown, "--survive servers" in shown) == (True, False, True)


@pytest.mark.long
def test_headroom_prints_a_table_writes_its_files_and_exits_3_if_the_demand_does_not_fit():
    shown = sfcd("headroom", saved(CROWDED), "--csv", "room.csv", "--html", "room.html", expect=3).stdout
    assert ("fits 0.666 times, proven the most" in shown, "sfcd repair town.json" in shown) == (True, True)
    # On the page, each name is a link.
    page = re.sub(r"</?a\b[^>]*>", "", Path("room.html").read_text())
    for text in (shown, Path("room.csv").read_text(), page):
        assert "short of 2 cpu on e1" in text


@pytest.mark.long
def test_a_plan_that_leaves_demand_out_exits_3_and_a_repair_mends_it():
    audit_plan(CROWDED, json.loads(sfcd("plan", saved(CROWDED), "--json", expect=3).stdout))
    assert "short of 2 cpu on e1" in sfcd("plan", "town.json", expect=3).stdout
    audit_advisory(CROWDED, json.loads(sfcd("repair", "town.json", "--json", "--apply", "bigger.yaml").stdout))
    assert "3 of 3" in sfcd("plan", "bigger.yaml").stdout
    assert "cpu on e1 is too small" in sfcd("repair", "town.json", "--method", "cost-based").stdout


def test_names_are_not_taken_for_markup():
    scenario = json.loads(json.dumps(CROWDED).replace("e1", "[/bold]:smile:"))
    assert "[/bold]:smile:" in sfcd("repair", saved(scenario)).stdout


@pytest.mark.long
def test_traffic_repeats_by_seed_and_replays():
    first, again, other = (sfcd("traffic", saved(busy_town()), "--events", 300, "--seed", s).stdout for s in (1, 1, 2))
    assert first == again != other
    replay = sfcd("replay", "town.json", stdin=first.encode())
    events, decisions = (list(map(json.loads, text.splitlines())) for text in (first, replay.stdout))
    audit_decisions(busy_town(), events, decisions)
    assert len(events) == 300
    assert "Served from the plan" in replay.stderr


def test_replay_answers_a_bad_line_and_goes_on():
    Path("events.jsonl").write_bytes(jsonl([b"\xff\xfe{", arrival("a"), arrival("b")]))
    decisions = map(json.loads, sfcd("replay", saved(town()), "events.jsonl", "--online", "none").stdout.splitlines())
    assert [d.get("reason", d["type"]) for d in decisions] == ["invalid", "placed", "no_slot"]


def test_a_reader_that_leaves_early_is_no_traceback():
    command = [*SFCD, "traffic", saved(town()), "--events", "1000000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan nowhere.yaml", "nowhere.yaml: cannot be read"),
        ("serve .", "cannot be read"),
        ("plan town.json --time-limit nan", "plan_time_limit"),
        ("repair town.json --method guess", "guess"),
        ("replay town.json nowhere.jsonl", "nowhere.jsonl: cannot be read"),
        ("serve town.json --bus redis://x", "must be kafka://"),
        ("read decisions --network a/b", "names topics"),
        ("schema scenaro", "did you mean 'scenario'"),
        ("apply town.json town.json -o x.yaml", "the advisory lacks 'additions'"),
        ("import sndlib/abilene --edge-size big", "cpu=32"),
    ],
)
def test_bad_input_exits_2_in_words(arguments, words):
    saved(town())
    done = sfcd(*arguments.split(), expect=2)
    assert (words in done.stderr, done.stdout) == (True, "")
