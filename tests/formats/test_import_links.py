"""Duplex, IGP metrics and shared risks, as topologies state them."""

import json
from pathlib import Path

import networkx as nx
import pytest

from sfcd import api

LAB = """\
name: lab
topology:
  nodes: {a: {}, b: {}, c: {labels: {site: hq, role: router}}}
  links:
    - {endpoints: ["a:e1", "b:e1"], labels: {duct: "rhine, a5", srlg: 7}, vars: {metric: 10}}
    - {endpoints: ["b:e2", "c:e1"], labels: {protected: true, igp_metric: 20, bandwidth: 10G}}
"""


def imported(text, **flags):
    """Returns the network as it is saved, and the notes as one text."""
    Path("net").write_text(text)
    scenario, notes = api.import_topology("net", **flags)
    api.save(scenario, "net.json")
    return json.loads(Path("net.json").read_text())["network"], "\n".join(notes)


def stated(network):
    keys = "metric", "labels", "protected", "duplex"
    return [{key: link[key] for key in keys if key in link} for link in network["links"]]


def node_link(*links, directed=False):
    """Each link is its ends as two letters, and its attributes."""
    edges = [{"source": a, "target": b, **attributes} for (a, b), attributes in links]
    return json.dumps({"directed": directed, "nodes": [{"id": name} for name in "abc"], "links": edges})


def written_by_networkx(generate, ducts, srlg):
    graph = nx.Graph()
    graph.add_edge("a", "b", metric=10, ducts=ducts, SRLG=srlg)
    graph.add_edge("b", "c", ospf_cost=20, protected=True)
    return "\n".join(generate(graph))


@pytest.mark.parametrize(
    "text",
    [
        LAB,
        written_by_networkx(nx.generate_gml, ["rhine", "a5"], [7]),
        written_by_networkx(nx.generate_graphml, "rhine; a5", 7),
        written_by_networkx(nx.generate_graphml, str(["rhine", "a5"]), "7"),
        node_link(
            ("ab", {"metric": 10, "labels": {"duct": ["rhine", "a5"]}, "risk_groups": [7]}),
            ("bc", {"isis_metric": "20", "protected": "yes"}),
        ),
    ],
    ids=["containerlab", "gml", "graphml", "graphml with a printed list", "node-link"],
)
def test_metrics_ducts_and_protection_carry_over(text):
    network, notes = imported(text)
    labels = {"duct": ["rhine", "a5"], "srlg": "7"}
    assert stated(network) == [{"metric": 10, "labels": labels}, {"metric": 20, "protected": True}]
    assert "routing to igp" in notes


def test_links_are_full_duplex_unless_the_flag_or_the_file_says_otherwise():
    text = node_link(("ab", {}), ("ac", {}), ("bc", {"duplex": "Half"}))
    network, notes = imported(text)
    assert (network["duplex"], stated(network)) == ("full", [{}, {}, {"duplex": "shared"}])
    assert "--duplex" in notes

    network, notes = imported(text, duplex="shared")
    assert {each.get("duplex", "shared") for each in (network, *network["links"])} == {"shared"}
    assert "--duplex" not in notes
    with pytest.raises(api.BadInput, match="full or shared"):
        imported(text, duplex="half")


def test_parallel_links_have_the_least_metric_and_every_risk():
    first, second = {"metric": 30, "srlg": "100 200", "protected": True}, {"metric": 10, "srlg": [200, 300]}
    network, notes = imported(node_link(("ab", first), ("ba", second)))
    assert stated(network) == [{"metric": 10, "labels": {"srlg": ["100", "200", "300"]}}]
    assert "least metric" in notes


@pytest.mark.parametrize(
    ("metric", "words"), [(None, "assumed the metric 50"), (0, "metric of 0"), (-3, "could not"), ("x", "could not")]
)
def test_a_link_with_no_usable_metric_gets_the_usual_one(metric, words):
    network, notes = imported(node_link(("ab", {"weight": 50}), ("bc", {"metric": metric})))
    assert stated(network) == [{"metric": 50}] * 2
    assert words in notes
    assert "weight or cost" in notes


def test_directions_that_differ_in_speed_are_reported():
    network, notes = imported(node_link(("ab", {"bw": 100}), ("ba", {"bw": 20}), directed=True))
    assert network["links"][0]["bandwidth_mbps"] == 100
    assert "faster of two directions" in notes


def test_a_router_keeps_its_site():
    assert imported(LAB)[0]["nodes"][2] == {"id": "c", "role": "router", "labels": {"site": "hq"}}
