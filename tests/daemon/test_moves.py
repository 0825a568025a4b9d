"""Times, moves and risk in the running daemon."""

import os
import signal
import time

from tests.support.daemon import eventually
from tests.support.scenarios import arrival, departure, town


def adoption(chain_id, host):
    return arrival(chain_id, type="adopt", placement={"hosts": {"fw": host}})


def test_late_events_are_caught_across_a_restart_and_a_date_far_ahead_counts_as_none(site):
    daemon, now = site.serve(town()), time.time()
    site.ask(departure("late", time=now - 10), arrival("ahead", time=now + 10**8), arrival("near", time=now + 200))
    assert daemon.metric("sfcd_events_postdated_total") == 1
    daemon.kill()
    site.serve()
    sync = {"type": "sync", "live": [], "time": time.time() + 1}
    answers = site.ask(arrival("late", time=now - 20), departure("near", time=now), sync, answers=4)
    assert [(answer["type"], answer["id"], answer.get("reason")) for answer in answers] == [
        ("rejected", "late", "stale"),
        ("ignored", "near", "stale"),
        ("released", "ahead", None),
        ("applied", None, None),
    ]


def test_a_rebalance_is_answered_once_though_the_daemon_dies_over_it(site):
    daemon = site.serve(town())
    site.ask(adoption("a", "c1"), adoption("b", "e2"))
    solvers = {pid for pid, _ in daemon.solvers()}
    site.send([{"type": "rebalance", "id": "r", "max_moves": 5}])
    # The solver's process takes far longer to start than this takes to see it.
    os.kill(eventually(lambda: {pid for pid, _ in daemon.solvers()} - solvers, pause=0).pop(), signal.SIGSTOP)
    frozen = {pid for pid, _ in daemon.solvers()} - solvers
    assert site.ask(departure("b"))[-1]["type"] == "released"
    daemon.kill()
    os.kill(frozen.pop(), signal.SIGKILL)
    daemon = site.serve()
    site.await_messages(6)
    site.ask({"type": "replan"})
    assert [(decision["type"], decision["id"]) for decision in site.read()[2:]] == [
        ("applied", "r"),
        ("released", "b"),
        ("moved", "a"),
        ("rebalanced", "r"),
        ("applied", None),
    ]
    assert (daemon.metric("sfcd_moves_total", cause="rebalance"), daemon.metric("sfcd_live_cost")) == (1, 3)


def test_a_scheduled_replan_ends_with_the_nightly_moves(sqlite_site):
    sqlite_site.serve(town(), nightly_moves=3, schedule="*/2 * * * * *")
    sqlite_site.send([adoption("a", "c1")])
    moved = eventually(lambda: [decision for decision in sqlite_site.read() if decision["type"] == "moved"])
    assert [(each["cause"], each["placement"]["hosts"]) for each in moved] == [("rebalance", {"fw": "e1"})]


def test_a_chain_in_breach_shows_in_the_api_the_metrics_and_the_page(sqlite_site):
    daemon = sqlite_site.serve(town())
    *_, adopted = sqlite_site.ask(arrival("sound"), adoption("slow", "c1") | {"chain": "near"})
    assert adopted["warnings"] == ["the route from gateway to fw is over its delay limit"]
    assert [chain.get("warnings") for chain in daemon.api("chains")["chains"]] == [adopted["warnings"], None]
    assert daemon.api("chains/slow")["warnings"] == adopted["warnings"]
    assert (daemon.metric("sfcd_chains_in_breach"), daemon.api("status")["chains_in_breach"]) == (1, 1)
    assert "In breach of a limit, a rule or a capacity: slow." in daemon.get("/")[1]


def test_risk_drains_and_overfull_rows_show_in_the_api_the_metrics_and_the_page(sqlite_site):
    daemon = sqlite_site.serve(town())
    stuck = arrival("stuck", "near", rules={"priority": 1})
    sqlite_site.ask(stuck, *(adoption(i, "c1") for i in "abc"), {"type": "drain", "node": "e2"})
    risk = eventually(lambda: daemon.get("/api/v1/risk")[0] == 200 and daemon.api("risk"))
    lost = {each["node"]: (each["hit"], each["lost"]) for each in risk["failures"] if "node" in each}
    assert (risk["seq"], lost["c1"], lost["e1"], lost["gw1"], lost["e2"]) == (5, (3, 2), (1, 1), (4, 4), (0, 0))
    assert daemon.metric("sfcd_risk_worst_chains_lost", kind="server") == 2
    assert risk["untried"] == 0
    assert "sfcd_risk_failures_untried 0.0" in daemon.get("/metrics")[1]
    assert (daemon.metric("sfcd_overfull_capacities"), daemon.metric("sfcd_elements_drained")) == (1, 1)
    assert (daemon.api("status")["drained"], daemon.api("chains/stuck")["rules"]) == (["e2"], {"priority": 1})
    page = daemon.get("/")[1]
    for words in ("e2 (drained)", "its failure would lose 2 chains", "Overfull, and taking nothing new: cpu on c1"):
        assert words in page
