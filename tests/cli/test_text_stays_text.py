"""Users' text never acts on a terminal, a log or a page."""

import io
import json
import logging
import re
import resource
import subprocess
import sys
from pathlib import Path

import pytest
import structlog
from rich.console import Console

from sfcd import api
from sfcd.cli import common
from sfcd.config.logs import configure_logs
from sfcd.config.settings import overridden
from sfcd.report.escaping import escaped
from sfcd.report.sheets import Sheet
from sfcd.report.status import page
from sfcd.report.terminal import show
from sfcd.report.web.topology import Topology
from tests.support.daemon import sfcd
from tests.support.scenarios import town

NASTY = "a\x1b[2J\x07\r\nforged\x9b\x7f\u202e[bold]:smile:<b>"
SHOWN = r"a\x1b[2J\x07\r\nforged\x9b\x7f\u202e[bold]:smile:<b>"
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")


@pytest.fixture
def logging_as():
    before, handlers = structlog.get_config(), logging.root.handlers[:]
    yield lambda form: configure_logs(overridden(log_format=form))
    structlog.configure(**before)
    logging.root.handlers[:] = handlers


def test_names_in_any_script_are_left_alone():
    names = "Zürich 東京 می\u200cشود 👩\u200d🚒 C:\\nets"
    assert escaped(names) == names


def test_in_every_part_of_a_table():
    output = io.StringIO()
    show(Console(file=output, width=300), NASTY, {NASTY: NASTY}, [Sheet(NASTY, (NASTY,), [(NASTY,)])], NASTY)
    assert output.getvalue().count(SHOWN) == 7


def test_in_messages_and_json(capfd):
    common.complain(NASTY + "\udcff")
    common.emit_document({NASTY: NASTY})
    out, err = capfd.readouterr()
    assert (err, json.loads(out), CONTROL.findall(out)) == (SHOWN + "\\udcff\n", {NASTY: NASTY}, [])


@pytest.mark.parametrize("form", ["console", "json"])
def test_in_the_log(capfd, logging_as, form):
    logging_as(form)
    structlog.get_logger().info(NASTY, vnf=NASTY, bare="\x1b[2J", zones=[NASTY])
    structlog.get_logger().error("failed", exc_info=ValueError(NASTY))
    logging.getLogger("aiohttp").error(NASTY, exc_info=ValueError(NASTY))
    log = capfd.readouterr().err
    assert CONTROL.findall(log) == []
    assert len([line for line in log.splitlines() if not line.startswith("    ")]) == 3


def test_on_the_page():
    scenario = api.load(town())
    topology = Topology(scenario.network)
    html = page.whole(NASTY, topology, page.without_state(scenario, topology, [NASTY], now=0))
    assert (CONTROL.findall(html), "<b>" in html, r"a\x1b[2J" in html) == ([], False, True)


@pytest.mark.parametrize("arguments", [("check", NASTY), ("check", "a", "\x1b[2J"), ("init", NASTY)])
def test_from_the_command_line(arguments):
    done = sfcd(*arguments, expect=0 if "init" in arguments else 2)
    assert CONTROL.findall(done.stdout + done.stderr) == []
    assert r"\x1b[2J" in done.stdout + done.stderr


def test_a_log_that_cannot_be_written_stops_nothing_and_goes_on_when_it_can():
    program = f"""
import resource, structlog
from sfcd.config.logs import configure_logs
from sfcd.config.settings import overridden
configure_logs(overridden())
for room, event in ((20, "cut short"), (20, "lost"), ({resource.RLIM_INFINITY}, "whole"), (0, "lost")):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, {resource.RLIM_INFINITY}))
    structlog.get_logger().info(event)
"""
    with Path("log").open("w") as log:
        subprocess.run([sys.executable, "-c", program], stderr=log, check=True)
    cut, whole = Path("log").read_text().splitlines()
    assert (len(cut), json.loads(whole)["event"]) == (20, "whole")
