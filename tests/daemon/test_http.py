import json
from urllib.parse import quote

from tests.support.daemon import sfcd
from tests.support.scenarios import arrival, departure, town


def test_the_api_gives_the_plan_use_forecast_and_every_live_chain_in_pages(sqlite_site):
    daemon, ids = sqlite_site.serve(town(cpu=100)), [f"vm/{i:02} é" for i in range(25)]
    sqlite_site.ask(*map(arrival, ids), departure(ids.pop()))
    assert [(p["chain"], p["count"]) for p in daemon.api("plan")["placements"]] == [("web", 1)]
    assert {"node": "e1", "resource": "cpu", "capacity": 100, "used": 48, "held": 0} in daemon.api("use")["capacities"]
    assert daemon.api("advisories") == {"advisories": []}
    (row,) = daemon.api("forecast")["classes"]
    assert (row["planned"], row["live"], row["arrivals"]) == (1, 24, 25)
    assert daemon.metric("sfcd_class_live", chain="web", gateway="gw1") == daemon.metric("sfcd_live_chains") == 24

    pages = [daemon.api("chains?limit=10")]
    while pages[-1]["next"]:
        pages.append(daemon.api(f"chains?limit=10&after={quote(pages[-1]['next'])}"))
    assert [len(page["chains"]) for page in pages] == [10, 10, 4]
    assert [chain["id"] for page in pages for chain in page["chains"]] == ids
    assert daemon.api(f"chains/{quote(ids[0], safe='')}")["source"] == "plan"
    for path, status in (("chains/nobody", 404), ("chains?limit=0", 400), ("chains?limit=x", 400)):
        answer = daemon.get(f"/api/v1/{path}")
        assert (answer[0], list(json.loads(answer[1]))) == (status, ["error"])
    assert {daemon.get(path)[0] for path in daemon.api("").values()} == {200}


def test_names_in_events_never_become_labels(sqlite_site):
    daemon = sqlite_site.serve(town(), advice_interval=0.1)
    inline = [{"functions": {f"odd{i}": {"resources": {f"odd{i}": 1}}}} for i in range(20)]
    events = [arrival(f"odd{i}", f"odd{i}") for i in range(20)] + [
        arrival(f"g{i}", gateway=f"odd{i}") for i in range(20)
    ]
    sqlite_site.ask(*events, *(arrival(f"i{i}", chain) for i, chain in enumerate(inline)), {"type": "odd"})
    sqlite_site.await_messages(1, "advisories")
    assert "odd" not in daemon.get("/metrics")[1]
    assert daemon.metric("sfcd_decisions_total", type="rejected", reason="unknown_chain") == 20
    assert daemon.metric("sfcd_decision_seconds_count") == 61


def test_an_address_that_is_taken_gives_one_line(sqlite_site):
    address = sqlite_site.serve(town()).url.removeprefix("http://")
    (line,) = sfcd("serve", sqlite_site.path, "--http", address, expect=1).stderr.splitlines()
    assert f"cannot listen on {address}" in line
