import json
import signal

import pytest

from tests.support.daemon import eventually
from tests.support.scenarios import arrival, town


def cpu_of(daemon, node):
    return next(row["capacity"] for row in daemon.api("use")["capacities"] if row.get("node") == node)


def test_a_changed_file_is_taken_and_a_bad_one_refused(sqlite_site):
    site = sqlite_site
    daemon = site.serve(town())
    site.path.write_text('{"name": "town", "netwrok": {}}')
    assert "did you mean 'network'" in str(eventually(lambda: daemon.logged("scenario refused")))
    assert (daemon.metric("sfcd_scenario_refused"), site.ask(arrival("a"))[0]["source"]) == (1, "plan")
    site.write(town(without=["e1"]))
    moved = site.await_messages(2)[1]
    assert (moved["type"], moved["id"], moved["placement"]["hosts"]) == ("moved", "a", {"fw": "e2"})
    assert daemon.metric("sfcd_scenario_refused") == 0


@pytest.mark.long
def test_a_refusal_says_that_there_are_more_faults_than_it_lists(sqlite_site):
    daemon = sqlite_site.serve(town())
    sqlite_site.write(town(demand=[{"chain": f"typo{number}", "gateway": "gw1", "count": 1} for number in range(30)]))
    (refusal,) = eventually(lambda: daemon.logged("scenario refused"))
    assert refusal["faults"][-1] == "and 10 more lines; see sfcd check"


def test_sighup_reloads_and_a_new_name_is_refused(sqlite_site):
    daemon = sqlite_site.serve(town())
    daemon.process.send_signal(signal.SIGHUP)
    assert eventually(lambda: daemon.logged("scenario reloaded"))[0]["changed"] is False
    sqlite_site.path.write_text(json.dumps(town(cpu=99)))
    assert "takes a restart" in str(eventually(lambda: daemon.logged("scenario refused")))
    assert cpu_of(daemon, "e1") == 4


def test_a_config_maps_symlink_swap_reloads_a_part(sqlite_site, tmp_path):
    for version, cpu in (("v1", 4), ("v2", 8)):
        (tmp_path / version).mkdir()
        (tmp_path / version / "network.json").write_text(json.dumps(town(cpu=cpu)["network"]))
    (tmp_path / "..data").symlink_to("v1")
    (tmp_path / "network.json").symlink_to("..data/network.json")
    daemon = sqlite_site.serve(town() | {"network": "network.json"})
    (tmp_path / "..data_tmp").symlink_to("v2")
    (tmp_path / "..data_tmp").replace(tmp_path / "..data")
    eventually(lambda: cpu_of(daemon, "e1") == 8)


def test_a_restart_with_a_changed_scenario_is_a_reload(site):
    daemon = site.serve(town())
    site.ask(arrival("a"))
    daemon.stop()
    daemon = site.serve(town(without=["e1"], chains={"web": None}, demand=[]))
    moved = site.await_messages(2)[1]
    assert (moved["type"], moved["seq"], moved["placement"]["chain"]) == ("moved", 2, "web")
    assert [row["used"] for row in daemon.api("use")["capacities"] if row.get("node") == "e2"] == [2]
