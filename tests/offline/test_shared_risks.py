"""What a site or a duct would lose by failing at once."""

import pytest

from sfcd import api
from tests.support.daemon import eventually
from tests.support.scenarios import adoption, ducted_town, saved_state

LIVE = [adoption("a", "e1"), adoption("b", "e1"), adoption("c", "e2")]


def outcomes(risk):
    return {(*each["where"].items(),)[0]: (each["hit"], each["lost"]) for each in risk["failures"] if "where" in each}


def test_all_that_shares_a_value_fails_at_once_and_loses_what_the_real_event_does():
    scenario, state = api.load(ducted_town()), saved_state(ducted_town(), LIVE)
    risk = api.risk(scenario, state=state, by=["zone", "duct"])
    foretold = outcomes(risk)
    assert foretold == {
        ("zone", "edge"): (3, 1),
        ("zone", "core"): (0, 0),
        ("duct", "west"): (1, 1),
        ("duct", "south"): (0, 0),
    }
    assert len(risk["failures"]) == len(foretold)
    for (label, value), (_, lost) in foretold.items():
        decisions = api.replay(scenario, [{"type": "down", "where": {label: value}}], state=state)
        assert sum(decision["type"] == "lost" for decision in decisions) == lost
    singly = api.risk(scenario, state=state)["failures"]
    assert [each for each in singly if each["lost"] and each.get("node") in ("e1", "e2")] == []


def test_a_label_that_nothing_has_is_refused():
    with pytest.raises(api.BadInput, match="did you mean 'duct'"):
        api.risk(api.load(ducted_town()), by="ducts")


@pytest.mark.parametrize("spelling", ["zone,duct", "zone, duct", '["zone", "duct"]'])
def test_a_variable_may_name_the_labels(monkeypatch, spelling):
    monkeypatch.setenv("SFCD_RISK_LABELS", spelling)
    assert api.load_settings().risk_labels == ("zone", "duct")


@pytest.mark.long
def test_the_daemon_shows_its_labels_in_the_api_the_metrics_and_the_page(sqlite_site):
    daemon = sqlite_site.serve(ducted_town(), risk_labels="zone,rack")
    sqlite_site.ask(*LIVE)
    risk = eventually(lambda: daemon.get("/api/v1/risk")[0] == 200 and daemon.api("risk"))
    assert outcomes(risk) == {("zone", "edge"): (3, 1), ("zone", "core"): (0, 0)}
    assert "gw1" in [each.get("node") for each in risk["failures"]]
    assert daemon.metric("sfcd_risk_worst_chains_lost_by_label", label="zone") == 1
    assert daemon.metric("sfcd_risk_chains_lost", element="zone=edge") == 1
    assert daemon.metric("sfcd_risk_worst_chains_lost", kind="server") == 0
    assert "zone=edge" in daemon.get("/")[1]
    assert "risk_labels names 'rack'" in daemon.text
