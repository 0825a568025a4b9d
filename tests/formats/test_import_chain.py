import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from sfcd import api
from sfcd.formats.etsi.catalog import read_vnfd
from sfcd.formats.etsi.importer import vnf_chain
from tests.support.daemon import sfcd
from tests.support.descriptors import FIXTURES, imported
from tests.support.examples import examples
from tests.support.generated import ROOT
from tests.support.mangle import mangled

FIREWALL = ROOT / "examples/packages/firewall"
SOL001, SOL006, OSM = ((FIXTURES / f"{name}.yaml").read_text("utf-8") for name in ("sol001", "sol006", "osm"))
RELEASE_4 = (FIXTURES / "sol006-release-4.yaml").read_text("utf-8")
DOCUMENTS = [list(YAML(typ="safe").load_all(text)) for text in (SOL001, SOL006, OSM, RELEASE_4)]


def test_a_sol001_service():
    sizes, links, chain, notes = imported(SOL001)
    assert sizes == {"front@guard": (4, 8, 1027), "back@guard": (1, 0.5), "pod@cache": (0.35, 0.25)}
    assert links == {
        ("gateway", "front@guard"): (200, 40_000),
        ("front@guard", "back@guard"): (1,),
        ("back@guard", "pod@cache"): (50,),
        ("pod@cache", "egress"): (50,),
    }
    assert chain["together"] == [{"functions": ["front@guard", "back@guard"], "by": "zone"}]
    assert chain["apart"] == [{"functions": [f"{vdu}@guard", "pod@cache"], "by": "site"} for vdu in ("front", "back")]
    for words in ("level calm", "more_types.yaml", "physical functions (1 node): radio", "storage_gb=0"):
        assert words in notes


def test_a_level_is_the_services_or_else_its_vnfs():
    sizes, links, _, _ = imported(SOL001, level="busy")
    assert list(sizes) == ["front@guard", "back@guard", "pod@cache-1", "pod@cache-2"]
    assert links["back@guard", "pod@cache-1"] == links["back@guard", "pod@cache-2"] == (40,)
    assert [name for name in imported(SOL001, level="high")[0] if "back" in name] == [f"back-{i}@guard" for i in "123"]


def test_a_sol006_forwarding_graph():
    sizes, links, _, notes = imported(SOL006)
    assert sizes == {f"tap@{i}": (2, 0.125, 10) for i in "123"}
    assert links == dict.fromkeys([("gateway", "tap@1"), ("tap@1", "tap@3"), ("tap@3", "tap@2")], (100, 30_000))
    assert "assumed the flavour lone" in notes
    assert imported(SOL006, level="doubled")[1]["tap@3", "tap@2-2"] == (150, 30_000)
    # With no path, the SAP says where traffic enters.
    assert ("gateway", "tap@2") in imported(SOL006.partition("vnffgd:")[0])[1]


def test_profiles_follow_each_other_in_osm_and_are_alternatives_in_the_standard():
    split = SOL006.replace(
        "- {id: a,", "\n" + " " * 20 + "- id: more\n" + " " * 22 + "constituent-profile-elements: {id: a,"
    )
    assert list(imported(split)[1])[1:] == [("tap@1", "tap@2"), ("tap@2", "tap@3")]
    assert list(imported(re.sub(r"order: \d, ", "", split))[1])[1:] == [("tap@1", "tap@2"), ("tap@1", "tap@3")]


def test_a_group_does_not_part_what_a_local_rule_keeps_together():
    _, links, chain, notes = imported(SOL006, descriptor="probe", flavour="stored")
    assert (chain["apart"], chain["together"]) == ([["tap", "store-1"], ["tap", "store-2"]], [["store-1", "store-2"]])
    # The management point gets no link from the gateway.
    assert links == {("gateway", "tap"): (25,), ("tap", "store-1"): (5,), ("tap", "store-2"): (5,)}
    assert "a star" in notes


def test_a_service_in_a_service():
    outer = "---\nnsd: {id: twice, df: {id: d, ns-profile: {id: n, nsd-id: watch, min-number-of-instances: 2}}}"
    sizes, links, _, notes = imported(SOL006 + outer)
    assert list(sizes) == [f"tap@{i}@n-{n}" for n in "12" for i in "123"]
    assert (len(links), "needs no gateway" in notes) == (4, True)


def test_sol006_in_xml_and_a_vdu_with_a_reserved_name():
    sizes, _, _, notes = imported(FIXTURES / "sol006.xml")
    assert (sizes, "no instance at this level (1 member): idle" in notes) == ({"gateway'": (3,)}, True)


def test_osms_older_model_and_what_stands_in_for_missing_figures():
    sizes, links, chain, notes = imported(OSM, size={"cpu": 9, "memory_gb": 7}, bandwidth=3)
    assert sizes == {"vm@1": (1, 7), "balancer@2": (1, 1.5, 4), "worker-1@2": (2, 2, 10), "worker-2@2": (2, 2, 10)}
    assert links == {
        ("gateway", "vm@1"): (3,),
        ("vm@1", "balancer@2"): (3,),
        ("balancer@2", "worker-1@2"): (4,),
        ("balancer@2", "worker-2@2"): (4,),
    }
    assert chain["apart"] == [["worker-1@2", "worker-2@2"]]
    assert "assumed memory_gb=7,storage_gb=0" in notes
    assert "assumed 3 Mbps" in notes


def test_what_is_well_formed_is_not_reported_as_unknown():
    for source in (SOL001, SOL006, OSM, RELEASE_4, FIREWALL):
        assert not re.search("not known|does not have|bound to no|no targets|is not read", imported(source)[3])


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (SOL001, "back: {type: t.SmallVm", "back: {type: t.SmalVm", r"not known \(1 node\): back of type 't.SmalVm'"),
        (SOL001, "nfv.AffinityRule", "nfv.AfinityRule", r"not known \(1 policy\): near of type"),
        (SOL001, "nfv.NsAntiAffinityRule", "acme.Spread", "not known.*: spread of type"),
        (
            SOL001.replace("node_types:", "node_types:\n  t.Own: {derived_from: Root}", 1),
            "tosca.nodes.nfv.PNF",
            "t.Own",
            "not known.*radio",
        ),
        (SOL001, "{virtual_binding: back}]", "{virtual_binding: bak}]", "does not have.*'bak' in back_out"),
        (SOL001, "{virtual_binding: back}]", "{virtual_bindng: back}]", "not known.*'virtual_bindng' in back_out"),
        (SOL001, "{virtual_binding: back}]", "{virtual_binding: logs}]", "bound to no VDU.*back_out"),
        (SOL001, "{virtual_storage: logs}", "{virtual_storge: logs}", "not known.*'virtual_storge' in front"),
        (SOL001, "{virtual_link: inner}", "{virtual_link: iner}", "does not have.*'iner' in front_in"),
        (SOL001, "{virtual_link: inner}", "{virtual_link: logs}", "no virtual link.*logs"),
        (SOL001, "Vdu.VirtualBlockStorage", "Vdu.Disk", "not known for a volume.*logs"),
        (SOL001, "{service: cache_in}", "{service: cash_in}", "does not have.*'cash_in' in cache"),
        (SOL001, "inside: [back_out,", "inside: [bak_out,", "does not have.*'bak_out' in substitution_mappings"),
        (SOL001, "targets: [both]", "target: [both]", "no targets.*near"),
        (SOL001, "targets: [back]", "targets: [bak]", "does not have.*'bak' in the level low"),
        (SOL001, "targets: [lan]", "targets: [lam]", "does not have.*'lam' in the level busy"),
        (SOL001, "default_level: calm", "default_level: clam", "does not have.*'clam' in the default level"),
        (SOL006, "eth1, int-virtual-link-desc: sync", "eth1, int-virtual-link-desc: snc", "does not have.*'snc'"),
        (SOL006, "mgmt, int-virtual-link-desc: sync", "mgmt, int-virtual-link-desc: snc", "does not have.*'snc'"),
        (SOL006, "vdu-profile: [{id: tap}]", "vdu-profile: [{id: tap}, {id: tip}]", "does not have.*'tip'"),
        (OSM, "member-vdu-ref: worker", "member-vdu-ref: wroker", "does not have.*'wroker' in a rule"),
        (OSM, "{id-ref: b}", "{id-ref: c}", "does not have.*'c' in inner"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_an_unknown_type_or_a_misspelt_name_is_reported(text, old, new, words):
    assert re.search(words, imported(text.replace(old, new))[3])


def test_a_template_with_no_known_vdu_is_reported():
    shutil.copytree(FIREWALL, "f")
    for path in Path("f/Definitions").iterdir():
        path.write_text(path.read_text().replace("Vdu.Compute", "VDU.Tacker"))
    with pytest.raises(api.BadInput, match=r"filter of type 'tosca.nodes.nfv.VDU.Tacker'"):
        api.import_chain("f")


PDU = "\n          pdu-type: router"


@pytest.mark.parametrize(
    ("text", "flags", "left"),
    [
        (OSM.replace("id: balancer", "id: balancer" + PDU), {}, ["vm@1", "worker-1@2", "worker-2@2"]),
        (OSM.replace("id: vm,", "id: vm, pdu-type: router,"), {}, ["balancer@2", "worker-1@2", "worker-2@2"]),
        (SOL006.replace("id: store", "id: store" + PDU, 1), {"descriptor": "probe", "flavour": "stored"}, ["tap"]),
    ],
    ids=["in a VNF", "a whole VNF", "sol006"],
)
def test_a_physical_unit_is_no_function(text, flags, left):
    sizes, _, _, notes = imported(text, **flags)
    assert (list(sizes), "left out physical units (1 VDU)" in notes, "does not have" in notes) == (left, True, False)


def test_a_vnf_of_physical_units_alone_is_refused_with_the_cause():
    with pytest.raises(api.BadInput, match="left out physical units"):
        imported("vnfd: {id: box, vdu: [{id: r, pdu-type: router}]}")


def test_an_interfaces_bandwidth_counts_where_its_link_states_none():
    text = OSM.replace("root-bandwidth: 8000000, ", "")
    for point, bps in (("data", "20000000"), ("a", "6000000"), ("mgmt", "0")):
        tie = f"al-connection-point-ref: {point}"
        text = text.replace(tie, f"{tie}, virtual-interface: {{bandwidth: '{bps}'}}")
    _, links, _, notes = imported(text)
    assert (links["vm@1", "balancer@2"], links["balancer@2", "worker-1@2"]) == ((20,), (6,))
    assert "bits a second" in notes
    assert imported(text, descriptor="proxy")[1]["gateway", "balancer"] == (20,)
    nic = "virtual-network-interface-requirement: [{name: e, virtual-interface: {bandwidth: 30000000}}]"
    assert imported(SOL006.replace("bitrate-requirement: 25", nic), descriptor="probe")[1]["gateway", "tap"] == (30,)


def test_the_command_writes_chains_that_plan_on_an_imported_network():
    done = sfcd("import-chain", str(FIREWALL), "--level", "large", "-o", "chains.yaml")
    assert "wrote chains.yaml: the chain firewall, 4 functions, 6 links" in done.stderr
    api.save(api.import_topology("sndlib/abilene", gateways="ATLAM5")[0], "net.yaml")
    demand = [{"chain": "firewall", "gateway": "ATLAM5", "count": 1}]
    plan = api.plan(api.load({"name": "n", "network": "net.yaml", "chains": "chains.yaml", "demand": demand}))
    assert len(set(plan["placements"][0]["hosts"].values())) == 4


def test_a_loose_file_brings_its_imports_and_no_others():
    shutil.copytree(FIREWALL / "Definitions", "d")
    shutil.copy(FIXTURES / "osm.yaml", "outside.yaml")
    top = Path("d/firewall_top.yaml")
    top.write_text(top.read_text().replace("imports:", "imports:\n  - ../outside.yaml"))
    _, _, chain, notes = imported(top)
    assert (chain, "'../outside.yaml'" in notes) == (imported(FIREWALL)[2], True)


def test_packages_side_by_side_keep_their_own_types():
    for name in "ab":
        shutil.copytree(FIREWALL, name)
        Path(name, "Definitions/firewall_top.yaml").unlink()
        types = Path(name, "Definitions/firewall_types.yaml")
        types.write_text(types.read_text().replace("5fcd0001", name))
    with pytest.raises(api.BadInput, match=r"choose with --descriptor from 'a-7a1e.*', 'b-7a1e"):
        api.import_chain(".")


def test_a_package_gives_the_chain_of_any_instances():
    vnfd = read_vnfd(FIREWALL)
    assert (vnfd.id[:8], vnfd.provider, vnfd.name, vnfd.version) == ("5fcd0001", "Example", "firewall", "1.0")
    chain = vnf_chain(vnfd.flavours["simple"], {"x": "filter", "y": "filter"}, has_gateway=False)
    assert chain["links"] == [{"from": "x", "to": "y", "bandwidth_mbps": 10}]
    assert chain["apart"] == [{"functions": ["x", "y"], "by": "zone"}]


def test_the_last_of_a_repeated_key_holds_as_it_does_for_an_orchestrator():
    sizes, _, _, notes = imported(OSM.replace("count: 2\n", "count: 2\n          count: 1\n"))
    assert ("worker@2" in sizes, "'count' is already set on line 12" in notes) == (True, True)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (SOL001.replace("8 GiB", "8 bushels"), {}, r"d.yaml:\d+: virtual_mem_size is '8 bushels', which has a unit"),
        (SOL001.replace("storage: logs", "storage: log"), {}, "'log', which is no node"),
        (SOL001.rpartition("---")[0], {}, "needs the descriptor 'cache-vnf'"),
        (SOL001.replace("type: t.Guard\n      prop", "type: t.Gone\n      prop"), {}, "needs the descriptor 't.Gone'"),
        (SOL001, {"level": "bussy"}, "has no level 'bussy'; did you mean 'busy'"),
        (SOL006.replace("[root]", "[rot]"), {}, "names no virtual-storage-desc"),
        (SOL006.replace("instances: 2", "instances: 9999999"), {"flavour": "stored"}, "limit of 64 functions"),
        (SOL006.replace('"2", vnfd-id: probe', '"2", vnfd-id: probe, flavour-id: x'), {}, "has no flavour 'x'"),
        (OSM.replace("count: 2\n", "count: -2\n"), {}, "d.yaml:12: count is -2, which must be from 0"),
        (OSM.replace('"1536"', '"1,536"'), {}, "is ambiguous"),
        (OSM, {"flavour": "gold"}, "has no flavour 'gold'; it has none"),
        (OSM.partition("nsd-catalog")[0], {}, "2 descriptors that no service joins"),
        (OSM + "---\n" + OSM.replace("size: 6", "size: 7"), {}, "describes 'proxy', and d.yaml does so otherwise"),
        (
            "nsd: [{id: a, df: {id: d, ns-profile: {id: p, nsd-id: b}}},"
            " {id: b, df: {id: d, ns-profile: {id: p, nsd-id: a}}}]",
            {"descriptor": "a"},
            "hold themselves",
        ),
        ("name: a scenario", {}, "holds no VNF"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_what_is_wrong_is_refused_in_words(text, flags, words):
    with pytest.raises(api.BadInput, match=words):
        imported(text, **flags)


@settings(max_examples=examples(120))
@given(st.data())
def test_a_mangled_descriptor_gives_a_chain_or_a_refusal(data):
    documents = mangled(data, data.draw(st.sampled_from(DOCUMENTS)))
    for i, document in enumerate(documents):
        Path(f"{i}.json").write_text(json.dumps(document))
    with suppress(api.BadInput):
        (chain,) = api.import_chain(*(f"{i}.json" for i in range(len(documents))))[0].values()
        assert chain["functions"]


@settings(max_examples=examples(40))
@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 64), st.integers(1, 512)), min_size=1, max_size=6))
def test_sizes_and_counts_add_up_and_one_link_joins_them_all(vdus):
    units = [
        {"id": f"v{i}", "count": count, "vm-flavor": {"vcpu-count": cpu, "memory-mb": 128 * eighths}}
        | {"internal-connection-point": {"id": f"p{i}", "internal-vld-ref": "lan"}}
        for i, (count, cpu, eighths) in enumerate(vdus)
    ]
    sizes, links, _, _ = imported(json.dumps({"vnfd": {"id": "v", "vdu": units, "internal-vld": {"id": "lan"}}}))
    assert list(sizes.values()) == [(cpu, eighths / 8) for count, cpu, eighths in vdus for _ in range(count)]
    assert [target for _, target in links] == list(sizes)[1:]
