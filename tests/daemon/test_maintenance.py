"""Cordons, capacities, previews and large syncs in the running daemon."""

import re

import pytest

from sfcd.daemon.syncs import large_sync
from sfcd.engine.events import Decision
from tests.support.daemon import eventually
from tests.support.scenarios import arrival, town


@pytest.mark.parametrize(
    ("released", "kept", "is_large"), [(0, 0, False), (1, 0, True), (10, 10, False), (11, 900, True)]
)
def test_a_sync_is_large_if_it_releases_over_ten_chains_or_over_half(released, kept, is_large):
    assert bool(large_sync(Decision("applied", None, notes={"released": released}), kept)) is is_large


@pytest.mark.long
def test_cordons_and_capacities_outlast_a_crash_and_show_everywhere(site):
    daemon = site.serve(town())
    site.ask(
        {"type": "cordon", "node": "e1"},
        {"type": "drain", "link": ["r1", "c1"]},
        {"type": "capacity", "node": "e2", "resources": {"cpu": 9, "made-up": 1}},
    )
    daemon.kill()
    daemon = site.serve()

    status = daemon.api("status")
    assert (status["drained"], status["cordoned"]) == ([["c1", "r1"], "e1"], ["e1"])
    assert status["resized"][0] == {"node": "e2", "resource": "cpu", "capacity": 9, "in_scenario": 4}
    assert {"node": "e2", "resource": "cpu", "capacity": 9, "used": 0, "held": 0} in daemon.api("use")["capacities"]
    assert [daemon.metric(f"sfcd_elements_{state}") for state in ("drained", "cordoned", "resized")] == [2, 1, 1]
    assert "made-up" not in daemon.get("/metrics")[1]
    page = daemon.get("/")[1]
    assert "e1 (cordoned)" in page
    assert ">e2</a></td><td>cpu</td><td>9</td><td>4</td>" in re.sub("<td [^>]*>", "<td>", page)


@pytest.mark.long
def test_a_large_sync_is_logged_and_counted_and_a_preview_is_not(sqlite_site):
    daemon = sqlite_site.serve(town(), sync_max_released=1)
    sync = {"type": "sync", "live": []}
    sqlite_site.ask(arrival("a"), arrival("b"))
    sqlite_site.ask(*({"type": "preview", "event": each} for each in (sync, {"type": "down", "node": "e1"}, {})))
    assert daemon.metric("sfcd_moves_total", cause="failure") == 0
    assert sqlite_site.read("dead-letters") == []

    answers = sqlite_site.ask(sync, sync | {"max_released": 2}, answers=4)
    assert [answer["type"] for answer in answers] == ["rejected", "released", "released", "applied"]
    assert [daemon.metric("sfcd_large_syncs_total", outcome=each) for each in ("applied", "rejected")] == [1, 1]
    assert [(line["chains"], line["live"]) for line in daemon.logged("a sync released many chains")] == [(2, 2)]
    assert len(daemon.logged("a sync would release too many chains")) == 1


@pytest.mark.long
def test_a_nightly_proposal_moves_nothing_until_it_is_sent_back(sqlite_site):
    daemon = sqlite_site.serve(town(), nightly_moves=3, nightly_preview=True, schedule="*/2 * * * * *")
    sqlite_site.send([arrival("a", type="adopt", placement={"hosts": {"fw": "c1"}})])
    proposal, *_ = eventually(lambda: [each for each in sqlite_site.read() if "moved" in each.get("counts", ())])
    assert daemon.api("chains/a")["placement"]["hosts"] == {"fw": "c1"}
    assert eventually(lambda: daemon.logged("rebalance proposed"))

    sqlite_site.send([{"type": "move", "moves": proposal["decisions"][:-1]}])
    eventually(lambda: daemon.api("chains/a")["placement"]["hosts"] == {"fw": "e1"})
