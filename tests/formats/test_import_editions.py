"""What bears on placement is read or reported, in each edition of SOL006 and SOL001, and in OSM's models."""

import json
import re
from xml.sax.saxutils import escape

import pytest
from ruamel.yaml import YAML

from sfcd import api
from tests.support.descriptors import edited, fixture, imported

RELEASE_4, SOL001, SOL006, OSM = (fixture(f"{name}.yaml") for name in ("sol006-release-4", "sol001", "sol006", "osm"))
NO_PATH = RELEASE_4.partition("      vnffgd:")[0]
TO_THE_SHOPS = [("outlet@guard", "web@east"), ("outlet@guard", "web@west")]


def as_xml(tag, value):
    if isinstance(value, list):
        return "".join(as_xml(tag, item) for item in value)
    inner = "\n".join(as_xml(*entry) for entry in value.items()) if isinstance(value, dict) else escape(str(value))
    return f'<{tag} xmlns="urn:etsi:nfv:yang:etsi-nfv-descriptors">{inner}</{tag}>'


def test_release_4s_sizes_rules_and_path():
    sizes, links, chain, notes = imported(RELEASE_4)
    shop = {"web": (0.6, 0.75, 3), "cart": (0.1, 0.25, 3), "db": (0.5, 0.5)}
    shops = {f"{vdu}@{member}": size for member in ("east", "west") for vdu, size in shop.items()}
    assert sizes == {"inlet@guard": (2, 4), "outlet@guard": (2, 4, 30)} | shops
    assert links == {("gateway", "inlet@guard"): (70,)} | dict.fromkeys(TO_THE_SHOPS, (40, 5000))
    # The two charts are apart, and the VDUs of one chart are not.
    charts = [[f"{vdu}@{member}", f"db@{member}"] for member in ("east", "west") for vdu in ("web", "cart")]
    assert chain["apart"] == [{"functions": ["inlet@guard", "outlet@guard"], "by": "zone"}, *charts]
    assert "left out object storage, which is on no server (1 VDU): outlet" in notes


@pytest.mark.parametrize(
    "save",
    [
        lambda nfv: json.dumps({"ietf-restconf:data": {"etsi-nfv-descriptors:nfv": nfv}}),
        lambda nfv: as_xml("nfv", nfv),
        lambda nfv: as_xml("rpc-reply", {"data": {"nfv": {"vnfd": nfv["vnfd"]}, "nsd": {"nsd": nfv["nsd"]}}}),
    ],
    ids=["restconf", "xml", "netconf"],
)
def test_each_encoding_gives_the_same_chain_and_notes(save):
    assert imported(save(YAML(typ="safe").load(RELEASE_4)["nfv"])) == imported(RELEASE_4)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("affinityorAntiaffinity", "type"),
        ("affinityorAntiaffinity", "affinity-type"),
        ("affinityorAntiaffinity: anti-affinity", "affinityOrAntiAffinity: ANTI_AFFINITY"),
        ("affinity-or-anti-affinity-group-id: [split]", "affinity-or-anti-affinity-group: [{id: split}]"),
        ("position-desc:", "position-desc-id:"),
        ("      virtual-compute-desc:\n", "      virtual-compute-descriptor:\n"),
        ("int-cpd: [wan]", "int-cpd: [{vdu-id: inlet, cpd: wan}]"),
    ],
)
def test_a_field_means_the_same_in_each_spelling(old, new):
    assert imported(edited(RELEASE_4, old, new)) == imported(RELEASE_4)


@pytest.mark.parametrize(
    "tie",
    [
        "associated-cpd: {vnfd-id: shield, vnf-ext-cpd: outside}",
        "associated-cpd: {vnf: {vnfd-id: shield, ext-cpd-id: outside}}",
        "associated-cpd: {constituent-base-element-id: guard, constituent-cpd-id: outside}",
        "vnf: {vnfd-id: shield, ext-cpd-id: outside}",
    ],
)
def test_a_sap_leads_to_a_vnfs_connection_point(tie):
    text = edited(NO_PATH, "associated-cpd: {vnfd-id: shield, vnf-ext-cpd: outside}", tie)
    assert imported(text)[1]["gateway", "inlet@guard"] == (70,)


def test_a_sap_leads_to_a_nested_services_sap():
    outer = "{id: town, sapd: {id: gate, associated-cpd: {nsd-id: mall, ns-sapd: door}}, nested-nsd-id: [mall]}"
    links = imported(f"{NO_PATH}    - {outer}")[1]
    assert [target for source, target in links if source == "gateway"] == ["inlet@guard@mall"]


def test_a_path_that_goes_on_to_a_sap_ends_at_the_egress():
    links = imported(RELEASE_4 + " " * 16 + "- {id: third, nfp-position-element-id: [exit]}")[1]
    assert list(links)[-2:] == [("web@east", "egress"), ("web@west", "egress")]


def test_an_element_may_hold_the_pair_itself():
    pair = "[{vnf-profile-id: guard, cpd-id: outside}, {vnf-profile-id: guard, cpd-id: inside}]"
    text = edited(edited(RELEASE_4, "[in, out]", "[both]"), "- {id: exit,", f"- {{id: both, desc: {pair}}}\n#")
    assert imported(text)[1] == imported(RELEASE_4)[1]


def test_each_branch_carries_everything_where_traffic_is_copied():
    links = imported(edited(RELEASE_4, "nfv:lb", "nfv:all"))[1]
    assert [links[pair] for pair in TO_THE_SHOPS] == [(80, 5000)] * 2
    copied = edited(SOL001, "[{element: e3}]", "[{element: e3}], properties: {forwarding_behaviour: all}")
    assert imported(copied, level="busy")[1]["back@guard", "pod@cache-2"] == (80,)


def test_profiles_that_share_a_links_descriptor_are_two_links():
    def member(name, *profiles):
        ties = [{"virtual-link-profile-id": profile} for profile in profiles]
        return {"id": name, "vnfd-id": "v", "virtual-link-connectivity": ties}

    profiles = [
        {"id": name, "virtual-link-desc-id": "wire", "min-bitrate-requirements": {"root": mbps}}
        for name, mbps in (("ab", 10), ("bc", 20))
    ]
    members = [member("a", "ab"), member("b", "ab", "bc"), member("c", "bc")]
    df = {"id": "d", "virtual-link-profile": profiles, "vnf-profile": members}
    nsd = {"id": "s", "virtual-link-desc": {"id": "wire"}, "df": df}
    links = imported(json.dumps({"vnfd": {"id": "v", "vdu": {"id": "vm"}}, "nsd": nsd}))[1]
    assert links == {("vm@a", "vm@b"): (10,), ("vm@b", "vm@c"): (20,)}


@pytest.mark.parametrize(
    ("nodes", "stated", "cpu"),
    [
        ([{"paired-threads": {"num-paired-threads": 5}}], None, 10),
        ([{"paired-threads": {"num-paired-threads": 5}}], 1, 10),
        ([{"paired-threads": {"paired-thread-ids": [{"thread-a": 0, "thread-b": 1}]}}], None, 2),
        ([{"num-cores": 3}, {"num-threads": 4}], None, 7),
        ([{"vcpu": [{"id": 0}, {"id": 1}]}], 6, 6),
    ],
)
def test_osms_numa_nodes_count_as_cpu_and_memory(nodes, stated, cpu):
    policy = {"numa-node-policy": {"node": [node | {"memory-mb": 2048} for node in nodes]}}
    compute = {"id": "c", "virtual-cpu": {"num-virtual-cpu": stated}, "virtual-memory": policy}
    sol006 = {"vdu": {"id": "vm", "virtual-compute-desc": "c"}, "virtual-compute-desc": compute}
    older = {"vdu": {"id": "vm", "vm-flavor": {"vcpu-count": stated}, "guest-epa": policy}}
    for vnfd in (sol006, older):
        sizes, _, _, notes = imported(json.dumps({"vnfd": vnfd | {"id": "v"}}))
        assert (sizes, "took the larger" in notes) == ({"vm": (cpu, 2 * len(nodes))}, bool(stated))


@pytest.mark.parametrize(
    ("text", "after", "added", "words"),
    [
        (RELEASE_4, "num-virtual-cpu: 2", ", pinning: {policy: static}", "not read.*'pinning' in vm"),
        (RELEASE_4, "{id: vm,", " request-additional-capability: [{name: gpu}],", "not read.*capability' in vm"),
        (RELEASE_4, "{id: inlet, virtual-compute-desc: vm,", " nfvi-constraint: [tpm],", "not read.*constraint' in"),
        (RELEASE_4, "{id: lan", ", vnic-type: 'nfv:direct'", "not read.*'vnic-type: nfv:direct' in lan"),
        (RELEASE_4, "{id: server,", " extended-resource-requests: [{amount: 1}],", "not read.*requests' in server"),
        (RELEASE_4, "latency: 5", ", packet-loss-ratio: 0.01", "not read.*'packet-loss-ratio: 0.01' in quick"),
        (RELEASE_4, "- id: two-shops", "\n          priority: 3", "not read.*'priority: 3' in two-shops"),
        (RELEASE_4, "{id: inlet, affinity", "-of-a-later-edition: [x], affinity", "not read.*later-edition' in inlet"),
        (RELEASE_4, "{id: disk,", " per-vnfc-instance: false,", "shared volume.*outlet"),
        (RELEASE_4, "{id: aisle,", " affinity-or-anti-affinity-group-id: [g],", "rules on the routes.*aisle"),
        (RELEASE_4, "      sapd:", "\n        - {id: loose}", "lead to no function.*loose"),
        (RELEASE_4, "mciop-profile:", "\n            - {id: bare}", "name no VDU.*bare"),
        (RELEASE_4, "[in, out", ", nowhere", "does not have.*'nowhere' in the position first"),
        (RELEASE_4, "position-desc:", "\n                - {id: void}", "names no connection point.*void"),
        (RELEASE_4, "virtual-cpd: balancer", "s", "does not have.*'balancers' in http"),
        (SOL006, "affinity-or-anti-affinity-group: [{id: split, type", "-x: 1, type", "not read.*'type-x: 1'"),
        (OSM, "id: balancer", "\n          guest-epa: {mempage-size: LARGE}", "not read.*'mempage-size: LARGE'"),
        (SOL001, "{num_virtual_cpu: 1", ", cpu_architecture: arm", "not read.*'cpu_architecture: arm' in back"),
        (SOL001, "requested_cpu_resources: 250", ", huge_pages_resources: [{a: 1}]", "not read.*resources' in main"),
        (SOL001, "latency: 40 ms", ", packet_delay_variation: 1 ms", "not read.*variation: 1 ms' in wan"),
        (SOL001, "{flavour_id: plain", ", priority: 2", "not read.*'priority: 2' in itself"),
        (SOL001, "instantiation_level: low", ", service_availability_level: 1", "not read.*level: 1' in guard"),
        (SOL001, 'more_types.yaml"}]', "\npolicies: [{stray: {}}]", "outside the topology_template.*stray"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_is_not_read_is_reported(text, after, added, words):
    assert not re.search(words, imported(text)[3])
    assert re.search(words, imported(edited(text, after, after + added))[3])


def test_what_asks_for_nothing_special_is_not_reported():
    ordinary = "{id: lan, vnic-type: 'nfv:normal', layer-protocol: [ipv4], trunk-mode: true, rdma-enabled: false}"
    assert imported(edited(RELEASE_4, "{id: lan}", ordinary)) == imported(RELEASE_4)


OWN_NODE = "itself: {type: t.Edge, properties: {flavour_id: plain}}"
ANY_NS = "type: tosca.nodes.nfv.NS"


@pytest.mark.parametrize(
    ("substitute", "own"),
    [
        ("t.Edge", f"{ANY_NS}, properties: {{descriptor_id: edge-ns}}"),
        ("t.Edge", ANY_NS),
        ("t.Edge", "type: t.Edge, properties: {ns_profile: {min_number_of_instances: 1}}"),
        ("tosca.nodes.nfv.NS", "type: t.Edge"),
        ("t.Undefined", f"{ANY_NS}, properties: {{descriptor_id: edge-ns}}"),
        ("null", f"{ANY_NS}, properties: {{descriptor_id: edge-ns, ns_profile: {{min_number_of_instances: 1}}}}"),
    ],
)
def test_a_services_own_node_is_not_nested_in_it(substitute, own):
    text = edited(edited(SOL001, OWN_NODE, f"itself: {{{own}}}"), "node_type: t.Edge", f"node_type: {substitute}")
    assert imported(text, descriptor="edge-ns")[:3] == imported(SOL001)[:3]


@pytest.mark.parametrize("substitution", ["", "substitution_mappings: {node_type: tosca.nodes.nfv.NS}"])
@pytest.mark.parametrize("tie", ["", ", requirements: [{virtual_link: wire}]"])
def test_a_nested_service_is_not_taken_for_the_service_itself(substitution, tie):
    outer = f"""---
topology_template:
  {substitution}
  node_templates:
    inner: {{{ANY_NS}, properties: {{descriptor_id: edge-ns}}{tie}}}
    outer: {{{ANY_NS}, properties: {{descriptor_id: region-ns}}}}
    wire: {{type: tosca.nodes.nfv.NsVirtualLink}}
"""
    sizes, _, _, notes = imported(SOL001 + outer)
    assert list(sizes) == ["front@guard@inner", "back@guard@inner", "pod@cache@inner"]
    assert re.search("took for the service itself.*: outer", notes)
    with pytest.raises(api.BadInput, match="needs the descriptor"):
        imported(outer)


def test_a_constraint_that_leaves_one_value_gives_a_descriptors_id():
    text = edited(SOL001, "{default: edge-ns}", "{constraints: [{valid_values: [edge-ns]}]}")
    assert imported(text, descriptor="edge-ns")[2] == imported(SOL001)[2]


def test_a_service_exposes_a_vnfs_connection_point_through_a_forwarding_node():
    pathless = re.sub(r"    path:\n.*\n.*\n", "", SOL001)
    text = edited(pathless, "{node_type: t.Edge}", "{node_type: t.Edge, requirements: {x: [cache_in, virtual_link]}}")
    assert imported(text)[1].keys() - imported(pathless)[1].keys() == {("gateway", "pod@cache")}


def test_a_rule_between_sol001s_charts_does_not_part_the_vdus_of_one():
    text = """
topology_template:
  node_templates:
    a: &pod {type: tosca.nodes.nfv.Vdu.OsContainerDeployableUnit}
    b: *pod
    c: *pod
    front: {type: tosca.nodes.nfv.Mciop, requirements: [{associatedVdu: a}, {associatedVdu: b}]}
    back: {type: tosca.nodes.nfv.Mciop, requirements: [{associatedVdu: c}]}
  policies:
    - tiers: {type: tosca.policies.nfv.AntiAffinityRule, properties: {scope: cis_node}, targets: [front, back]}
"""
    assert imported(text)[2]["apart"] == [["a", "c"], ["b", "c"]]
