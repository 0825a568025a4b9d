"""One network reads the same in each form that NetBox and SNDlib give it."""

import json
import unicodedata
from pathlib import Path

import networkx as nx
import pytest

from sfcd import api
from sfcd.formats.scenario import writer
from tests.support.generated import ROOT

FIXTURES = ROOT / "tests/fixtures/topologies"
DEVICES = {"gate": "border-router", "Köln": "server", "rack": "tor-switch", "spare": "server"}
CABLES = [("gate", "rack", 10_000_000), ("rack", "Köln", 25_000_000), ("rack", "Köln", 25_000_000)]


def imported(text, name="net", **flags):
    """Returns the network as a scenario holds it, and the notes."""
    Path(name).write_text(text, "utf-8")
    scenario, notes = api.import_topology(name, **flags)
    writer.save(scenario, Path("out.json"))
    return json.loads(Path("out.json").read_text("utf-8"))["network"], "\n".join(notes)


def speeds(network):
    return {frozenset((link["a"], link["b"])): link["bandwidth_mbps"] for link in network["links"]}


def roles(network):
    return {node["id"]: node["role"] for node in network["nodes"]}


def netbox_graph():
    graph, number = nx.Graph(), {name: i for i, name in enumerate(DEVICES)}
    for name, role in DEVICES.items():
        graph.add_node(number[name], type="device", device={"id": 7, "name": name, "site": "hq", "role": role})
    for a, b, kbps in CABLES:
        near, far = len(graph), len(graph) + 1
        graph.add_nodes_from([near, far], type="interface", interface={"name": "eth", "speed": kbps})
        nx.add_path(graph, [number[a], near, far, number[b]])
    return graph


def flattened(graph):
    for _, node in graph.nodes(data=True):
        node |= {key: value for key, value in node.pop(node["type"]).items() if key != "id"}
    return graph


@pytest.mark.parametrize(
    "save",
    [
        lambda graph: json.dumps(nx.cytoscape_data(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        lambda graph: "\n".join(nx.generate_graphml(flattened(graph))),
    ],
    ids=["cytoscape", "gml", "node-link", "graphml"],
)
def test_netboxs_interfaces_are_no_nodes(save):
    network, _ = imported(save(netbox_graph()))
    assert roles(network) == {"gate": "gateway", "Köln": "edge", "rack": "router", "spare": "edge"}
    assert speeds(network) == {frozenset(("gate", "rack")): 10_000, frozenset(("rack", "Köln")): 50_000}
    assert network["nodes"][1]["labels"] == {"site": "hq"}


GRAPHITE = {
    "source": "netbox",
    "nodes": {name: {"labels": {"role": role.title(), "group": "hq"}} for name, role in DEVICES.items()},
    "links": [{"a": {"node": a}, "z": {"node": b}} for a, b, _ in CABLES],
}
AIR = {
    "content": {
        "nodes": {name: {"cpu": 2} for name in DEVICES},
        "links": [*([{"node": a}, {"node": b}] for a, b, _ in CABLES), [{"node": "gate"}, "unconnected"]],
    }
}
CML = f"""\
lab: {{title: hq}}
nodes: {json.dumps([{"id": f"n-{name}", "label": name} for name in DEVICES])}
links: {json.dumps([{"n1": f"n-{a}", "n2": f"n-{b}"} for a, b, _ in CABLES])}
"""


@pytest.mark.parametrize("text", [json.dumps(GRAPHITE), json.dumps(AIR), CML], ids=["graphite", "air", "cml"])
def test_the_labs_that_are_made_of_netbox(text):
    network, _ = imported(text, bandwidth=7)
    assert list(roles(network)) == list(DEVICES)
    assert speeds(network) == {frozenset(("gate", "rack")): 7, frozenset(("rack", "Köln")): 14}


def test_graphite_keeps_netboxs_roles_and_sites():
    network, _ = imported(json.dumps(GRAPHITE))
    assert roles(network) == {"gate": "gateway", "Köln": "edge", "rack": "router", "spare": "edge"}
    assert network["nodes"][1]["labels"] == {"site": "hq"}


SNDLIB_TEXT, SNDLIB_XML = ((FIXTURES / name).read_text("utf-8") for name in ("sndlib.txt", "sndlib.xml"))


def test_sndlibs_xml_reads_as_its_text_does():
    network, notes = imported(SNDLIB_XML)
    assert (network, notes) == imported(SNDLIB_TEXT)
    assert speeds(network)[frozenset(("gate", "Köln"))] == 2500


@pytest.mark.parametrize("text", [SNDLIB_TEXT, SNDLIB_XML], ids=["text", "xml"])
def test_a_unit_that_is_not_known_is_reported(text):
    assert "left out the unit 'ERLANG'" in imported(text.replace("GBITPERSEC", "ERLANG"))[1]


def test_sndlibs_pixels_give_no_distance():
    network, notes = imported(SNDLIB_XML.replace("geographical", "pixel"), delay=9)
    assert [link["delay_us"] for link in network["links"]] == [9, 9]
    assert "a drawing's" in notes


@pytest.mark.parametrize(("a", "b", "mbps"), [("Köln", "gate", 4000), ("gate", "Köln", 6500)])
def test_sndlibs_parallel_links_add_up_and_its_two_directions_do_not(a, b, mbps):
    line = f"LINKS (\n  L0 ( {a} {b} ) 4.0 0 0 0 ( )"
    installed = "<preInstalledModule><capacity>4.0</capacity></preInstalledModule>"
    element = f"<links><link><source>{a}</source><target>{b}</target>{installed}</link>"
    for text in (SNDLIB_TEXT.replace("LINKS (", line), SNDLIB_XML.replace("<links>", element)):
        assert speeds(imported(text)[0])[frozenset((a, b))] == mbps


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_a_networks_name_is_the_one_that_its_state_has_however_its_accents_are_saved(form):
    path = Path(unicodedata.normalize(form, "Réseau Zürich.txt"))
    path.write_text(SNDLIB_TEXT, "utf-8")
    scenario, notes = api.import_topology(path)
    assert scenario.name == "r-seau-z-rich"
    assert any("see --name" in note for note in notes)


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Pare-feu d'été", "Pare-feu-d-été"),
        ("Tường lửa", "Tường-lửa"),
        ("방화벽 2", "방화벽-2"),
        ("ゲートウェイ", "ゲートウェイ"),
        ("सुरक्षा दीवार", "सुरक्षा-दीवार"),
        ("ไฟร์วอลล์", "ไฟร์วอลล์"),
        ("دیوار\u200cآتش", "دیوار\u200cآتش"),
        ("\u2764\ufe0f edge v1.2", "edge-v1.2"),
    ],
)
def test_a_chains_name_keeps_the_marks_of_any_script(title, name, form):
    vnfd = {"id": "v", "product-name": unicodedata.normalize(form, title), "vdu": [{"id": "vm"}]}
    Path("d.json").write_text(json.dumps({"vnfd": vnfd}))
    assert list(api.import_chain("d.json")[0]) == [name]
