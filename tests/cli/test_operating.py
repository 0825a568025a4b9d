"""The operator's commands against a real daemon. Each runs in this process, unless it needs a terminal or a pipe."""

import json
import os
import pty
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from sfcd import cli
from sfcd.cli import remote
from tests.support.daemon import SFCD, jsonl, sfcd
from tests.support.scenarios import arrival, departure, town

SITES = town(zones={"e1": "west", "e2": "east", "c1": "core"})
ODD_ID = "ns/ü ?#%\x1b[2J"


@pytest.fixture
def run(capfd, monkeypatch):
    monkeypatch.setattr(cli, "collect_garbage_less_often", lambda: None)
    # After a failure, `main` would close the standard output that is being captured.
    monkeypatch.setattr(cli, "_drop_standard_output", lambda: None)

    def run(*arguments, expect=0):
        """Returns all that the command wrote, with no terminal and nothing on its standard input."""
        monkeypatch.setattr(sys, "argv", ["sfcd", *map(str, arguments)])
        with Path(os.devnull).open() as nothing, pytest.raises(SystemExit) as ended:
            monkeypatch.setattr(sys, "stdin", nothing)
            cli.main()
        written = "".join(capfd.readouterr())
        assert (ended.value.code or 0, "\x1b" in written) == (expect, False), written
        return written

    return run


@pytest.fixture
def serve(monkeypatch):
    def serve(site, *events, scenario=SITES):
        daemon = site.serve(scenario)
        monkeypatch.setenv("SFCD_BUS", site.bus)
        monkeypatch.setenv("SFCD_HTTP", daemon.url.removeprefix("http://"))
        site.ask(*events)
        return daemon

    return serve


def adoption(chain_id, host, chain="web", gateway="gw1"):
    return arrival(chain_id, chain, gateway) | {"type": "adopt", "placement": {"hosts": {"fw": host}}}


def hosts(daemon):
    return {chain["id"]: chain["placement"]["hosts"]["fw"] for chain in daemon.api("chains")["chains"]}


@contextmanager
def on_a_terminal(*arguments):
    """Gives the process, a function that reads the terminal up to some words or to its end, and one that types."""
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen([*SFCD, *arguments], stdin=theirs, stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)

        def read(until=None):
            shown = b""
            # Linux reports the end of a terminal as an error.
            with suppress(OSError):
                while not (until and until.encode() in shown) and (more := os.read(ours, 4096)):
                    shown += more
            return shown.decode()

        try:
            yield process, read, lambda words: os.write(ours, words.encode())
        finally:
            process.kill()
            os.close(ours)


@pytest.mark.long
def test_status_chains_and_why_say_what_is_where_and_why(sqlite_site, serve, run, monkeypatch):
    live = adoption("alpha", "e1"), adoption("beta", "e2"), adoption(ODD_ID, "c1")
    daemon = serve(sqlite_site, *live, arrival("refused", "wep"), {"type": "cordon", "node": "c1"})
    assert {("Live", "chains", "3"), ("Cordoned", "c1")} <= {tuple(row.split()) for row in run("status").splitlines()}
    assert json.loads(run("status", "--json", "--http", daemon.url))["cordoned"] == ["c1"]

    def ids(*flags):
        return [chain["id"] for chain in json.loads(run("chains", "--json", *flags))["chains"]]

    monkeypatch.setattr(remote, "_PAGE", 2)
    assert ids() == ids("--on", "gw1") == ["alpha", "beta", ODD_ID]
    assert [ids("--on", target) for target in ("e1", "r2,r1", "zone=east", "gw2")] == [
        ["alpha"],
        ["beta"],
        ["beta"],
        [],
    ]
    header, row = run("chains", "--on", "e1").splitlines()
    assert (header.split()[:4], row.split()[:4]) == (
        ["ID", "CHAIN", "GATEWAY", "SERVERS"],
        ["alpha", "web", "gw1", "e1"],
    )
    assert "it uses c1, which is cordoned" in run("chains", ODD_ID)
    assert "gw1 > r1 > r2 > e2" in run("chains", "beta")
    assert daemon.api("chains?node=e1&link=r1,r2&limit=1")["total"] == 2
    assert [daemon.api(f"chains?where=zone={zone}&where=sriov=yes")["total"] for zone in ("west", "east")] == [1, 0]
    assert [daemon.get(f"/api/v1/{path}")[0] for path in ("chains?link=e1", "chains?where=e1", "decisions")] == [
        400
    ] * 3

    assert "unknown_chain: the scenario has no" in run("why", "refused")
    assert "adopted: fw on c1" in run("why", ODD_ID)
    assert [decision["id"] for decision in daemon.api("rejections")["decisions"]] == ["refused"]
    for arguments, words in [
        (("why", "refsued"), "did you mean 'refused'"),
        (("chains", "alhpa"), "did you mean 'alpha'"),
        (("chains", "refused"), "last decision was 'rejected'"),
        (("chains", "--on", "zone=wets"), "did you mean 'west'"),
        (("chains", "--on", "e11"), "did you mean 'e1'"),
        (("chains", "alpha", "--on", "e1"), "not both"),
        (("status", "--http", "nonsense"), "HOST:PORT"),
    ]:
        assert words in run(*arguments, expect=2)

    for words, offered in [("why al", ["alpha"]), ("chains --on e", ["e1", "e2"]), ("dra", ["drain"])]:
        with monkeypatch.context() as shell:
            shell.setenv("_SFCD_COMPLETE", "complete_bash")
            shell.setenv("COMP_WORDS", f"sfcd {words}")
            shell.setenv("COMP_CWORD", str(len(words.split())))
            assert run().split() == offered

    daemon.kill()
    assert "no daemon answers" in run("status", expect=1)


@pytest.mark.long
def test_why_remembers_what_was_decided_before_a_restart(site, serve, run):
    serve(site, arrival("a", "wep"), arrival("a")).stop()
    serve(site, departure("a"))
    history = json.loads(run("why", "a", "--json"))
    assert ([each["type"] for each in history["decisions"]], history["live"]) == (
        ["rejected", "placed", "released"],
        False,
    )


@pytest.mark.long
def test_a_drain_is_previewed_made_and_undone(site, serve, run):
    daemon = serve(site, adoption("a", "e1"), adoption("b", "e2"), adoption("stuck", "e1", "near"))
    before, drain = hosts(daemon), ("drain", "zone=west", "zone=east", "--network", site.name)
    shown = run(*drain, "--dry-run", expect=3)
    assert ("e1 -> c1 (fw)" in shown, "Draining e1, e2 would take 2 moves. 1 chain would stay: stuck" in shown) == (
        True,
        True,
    )
    assert "pass --yes" in run(*drain, expect=2)
    assert "did you mean 'east'" in run(*drain, "zone=eats", "--yes", expect=2)
    assert "a folder that exists" in run(*drain, "--yes", "--save-undo", "nowhere/undo.jsonl", expect=2)
    assert (hosts(daemon), daemon.api("status")["drained"]) == (before, [])

    done = json.loads(run(*drain, "--yes", "--json", "--save-undo", "undo.jsonl", expect=3))
    assert [(each["type"], each["id"]) for each in done["decisions"]] == [
        ("moved", "a"),
        ("moved", "b"),
        ("applied", None),
    ]
    assert hosts(daemon) == {"a": "c1", "b": "c1", "stuck": "e1"}
    assert "drain: e1 -> c1 (fw)" in run("why", "a")
    run("send", "--wait", "undo.jsonl", "--network", site.name)
    assert (hosts(daemon), daemon.api("status")["drained"]) == (before, [])

    assert "Drained, with 1 move." in run("drain", "e2", "r1,r2", "--network", site.name, "-y")
    run("undrain", "r2,r1", "--network", site.name, "-y")
    assert daemon.api("status")["drained"] == ["e2"]


@pytest.mark.long
def test_a_rebalance_makes_the_moves_that_it_showed_or_none(sqlite_site, serve, run):
    daemon = serve(sqlite_site, adoption("a", "c1"))
    rebalance = "rebalance", "--network", sqlite_site.name
    assert "No move was found" in run(*rebalance, "--min-saving", 1000)
    assert "Nothing has changed" in sfcd(*rebalance, stdin=b"n\n", expect=1).stderr

    with on_a_terminal(*rebalance) as (process, read, type_in):
        shown = read("[y/N]")
        assert ("Previewing" in shown, "c1 -> e1 (fw)" in shown) == (True, True)
        sqlite_site.ask(adoption("a", "e2"))
        type_in("y\n")
        assert ("no longer where" in read(), process.wait(), hosts(daemon)) == (True, 1, {"a": "e2"})

    with on_a_terminal(*rebalance, "--save-undo", "undo.jsonl") as (process, read, type_in):
        read("[y/N]")
        # A new rebalance would move this one too.
        sqlite_site.ask(adoption("b", "c1"))
        type_in("y\n")
        assert ("Made 1 move" in read(), process.wait(), hosts(daemon)) == (True, 0, {"a": "e1", "b": "c1"})
    run("send", "--wait", "undo.jsonl", "--network", sqlite_site.name)
    assert hosts(daemon) == {"a": "e2", "b": "c1"}

    sqlite_site.ask(adoption("late", "c1", "near") | {"rules": {"movable": False}})
    assert "1 chain would still be in breach: late" in run(*rebalance, "--yes", expect=3)


@pytest.mark.long
def test_a_drain_that_goes_otherwise_than_its_preview_says_so(sqlite_site, serve):
    serve(sqlite_site, adoption("a", "e1"))
    with on_a_terminal("drain", "e1", "--network", sqlite_site.name) as (process, read, type_in):
        assert "newcomer" not in read("[y/N]")
        sqlite_site.ask(adoption("newcomer", "e1"))
        type_in("y\n")
        assert "newcomer" in read().partition("It went otherwise")[2]
        assert process.wait() == 0


@pytest.mark.long
def test_send_warns_of_a_network_never_served_and_can_wait_for_each_answer(site, serve, run):
    Path("one.jsonl").write_bytes(jsonl([arrival("early")]))
    where = "--network", site.name, "--bus", site.bus
    assert "warning: no daemon has ever served" in run("send", "one.jsonl", *where)
    assert "no daemon answered event 1" in run("send", "one.jsonl", *where, "--wait", "--timeout", 2, expect=1)
    assert "no daemon has ever served" in run("drain", "e1", *where, "--yes", expect=1)

    daemon = serve(site, departure("nothing"))
    assert run("send", "one.jsonl", *where) == "sent 1 event\n"
    # The arrival is given no time, so a departure of any date releases it, as it does without --wait.
    events = [arrival("a", ref="mine"), b"{not json", departure("a", time=1), *[arrival("b", "wep")] * 2500]
    answers = list(map(json.loads, sfcd("send", "--wait", *where, stdin=jsonl(events), expect=3).stdout.splitlines()))
    assert [answer["type"] for answer in answers] == ["placed", "invalid", "released", *["rejected"] * 2500]
    assert (answers[0]["ref"], site.read("dead-letters")[0]["record"]) == ("mine", "{not json")

    daemon.stop()
    assert "no daemon of" in run("drain", "e1", *where, "--yes", "--timeout", 2, expect=1)


def test_the_help_lists_every_command_under_a_job(run):
    shown = run("--help")
    modules = {path.stem for path in Path(cli.__file__).parent.glob("*.py") if "\ndef command(" in path.read_text()}
    assert [name for name in modules if f"\n  {name.rstrip('_').replace('_', '-')} " not in shown] == []
    assert "  drain " in shown.partition("Change a running network:")[2]
