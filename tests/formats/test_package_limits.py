"""A small package cannot ask for much work: limits hold for all of its parts together.

Most tests lower a limit, so that they reach it quickly.
"""

import bz2
import gzip
import json
from pathlib import Path

import pytest

from sfcd import api
from sfcd.formats import limits
from sfcd.formats.etsi.package import Package
from tests.support.archives import header, tarred, zipped
from tests.support.descriptors import fixture

NFV = "tosca.nodes.nfv."
VM = {"type": f"{NFV}Vdu.Compute"}
VNFD = b"vnfd: {id: a, vdu: {id: vm}}"


def imported(files):
    Path("p.zip").write_bytes(zipped(files))
    return api.import_chain("p.zip")


def template(nodes, types=None, **sections):
    return json.dumps({"node_types": types, "topology_template": {"node_templates": nodes, **sections}})


@pytest.fixture
def tarballs(monkeypatch):
    """Each is within the limit, and any two are over it."""
    monkeypatch.setattr(limits, "FILE_BYTES", 4 * limits.MIB)
    tarball = bz2.compress(tarred({"disk": bytes(3 * limits.MIB)}))
    return {f"{i}.tar.bz2": tarball for i in range(60)}


def test_the_archives_in_a_zip_or_a_folder_share_one_limit(tarballs):
    with pytest.raises(api.BadInput, match=r"p.zip/1.tar.bz2: unpacks to over the limit for the whole package"):
        imported(tarballs)
    Path("all").mkdir()
    for name, data in tarballs.items():
        Path("all", name).write_bytes(data)
    with pytest.raises(api.BadInput, match=r"all/1.tar.bz2: unpacks to over the limit"):
        api.import_chain("all")


def test_images_over_that_limit_are_left_out_and_leave_room_for_a_later_package(tarballs):
    service = zipped({"nsd.yaml": b"nsd: {id: s, vnfd-id: a}"})
    chains, notes = imported({"vnfd.yaml": VNFD, **tarballs, "service.zip": service})
    assert (list(chains), sum("unpacks to over the limit" in note for note in notes)) == (["s"], 59)


@pytest.mark.parametrize(
    "tarball",
    [gzip.compress(b"") * 20_000, gzip.compress(header("empty") * 2000)],
    ids=["empty gzip members", "empty files"],
)
def test_what_is_slow_to_read_counts_though_it_unpacks_to_little(tarballs, tarball):
    with pytest.raises(api.BadInput, match="unpacks to over the limit"):
        imported({"a.tgz": tarball})


def test_a_tarball_with_repeated_names_is_read_from_front_to_back():
    Path("p.tar").write_bytes(tarred({"a": b"old", "b": b"old"}) + tarred({"b": b"new", "a": b"newer"}))
    with Package(Path("p.tar")) as package:
        assert list(package.sizes.items()) == [("b", 3), ("a", 5)]


def test_types_are_counted_before_anything_is_parsed():
    types = "node_types:\n" + "".join(f"  t{i}: {{derived_from: t{i + 1}}}\n" for i in range(20_000))
    with pytest.raises(api.BadInput, match="5,000 derived types"):
        imported({"types.yaml": f"{types}: not YAML ["})


def test_a_type_with_too_many_ancestors_is_refused():
    def derived(count):
        types = {f"t{i}": {"derived_from": f"t{i - 1}" if i else VM["type"]} for i in range(count)}
        return {"vnfd.json": template({"vm": {"type": f"t{count - 1}"}}, types)}

    assert list(imported(derived(64))[0]["vnfd"]["functions"]) == ["vm"]
    with pytest.raises(api.BadInput, match="64 ancestors"):
        imported(derived(65))


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("yaml", "vnfd: [" + "x, " * 60 + "]"),
        ("yaml", "a: &a [x, x, x, x, x]\nvnfd: [" + "*a, " * 9 + "]"),
        ("json", json.dumps({"vnfd": [0] * 60})),
        ("json", f'{{"vnfd": {[0] * 60}, "vnfd": 0}}'),
        ("xml", f"<vnfd>{'<x/>' * 60}</vnfd>"),
    ],
    ids=["yaml", "aliases", "json", "a repeated key", "xml"],
)
def test_values_are_counted_over_all_files(monkeypatch, suffix, text):
    monkeypatch.setattr(limits, "DESCRIPTOR_VALUES", 100)
    assert list(imported({"vnfd.yaml": VNFD, f"1.{suffix}": text})[0]) == ["a"]
    with pytest.raises(api.BadInput, match=f"2.{suffix}: .* 100 values"):
        imported({"vnfd.yaml": VNFD, f"1.{suffix}": text, f"2.{suffix}": text})


NAMES = [f"n{i}" for i in range(200)]
RULE = {"type": "tosca.policies.nfv.AntiAffinityRule", "targets": ["all"]}
MULTIPLYING = {
    "flavours by VDUs": json.dumps(
        {"vnfd": {"id": "v", "vdu": [{"id": name} for name in NAMES], "df": [{"id": name} for name in NAMES[:64]]}}
    ),
    "rules by members": template(
        dict.fromkeys(NAMES, VM), groups={"all": {"members": NAMES}}, policies=dict.fromkeys(NAMES, RULE)
    ),
    "forwarding that doubles": template(
        {"vnf": {"type": f"{NFV}VNF", "requirements": [{"out": "n0"}]}, "link": {"type": f"{NFV}NsVirtualLink"}}
        | {
            f"n{i}": {"type": f"{NFV}Forwarding", "requirements": [{"virtual_link": f"n{i + 1}"}] * 2}
            for i in range(20)
        }
    ),
    "a long value that many inherit": template(
        {name: {"type": "t"} for name in NAMES[:20]},
        {"t": {"derived_from": VM["type"], "properties": {"vdu_profile": {"default": {"x": "x" * 100_000}}}}},
    ),
}


@pytest.mark.parametrize("text", MULTIPLYING.values(), ids=MULTIPLYING)
def test_references_that_multiply_are_refused(monkeypatch, text):
    monkeypatch.setattr(limits, "DESCRIPTOR_STEPS", 20_000)
    assert list(imported({"d.yaml": fixture("sol001.yaml")})[0]) == ["edge"]
    with pytest.raises(api.BadInput, match="20,000 look-ups"):
        imported({"d.json": text})


def test_rules_that_multiply_by_instances_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "WIRING_STEPS", 5000)
    profile = {"id": "p", "vnfd-id": "a", "min-number-of-instances": 60}
    profile["local-affinity-or-anti-affinity-rule"] = [{"type": "anti-affinity"}] * 100
    with pytest.raises(api.BadInput, match="far more links, paths or rules"):
        imported(
            {"a.yaml": VNFD, "s.json": json.dumps({"nsd": {"id": "s", "df": {"id": "d", "vnf-profile": profile}}})}
        )


@pytest.mark.parametrize(
    ("value", "words"),
    [(f'{{"{"k" * 2000}": 1}}', "1,024 characters"), ("[" * 100 + "]" * 100, "nested over the limit")],
    ids=["a long key", "deep"],
)
def test_json_is_held_to_yamls_limits(value, words):
    with pytest.raises(api.BadInput, match=words):
        imported({"d.json": f'{{"vnfd": {value}}}'})


def test_a_vnf_at_the_limit_of_functions_with_many_flavours_and_links_is_read():
    points = [{"id": f"eth{i}", "int-virtual-link-desc": f"net{i}"} for i in range(10)]
    vnfd = {
        "id": "v",
        "vdu": [{"id": name, "int-cpd": points} for name in NAMES[:64]],
        "int-virtual-link-desc": [{"id": f"net{i}"} for i in range(10)],
        "df": [{"id": name} for name in NAMES[:8]],
    }
    chain = imported({"d.json": json.dumps({"vnfd": vnfd})})[0]["v"]
    assert (len(chain["functions"]), len(chain["links"])) == (64, 63)
