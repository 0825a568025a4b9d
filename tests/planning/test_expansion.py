import pytest

from sfcd import api
from sfcd.config.settings import overridden
from sfcd.formats.messages.results import advisory_document
from sfcd.formats.scenario.writer import scenario_spec
from sfcd.offline import solving
from sfcd.planning.repair import RepairMethod
from sfcd.planning.starting_point import StartingPoint


def line(server=None, link=None, count=3):
    """Returns a gateway and one server. Each chain takes 4 cpu, 2 of memory, and 10 Mbps each way."""
    links = [{"from": a, "to": b, "bandwidth_mbps": 10} for a, b in (("gateway", "f"), ("f", "gateway"))]
    return {
        "name": "line",
        "network": {
            "duplex": "full",
            "nodes": [{"id": "g", "role": "gateway"}, {"id": "s", "role": "edge", "expansion": server or {}}],
            "links": [{"a": "g", "b": "s", "bandwidth_mbps": 10, "expansion": link or {}}],
        },
        "chains": {"web": {"functions": {"f": {"resources": {"cpu": 4, "memory_gb": 2}}}, "links": links}},
        "demand": [{"chain": "web", "gateway": "g", "count": count}],
    }


@pytest.mark.parametrize("method", RepairMethod)
def test_a_full_duplex_link_and_a_fixed_price_are_each_paid_once(method):
    values = line({"fixed_price": 100, "prices": {"cpu": 2}}, {"steps": {"bandwidth_mbps": 25}})
    advisory = advisory_document(
        solving.repair(StartingPoint(api.load(values)), overridden(repair_method=method), processes=1)
    )
    assert advisory["additions"] == [
        {"link": ("g", "s"), "resource": "bandwidth_mbps", "amount": 25, "cost": 25},
        {"node": "s", "resource": "cpu", "amount": 12, "cost": 124},
        {"node": "s", "resource": "memory_gb", "amount": 6, "cost": 6},
    ]
    assert "25 bandwidth_mbps on link g - s" in advisory["summary"]


def test_apply_leaves_what_remains_of_a_limit_and_no_fixed_price():
    scenario = api.load(line({"fixed_price": 100, "limits": {"cpu": 14}}))
    enlarged = api.apply(scenario, advisory := api.repair(scenario))
    assert scenario_spec(enlarged)["network"]["nodes"][1]["expansion"] == {"limits": {"cpu": 2}}
    with pytest.raises(api.BadInput, match="addition 2 passes the limit of 2 more cpu on s"):
        api.apply(enlarged, advisory)


def test_what_a_limit_keeps_out_is_unrepairable():
    advisory = api.repair(api.load(line({"limits": {"cpu": 11}})))
    (row,) = advisory["unrepairable"]
    assert (advisory["status"], row["count"], row["reason"]) == ("optimal", 1, "no_capacity")
    assert "1 cpu on s" in row["detail"]


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"prices": {"cpu": 1}}, "a link has only bandwidth_mbps"),
        ({"steps": {"bandwidth_mbps": 0}}, "must be over 0"),
        ({"fixed_price": -1}, "must not be negative"),
        ({"limit": {"bandwidth_mbps": 1}}, "unknown key 'limit'"),
    ],
)
def test_terms_that_make_no_sense_are_refused(link, words):
    with pytest.raises(api.BadInput, match=words):
        api.load(line(link=link))


def test_only_a_server_among_nodes_has_an_expansion():
    values = line()
    values["network"]["nodes"][0]["expansion"] = {"fixed_price": 1}
    with pytest.raises(api.BadInput, match="no capacity to enlarge"):
        api.load(values)
