"""`sfcd import` with a Kubernetes cluster's Nodes."""

import json
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from sfcd import api
from sfcd.formats.errors import BadInput
from sfcd.formats.scenario.writer import scenario_spec

NODES = Path(__file__).parents[1] / "fixtures/kubernetes/nodes.json"
TOPOLOGY = {
    "nodes": [
        {"id": "gw"},
        {"id": "west"},
        {"id": "New York", "pos": [-74, 40.7]},
        {"id": "lab", "role": "core"},
    ],
    "links": [{"source": "New York", "target": end, "bandwidth": 400} for end in ("gw", "west", "lab")],
}


def imported(source, **flags):
    """The nodes by id, each link's bandwidth by its ends, and the notes."""
    scenario, notes = api.import_topology(source, **flags)
    network = scenario_spec(scenario)["network"]
    links = {frozenset((link["a"], link["b"])): link["bandwidth_mbps"] for link in network["links"]}
    return {node["id"]: node for node in network["nodes"]}, links, "\n".join(notes)


def saved(value, name="file.json"):
    Path(name).write_text(value if isinstance(value, str) else json.dumps(value))
    return name


def listing():
    return json.loads(NODES.read_text())


def test_the_nodes_are_a_topologys_only_servers():
    nodes, links, notes = imported(saved(TOPOLOGY), nodes=NODES, core="worker-2", uplink=25_000)
    assert {name: node["role"] for name, node in nodes.items()} == {
        "gw": "gateway",
        "west": "edge",
        "New York": "router",
        "lab": "router",
        "worker-1": "edge",
        "worker-2": "core",
    }
    assert nodes["west"]["resources"] == {
        "cpu": 15.89,
        "memory_gb": 61.468,
        "storage_gb": 88.933,
        "hugepages-1Gi": 4,
        "intel.com/sriov": 8,
        "pods": 110,
    }
    assert nodes["west"]["labels"] == {"zone": "eu-1a", "region": "eu-1"}
    assert (nodes["worker-2"]["labels"], nodes["worker-2"]["pos"]) == ({"zone": "new-york"}, (-74, 40.7))
    assert (links[frozenset(("New York", "west"))], links[frozenset(("New York", "worker-1"))]) == (400, 25_000)
    assert "--attach-by (1 Node): control" in notes
    assert "cpu=" not in notes
    assert api.import_topology("file.json", nodes=NODES)[0].network.igp


def test_any_label_may_say_where_a_node_is_linked():
    nodes, links, _ = imported(saved(TOPOLOGY), nodes=NODES, attach_by="example.com/rack")
    assert frozenset(("gw", "worker-1")) in links
    assert "worker-2" not in nodes


def test_a_node_that_is_named_as_a_gateway_stays_one():
    nodes, _, notes = imported(saved(TOPOLOGY), nodes=NODES, gateways="west")
    assert nodes["west"]["role"] == "gateway"
    assert "--gateways (1 Node): ip-10-0-1-7.internal" in notes


def test_nodes_alone_give_a_network_that_takes_chains():
    nodes, links, _ = imported(NODES, bandwidth=700)
    assert links.keys() == {
        *(frozenset(("gw1", switch)) for switch in ("eu-1a", "new-york", "switch")),
        *(frozenset(("new-york", worker)) for worker in ("worker-1", "worker-2")),
        frozenset(("eu-1a", "west")),
        frozenset(("switch", "control")),
    }
    assert links[frozenset(("gw1", "new-york"))] == 700
    assert nodes["worker-2"]["resources"] == {"cpu": 4, "memory_gb": 14.901}
    assert api.plan(api.import_topology(NODES)[0])["unplaced"] == []


def test_a_made_up_switch_or_gateway_takes_no_nodes_name():
    cluster = listing()
    cluster["items"][1]["metadata"]["name"] = "new-york"
    cluster["items"][3]["metadata"]["name"] = "gw1"
    nodes, _, _ = imported(saved(cluster))
    assert [nodes[name]["role"] for name in ("gw1", "gw1'", "new-york", "new-york'")] == [
        "edge",
        "gateway",
        "edge",
        "router",
    ]


@pytest.mark.parametrize("name", ["net.yaml", "net.json"])
def test_a_scenario_is_brought_up_to_date(name):
    first, _ = api.import_topology(saved(TOPOLOGY), nodes=NODES, core="west")
    api.save(first, name)
    assert api.import_topology(name, nodes=NODES)[0].revision == first.revision

    cluster = listing()
    cluster["items"][0]["status"]["allocatable"] = {"cpu": "64"}
    cluster["items"][1]["metadata"]["name"] = "worker-3"
    nodes, links, notes = imported(name, nodes=saved(cluster, "nodes.json"))
    assert (nodes["west"]["role"], nodes["west"]["resources"]) == ("core", {"cpu": 64})
    assert frozenset(("New York", "worker-3")) in links
    assert nodes["worker-1"]["role"] == "edge"
    assert "no Node of the cluster (1 server): worker-1" in notes


def test_each_way_to_save_the_nodes_gives_the_same_scenario():
    cluster = listing()
    YAML().dump(cluster, Path("list.yaml"))
    YAML().dump_all(cluster["items"], Path("documents.yaml"))
    Path("powershell.json").write_text(NODES.read_text(), encoding="utf-16")
    bare = [{key: item[key] for key in ("metadata", "status")} for item in cluster["items"]]
    saved({"apiVersion": "v1", "kind": "NodeList", "items": bare}, "raw.json")
    saved(cluster["items"], "items.json")
    files = [NODES, "list.yaml", "documents.yaml", "powershell.json", "raw.json", "items.json"]
    assert len({api.import_topology(file)[0].revision for file in files}) == 1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"32Gi"', '"32 GB"', r"nodes.json:\d+.*memory is '32 GB', which is no quantity"),
        ('"name": "worker-2"', '"name": "west"', "both the server 'west'"),
        ('"name": "control"', '"title": "control"', "name is missing"),
        ('"kind": "Node"', '"kind": "Pod"', "has no Node"),
    ],
)
def test_bad_nodes_are_refused(old, new, words):
    with pytest.raises(BadInput, match=words):
        api.import_topology(saved(NODES.read_text().replace(old, new), "nodes.json"))


@pytest.mark.parametrize(
    ("source", "flags", "words"),
    [
        ("NAME   STATUS   ROLES   AGE\nw1     Ready    <none>  3d\n", {}, "-o json"),
        ({"nodes": [{"id": "West1"}], "links": []}, {"nodes": NODES}, "did you mean 'West1'"),
        (TOPOLOGY, {"nodes": NODES, "core": "wroker-1"}, "did you mean 'worker-1'"),
        (TOPOLOGY, {"nodes": NODES, "core": "w*", "edge": "west"}, "both core and edge"),
        (TOPOLOGY, {"nodes": NODES, "edge_size": {"cpu": 1}}, "allocatable"),
        (TOPOLOGY, {"attach_by": "rack"}, "--nodes"),
        (NODES.read_text(), {"nodes": NODES}, "give a topology"),
        (NODES.read_text(), {"gateways": "a"}, "import a topology"),
    ],
    ids=range(8),
)
def test_what_cannot_be_combined_is_refused(source, flags, words):
    with pytest.raises(BadInput, match=words):
        api.import_topology(saved(source, "input"), **flags)
