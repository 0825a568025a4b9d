import json
from pathlib import Path

import pytest

from sfcd import api

GML = """\
# As the Topology Zoo has them: repeated labels, parallel links that are not declared, a self-loop.
graph [
  stats [ nodes 5 ]
  node [ id 0 label "K&#246;ln" Longitude 6.96 Latitude 50.94 ]
  node [ id 1 label "Berlin" Longitude 13.4 Latitude 52.52 ]
  node [ id 2 label "GEANT" ]
  node [ id 3 label "GEANT" ]
  node [ id 4 label "None" ]
  edge [ source 0 target 1 LinkSpeedRaw 622000000.0 ]
  edge [ source 1 target 0 LinkSpeed "155" LinkSpeedUnits "M" ]
  edge [ source 1 target 2 LinkLabel "2.5 Gbps" dist 10 ]
  edge [ source 2 target 3 LinkLabel "Dark [Blue] #1" ]
  edge [ source 3 target 3 ]
]
"""
GRAPHML = """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="n" for="node" attr.name="label"/><key id="x" for="node" attr.name="Longitude"/>
  <key id="y" for="node" attr.name="Latitude"/><key id="s" for="edge" attr.name="LinkLabel"/>
  <key id="d" for="edge" attr.name="dist"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="n">Köln</data><data key="x">6.96</data><data key="y">50.94</data></node>
    <node id="1"><data key="n">Berlin</data><data key="x">13.4</data><data key="y">52.52</data></node>
    <node id="2"><data key="n">GEANT</data></node><node id="3"><data key="n">GEANT</data></node><node id="4"/>
    <edge source="0" target="1"><data key="s">622 Mbps</data></edge>
    <edge source="0" target="1"><data key="s">155Mbit/s</data></edge>
    <edge source="1" target="2"><data key="s">2.5 Gb/s</data><data key="d">10</data></edge>
    <edge source="2" target="3"/><edge source="3" target="3"/>
  </graph>
</graphml>
"""
NODE_LINK = {
    "nodes": [
        {"id": 0, "name": "Köln", "pos": [6.96, 50.94]},
        {"id": 1, "name": "Berlin", "lon": 13.4, "lat": 52.52},
        *({"id": i, "name": name} for i, name in ((2, "GEANT"), (3, "GEANT"), (4, None))),
    ],
    "links": [
        *({"source": 0, "target": 1, "bandwidth_mbps": speed} for speed in (622, 155)),
        {"source": 1, "target": 2, "capacity": "2.5 Gbps", "dist": 10},
        *({"source": source, "target": 3} for source in (2, 3)),
    ],
}


def imported(text, **flags):
    Path("My Net.txt").write_text(text, encoding="utf-8")
    return api.import_topology("My Net.txt", **flags)


def roles(scenario):
    return {node.id: node.role for node in scenario.network.nodes}


@pytest.mark.parametrize("text", [GML, GRAPHML, json.dumps(NODE_LINK)], ids=["gml", "graphml", "node-link"])
def test_a_published_file_becomes_a_scenario_that_plans(text):
    scenario, notes = imported(text)
    assert (scenario.name, list(roles(scenario))) == ("my-net", ["Köln", "Berlin", "GEANT-2", "GEANT-3", "n4"])
    links = [(link.a, link.b, link.bandwidth / 1000, round(link.delay / 1000)) for link in scenario.network.links]
    # 477 km at 5 us each. The last link gets the medians.
    assert links == [("Berlin", "Köln", 777, 2384), ("Berlin", "GEANT-2", 2500, 50), ("GEANT-2", "GEANT-3", 622, 1217)]
    for words in (
        "unique",
        "self-loops",
        "merged parallel",
        "622 Mbps",
        "no distance",
        "2 components",
        "role core",
        "cpu=32",
    ):
        assert any(words in note for note in notes), words
    plan = api.plan(scenario)
    assert (plan["unplaced"], bool(plan["placements"])) == ([], True)


def test_flags_assign_roles_and_sizes():
    scenario, _ = imported(GML, gateways="GEANT-*", core="Köln", edge="1", edge_size={"gpu": 2}, bandwidth=40, demand=0)
    assert list(roles(scenario).values()) == ["core", "edge", "gateway", "gateway", "router"]
    assert (scenario.network.node("Berlin").resources["gpu"], scenario.network.links[2].bandwidth) == (2000, 40_000)
    assert not scenario.chains


def test_the_two_directions_of_a_directed_link_are_one_link():
    edges = [{"source": a, "target": b, "bandwidth_mbps": 100} for a, b in ("ab", "ba")]
    scenario, _ = imported(json.dumps({"directed": True, "nodes": [{"id": "a"}, {"id": "b"}], "edges": edges}))
    assert [(link.a, link.b, link.bandwidth) for link in scenario.network.links] == [("a", "b", 100_000)]


def test_a_topohub_name():
    network = api.import_topology("sndlib/germany50")[0].network
    assert (len(network.nodes), len(network.links), bool(network.node("Berlin").pos)) == (50, 88, True)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (GML[:-20], {}, "cut short"),
        (GRAPHML[:-20], {}, "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', {}, "entities"),
        ("1,2,3", {}, "is not GML, GraphML or node-link JSON"),
        ('{"nodes": 3}', {}, "is not node-link JSON"),
        (GML.replace("source 2", "source 9"), {}, "names node '9'"),
        (GML, {"core": "Berln"}, "did you mean 'Berlin'"),
        (GML, {"core": "Berlin", "edge": "B*"}, "both core and edge"),
        (GML, {"gateways": "9"}, "9 gateway nodes are asked for"),
    ],
)
def test_a_bad_file_or_flag_is_refused_in_words(text, flags, words):
    with pytest.raises(api.BadInput, match=words):
        imported(text, **flags)
