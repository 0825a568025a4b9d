"""Each direction of a full-duplex link has its own load, wherever loads are shown."""

from prometheus_client.parser import text_string_to_metric_families

from sfcd.daemon.metrics import network_metrics
from sfcd.daemon.status import Status
from sfcd.engine.jobs import risk
from sfcd.engine.policy import Policy
from sfcd.report import documents, sheets
from sfcd.report.status.situation import Assessment
from sfcd.report.view import begin_view
from sfcd.solve.backends.deadline import Deadline
from tests.support.engine import Rig
from tests.support.scenarios import arrival, diamond


def view(duplex):
    """The chain takes 20 Mbps from gw1 to e1 through r1, and 50 back."""
    scenario = diamond(duplex=duplex, routing="explicit")
    scenario["chains"]["web"]["links"][0]["return_mbps"] = 50
    rig = Rig(scenario, Policy())
    routes = [{"from": "gateway", "to": "fw", "path": ["gw1", "r1", "e1"]}]
    rig.tell(arrival("a", type="adopt", placement={"hosts": {"fw": "e1"}, "routes": routes}))
    return begin_view(rig.engine, set())()


def samples(duplex, name, *labels):
    families = text_string_to_metric_families(network_metrics(Status("diamond", 60), view(duplex)).decode())
    found = (sample for family in families for sample in family.samples if sample.name == name)
    return {tuple(sample.labels[label] for label in labels): sample.value for sample in found}


def test_in_the_api():
    common = {"resource": "bandwidth_mbps", "capacity": 100, "held": 0}
    assert documents.use(view("full"))["capacities"][:2] == [
        {"link": ("gw1", "r1"), "one_way": True, "used": 20, **common},
        {"link": ("r1", "gw1"), "one_way": True, "used": 50, **common},
    ]
    assert documents.use(view("shared"))["capacities"][0] == {"link": ("gw1", "r1"), "used": 70, **common}


def test_in_the_table_of_the_fullest():
    def loads(duplex):
        seen = view(duplex)
        return {where: load for where, *_, load in sheets.fullest(seen.network, seen.used).rows if "gw1" in where}

    assert loads("full") == {"link r1 to gw1": "50%", "link gw1 to r1": "20%"}
    assert loads("shared") == {"link gw1 - r1": "70%"}


def test_in_the_metrics():
    by_direction = {("gw1 - r1", "gw1 to r1"): 0.2, ("gw1 - r1", "r1 to gw1"): 0.5}
    assert by_direction.items() <= samples("full", "sfcd_link_use_ratio", "link", "direction").items()
    assert samples("shared", "sfcd_link_use_ratio", "link", "direction")["gw1 - r1", "both"] == 0.7
    assert samples("full", "sfcd_fullest_ratio", "element")[("link r1 to gw1",)] == 0.5
    assert samples("shared", "sfcd_fullest_ratio", "element")[("link gw1 - r1",)] == 0.7


def test_a_failure_that_would_overfill_one_direction_is_a_metric():
    rig, status = Rig(diamond(), Policy()), Status("diamond", 60)
    rig.tell(arrival("a"))
    status.assessment = Assessment(risk.assess(risk.snapshot_of(rig.engine), Deadline(60)), seq=1, time=0)
    assert b"\nsfcd_risk_worst_chains_degraded 1.0\n" in network_metrics(status, begin_view(rig.engine, set())())
