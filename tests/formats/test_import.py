import json
from contextlib import suppress
from pathlib import Path
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from sfcd import api
from sfcd.formats.topology.speeds import read_speed
from tests.support.examples import examples
from tests.support.generated import ROOT
from tests.support.mangle import mangled

FIXTURES = {path.name: path.read_text("utf-8") for path in sorted((ROOT / "tests/fixtures/topologies").iterdir())}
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
        (FIXTURES["sndlib.txt"][:-9], {}, "cut short"),
        (FIXTURES["sndlib.txt"].replace("(Köln rack)", "Köln rack"), {}, r"txt:12: .* must be NAME \( NODE NODE"),
        (FIXTURES["lab.clab.yml"].replace("gate:eth1", "gat:eth1"), {}, "names node 'gat'"),
        (FIXTURES["lab.clab.yml"].replace('"gate:eth1", ', ""), {}, "txt:10: endpoints .* must name two ends"),
        ('{"elements": {"nodes": [3]}}', {}, "is not Cytoscape JSON"),
        (GML, {"core": "Berln"}, "did you mean 'Berlin'"),
        (GML, {"core": "Berlin", "edge": "B*"}, "both core and edge"),
        (GML, {"gateways": "9"}, "9 gateway nodes are asked for"),
    ],
)
def test_a_bad_file_or_flag_is_refused_in_words(text, flags, words):
    with pytest.raises(api.BadInput, match=words):
        imported(text, **flags)


@pytest.mark.parametrize(
    ("file", "links", "servers", "words"),
    [
        (
            "lab.clab.yml",
            {"Köln gate": (20_000, 2000), "Köln rack": (20_000, 2000)},
            {"Köln": {"cpu": 8, "memory_gb": 0.5, "zone": "west"}},
            "lead out of the lab (2 nodes): gate, rack",
        ),
        (
            "netbox.cyjs",
            {"gate rack": (10_000, 100), "Köln rack": (10_000, 100)},
            {"Köln": {"site": "hq"}},
            "Köln - rack",
        ),
        ("sndlib.txt", {"Köln gate": (2500, 2384), "Köln rack": (2500, 2384)}, {}, "--bandwidth (1 link): Köln - rack"),
        (
            "yed.graphml",
            {"Köln gate": (12_500, 100), "Köln rack": (1000, 100)},
            {"Köln": {"group": "Campus"}, "rack": {"group": "Hall"}},
            "(2 groups): Campus, Hall",
        ),
        (
            "capacities.graphml",
            {"Köln gate": (1024, 3000), "Köln rack": (300, 500)},
            {"Köln": {"cpu": 40}, "rack": {"cpu": 12}},
            "over a label that differs (1 link): Köln - gate 'OC-192c'",
        ),
        (
            "capacities.gml",
            {"Köln gate": (61, 250), "Köln rack": (61, 250)},
            {"Köln": {"cpu": 57, "memory_gb": 68, "gpu": 2}, "rack": {"cpu": 32}},
            "could not read a speed in the label (1 link): Köln - rack 'Route 66'",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_a_file_states_is_used(file, links, servers, words):
    scenario, notes = imported(FIXTURES[file], gateways="gate")
    network = scenario.network
    assert list(roles(scenario)) == ["gate", "Köln", "rack"]
    assert {f"{link.a} {link.b}": (link.bandwidth / 1000, round(link.delay / 1000)) for link in network.links} == links
    for name, stated in servers.items():
        node = network.node(name)
        assert (
            stated.items() <= ({r: amount / 1000 for r, amount in node.resources.items()} | dict(node.labels)).items()
        )
    assert words in "\n".join(notes)


def test_roles_and_sizes_follow_the_file_unless_a_flag_says_otherwise():
    assert roles(imported(FIXTURES["netbox.cyjs"])[0]) == {"gate": "gateway", "Köln": "edge", "rack": "router"}
    assert roles(imported(FIXTURES["capacities.graphml"])[0])["gate"] == "gateway"
    assert "gateway" not in roles(imported(FIXTURES["capacities.graphml"], core="1", gateways="0")[0]).values()
    assert list(roles(imported(FIXTURES["netbox.cyjs"], core="3")[0]).values()) == ["core"] * 3
    scenario, notes = imported(FIXTURES["capacities.graphml"], gateways="rack", core_size={"cpu": 7})
    assert (roles(scenario)["gate"], scenario.network.node("Köln").resources["cpu"]) == ("edge", 7000)
    assert "took --core-size over the stated capacity (1 node): Köln" in notes


@pytest.mark.parametrize(
    ("labels", "mbps", "is_sure"),
    [
        ("4x10 Gbps|4*10Gb/s|10G x 4|4 \xd7 10GbE|40GBASE-LR4|FortyGigE|2x10G + 20G|LAG 40 Gbit/s", 40_000, True),
        ("2,5 Gbps|2.5G|2,500 Mbps|2 500 Mbit/s|2.500 Gbps|2.5 Gbps (STM-16)", 2500, True),
        ("1,000 Mbps|GigE|1GE|Gigabit Ethernet|1000BASE-T", 1000, True),
        ("STM-4|OC-12c|OC12/STM4|4xSTM-1", 622.08, True),
        ("Fast Ethernet|100M|100base-TX", 100, True),
        ("1-20 Gbps|1/10 GbE|1 Gbps to 10 Gbps|<1 Gbps|n x 1G|1.000 Mbit/s|1 GB/s", 1000, False),
        ("E1", 2.048, False),
        ("2 488 Mbps|2\u202f488 Mbit/s|2'488M|2 488 000 kbps|2 488,0 Mbps|2 x 1 244 Mbps", 2488, True),
        ("Trunk 2 488 Mbps", 2488, False),
        ("2 100 Mbps|Port 1 100M", 100, False),
        ("two 10G|Dual 10GbE|two x 10G|quad 5G|half of 40G|half of a 40G link|a pair of 10G", 20_000, False),
        ("zwei 10G|10G shared|10G (planned)|10G?|10G+|a third of 10G|\xbd 10G|10G, 10G|2 10G", 10_000, False),
        ("10G fibre|Leased line (10 Gbps)|10G SFP+|Gi0/1: 10G|10G full duplex", 10_000, True),
        ("STM-0|OC-1", 51.84, True),
        ("STM-5", 777.6, False),
    ],
)
def test_speed_labels(labels, mbps, is_sure):
    for label in labels.split("|"):
        speed = read_speed(label)
        assert (speed.mbps, not speed.doubt) == (pytest.approx(mbps), is_sure), label


def test_what_is_no_speed_is_not_read_as_one():
    labels = ["Gi0/1", "GigabitEthernet0/1", "ge-0/0/1", "e1-1", "100m", "12 km", "1.2.3 Gbps", "10 Gbyte/s", "OC-0"]
    labels += ["Red", "-10G"]
    assert [label for label in labels if read_speed(label)] == []


def drawing(nodes, *labels):
    """yEd's GraphML, with one link between the first two nodes."""

    def drawn(kind, texts):
        return "<data>" + "".join(f"<{kind}Label>{escape(text)}</{kind}Label>" for text in texts) + "</data>"

    shapes = "".join(f'<node id="{i}">{drawn("Node", [text])}</node>' for i, text in enumerate(nodes))
    return f'<graphml><graph>{shapes}<edge source="0" target="1">{drawn("Edge", labels)}</edge></graph></graphml>'


def pair(edge):
    return f'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 {edge} ] ]'


@pytest.mark.parametrize(
    ("text", "mbps", "words"),
    [
        (drawing("ab", "10G", "1G"), 1000, "labels that differ"),
        (drawing("ab", "10G", "2x"), 10_000, "says more (1 link): a - b '2x'"),
        (drawing("ab", "10G", "eth1", "10 Gbps"), 10_000, ""),
        (drawing("ab", "<html><font size=3>4x<b>10</b>&nbsp;Gbps</font></html>"), 40_000, ""),
        (pair('label "10G" LabelGraphics [ text "10G" ] LabelGraphics [ text "1G" ]'), 1000, "labels that differ"),
        (pair('LinkLabel "2x OC-3" LinkType "OC-3"'), 311.04, "labels that differ"),
        (pair('bw "1G" LinkLabel "Red" label "10G"'), 1000, "over a label that differs (1 link): a - b '10G'"),
        (pair('LinkSpeed "4x10" LinkSpeedUnits "G"'), 40_000, ""),
        (pair('LinkSpeed "1-2" LinkSpeedUnits "Gbit/s"'), 1000, "lower end"),
        (pair('LinkSpeed "10 Gbps"'), 10_000, ""),
        (pair('LinkSpeed "4x10"'), 40, "a speed with no unit is in Mbps"),
        (pair('LinkSpeed "155"'), 155, "a speed with no unit is in Mbps"),
        (pair('LinkSpeed "10" LinkLabel "10 Gbps"'), 10_000, "a label over a LinkSpeed with no unit"),
        (pair('bandwidth_gbps "4x10"'), 40_000, ""),
        (pair('LinkSpeed "10" LinkSpeedUnits "furlongs"'), 7, "could not read the linkspeed (1 link): a - b '10 furl"),
        (pair('LinkSpeedRaw "fast"'), 7, "could not read the linkspeedraw"),
    ],
    ids=lambda value: str(value)[-60:],
)
def test_a_links_speed_is_read_or_else_reported(text, mbps, words):
    scenario, notes = imported(text, bandwidth=7)
    said = "\n".join(note for note in notes if "a - b" in note and "--delay" not in note)
    assert scenario.network.links[0].bandwidth / 1000 == mbps
    assert words in said if words else not said


def test_a_label_in_html_gives_its_text():
    labels = ["<html><b>R&amp;D</b><br>west</html>", "<HTML><style>p {color: red}</style><p>sw<i>1</i>", "a<b>"]
    assert list(roles(imported(drawing(labels))[0])) == ["R&D west", "sw1", "a<b>"]
    assert list(roles(imported(pair("").replace('"a"', '"<html><u>a</u></html>"'))[0])) == ["a", "b"]


def test_coordinates_are_degrees_only_if_all_can_be():
    text = "NODES (\n a ( 10 20 )\n b ( 80 60 )\n c ( 243 574 )\n)\nLINKS (\n L1 ( a b )\n L2 ( b c )\n)"
    scenario, notes = imported(text, delay=9)
    assert [link.delay for link in scenario.network.links] == [9000, 9000]
    assert "took all coordinates for a drawing's, since some are no degrees (1 node): c" in notes
    assert scenario.network.node("c").pos == (243, 574)
    assert "took coordinates for degrees" in "\n".join(imported(text.replace("243 574", "24 57"))[1])


def test_lengths_that_were_worked_out_from_a_drawing_are_left_out():
    scenario, notes = api.import_topology("sndlib/ta2", delay=9)
    assert {link.delay for link in scenario.network.links} == {9000}
    assert "left out the stated lengths" in "\n".join(notes)
    nodes = [{"id": "a", "pos": [0, 0]}, {"id": "b", "pos": [300, 400]}]
    scenario, _ = imported(json.dumps({"nodes": nodes, "links": [{"source": "a", "target": "b", "dist": 500}]}))
    assert scenario.network.links[0].delay == 2_500_000


LAB = """\
topology:
  defaults: {kind: linux, labels: {site: hq, zone: any}}
  kinds: {linux: {memory: 2147483648, labels: {zone: racks, gpu: 1}}}
  groups: {big: {labels: {zone: hall, cpu: 64}}}
  nodes: {hub: {kind: bridge}, a: {}, b: {group: big, cpu: 0}, c: {group: big, labels: {site: lab}}, gate: {}}
  links: [{endpoints: [hub, a]}, {endpoints: [hub, b]}, {endpoints: [hub, c]}, {endpoints: [hub, gate]}]
"""


def test_a_labs_node_inherits_labels_and_its_bare_memory_is_in_bytes():
    scenario, notes = imported(LAB, gateways="gate")
    a, b, c = map(scenario.network.node, "abc")
    assert ["{site} {zone}".format_map(node.labels) for node in (a, b, c)] == ["hq racks", "hq hall", "lab hall"]
    assert (b.resources["cpu"], b.resources["memory_gb"], b.resources["gpu"]) == (64_000, 2000, 1000)
    assert "no unit for bytes" in "\n".join(notes)


@pytest.mark.parametrize("kind", ["bridge", "ovs-bridge"])
def test_a_bridge_is_a_server_only_if_it_is_named_as_one(kind):
    lab = LAB.replace("bridge", kind)
    for text, flags in ((lab, {}), (lab, {"core": "2"}), (lab.replace("site: hq", "role: edge"), {"gateways": "gate"})):
        assert roles(imported(text, **flags)[0])["hub"] == "router"
    assert roles(imported(lab, edge="hub")[0])["hub"] == "edge"


@given(
    st.integers(1, 64),
    st.integers(1, 9999),
    st.sampled_from(".,"),
    st.sampled_from(["x", " x ", "*"]),
    st.sampled_from([(" Gbps", 1000), ("Gb/s", 1000), ("G", 1000), (" Mbit/s", 1), ("M", 1)]),
)
def test_any_product_is_read_with_either_decimal_mark(times, tenths, mark, sign, unit):
    speed = read_speed(f"{times}{sign}{tenths // 10}{mark}{tenths % 10}{unit[0]}")
    assert speed == (pytest.approx(times * tenths / 10 * unit[1]), "")


DOCUMENTS = [NODE_LINK, *(YAML(typ="safe").load(FIXTURES[name]) for name in ("lab.clab.yml", "netbox.cyjs"))]


@settings(max_examples=examples(200))
@given(st.data())
def test_a_mangled_topology_gives_a_scenario_or_a_refusal(data):
    if data.draw(st.booleans()):
        text = json.dumps(mangled(data, data.draw(st.sampled_from(DOCUMENTS))))
    else:
        words = data.draw(st.sampled_from(list(FIXTURES.values()))).split(" ")
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(st.sampled_from([*words, "", "-1", "1e999"]))
        text = " ".join(words)
    with suppress(api.BadInput):
        assert imported(text)[0].network.nodes
