"""Requests that cannot be granted as they are, and the packages that a VNF manager fetches."""

import io
import json
import shutil
import tarfile
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.grant import EXAMPLE, FIREWALL, LOOSE, booked, call, request

PACKAGES = "/vnfpkgm/v2/onboarded_vnf_packages"
SOUND = request("fw", "INSTANTIATE", ["filter"])
STRAY = {"affinityOrAntiAffinity": "AFFINITY", "scope": "ZONE", "resource": [{"idType": "GRANT", "resourceId": "x"}]}


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"{", 400, "Invalid JSON"),
        (b"[]", 400, "the body"),
        (b"[" * 100_000, 400, "recursion"),
        (b" " * 2**20 + b"{}", 413, "1 MiB"),
        (SOUND | {"vnfInstanceId": None}, 400, "vnfInstanceId"),
        (SOUND | {"operation": "EXPLODE"}, 400, "operation"),
        (SOUND | {"addResources": SOUND["addResources"] * 2}, 400, "one id"),
        (SOUND | {"vnfdId": FIREWALL[:-1]}, 422, f"did you mean '{FIREWALL}'"),
        (SOUND | {"flavourId": "simpel"}, 422, "did you mean 'simple'"),
        (SOUND | {"instantiationLevelId": "huge"}, 422, "no instantiation level 'huge'"),
        (request("fw", "INSTANTIATE", ["filtre"]), 422, "no VDU 'filtre'"),
        (request("fw", "INSTANTIATE", ["filter"] * 65), 403, "limit of 64"),
        (SOUND | {"placementConstraints": [STRAY]}, 422, "names 'x'"),
        (SOUND | {"placementConstraints": [STRAY | {"scope": "GALAXY"}]}, 422, "GALAXY"),
        (request("stranger", "SCALE", ["filter"]), 403, "granted no VNF instance 'stranger'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_told_what_is_wrong(adapter, daemon, body, status, words):
    answer = adapter.grant(body)
    assert (answer.status, answer.json["status"]) == (status, status)
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert words in answer.json["detail"]
    assert booked(daemon) == {}


def test_no_value_in_any_field_makes_it_fail(adapter):
    whole = request("fw", "INSTANTIATE", ["filter"], ["filter"], additionalParams={"gateway": "gw1", "rules": {}})
    whole |= {"placementConstraints": [STRAY | {"resource": [{"idType": "RES_MGMT", "resourceId": "x"}]}]}
    whole |= {"_links": {"vnfInstance": {"href": "x"}}, "flavourId": "simple", "instantiationLevelId": "small"}
    odd = [None, True, -1, 2**70, 1e308, "", "\0", "é" * 600, [], [[]], {}, {"priority": 2**70}, {"a": {"b": None}}]

    def places(value):
        for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
            yield value, key
            yield from places(value[key])

    @given(st.data())
    @settings(max_examples=60)
    def check(data):
        body = json.loads(json.dumps(whole | {"vnfLcmOpOccId": request("", "")["vnfLcmOpOccId"]}))
        holder, key = list(places(body))[data.draw(st.integers(0, len(list(places(body))) - 1))]
        holder[key] = data.draw(st.sampled_from(odd))
        assert adapter.grant(body).status in (201, 400, 403, 409, 422)

    check()


def test_a_vdu_may_be_named_as_any_version_of_the_standard_does(adapter, daemon):
    named = [{"resourceTemplateId": "filter"}, {"resourceTemplateId": ["filter"]}, {"vduId": "filter"}]
    vms = [{"id": str(i), "type": "COMPUTE"} | name for i, name in enumerate(named)]
    assert adapter.grant(request("fw", "INSTANTIATE", addResources=vms, removeResources=None)).status == 201
    assert list(booked(daemon)["fw"]) == ["filter-1", "filter-2", "filter-3"]


def test_with_no_credentials_any_token_will_do_but_no_web_page(adapter):
    token = adapter.post("/oauth2/token", b"grant_type=client_credentials").json
    assert token["token_type"] == "Bearer"
    assert adapter.grant(request("fw", "INSTANTIATE"), headers={"Authorization": "Bearer anything"}).status == 201
    assert adapter.grant(request("fw", "TERMINATE"), headers={"Origin": "http://page.test"}).status == 403


def fetched(adapter, vnfd, part):
    answer = call(f"{adapter.url}{PACKAGES}/{vnfd}/{part}")
    assert (answer.status, answer.headers["Content-Type"]) == (200, "application/zip")
    with zipfile.ZipFile(io.BytesIO(answer.body)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_zip_is_served_as_it_is(adapter, packages):
    about = call(f"{adapter.url}{PACKAGES}/{LOOSE}").json
    assert (about["vnfdId"], about["vnfProvider"], about["operationalState"]) == (LOOSE, "Example", "ENABLED")
    assert call(about["_links"]["packageContent"]["href"]).body == (packages / "loose.zip").read_bytes()
    assert call(f"{adapter.url}{PACKAGES}/..%2Floose.zip/package_content").status == 404


@pytest.mark.parametrize("form", ["folder", "flat", "tarball"])
def test_a_package_of_any_form_is_found_when_it_comes_and_served_as_a_csar(adapter, packages, tmp_path, form):
    vnfd, folder = f"id-of-{form}", tmp_path / form
    shutil.copytree(EXAMPLE / "Definitions" if form == "flat" else EXAMPLE, folder)
    for file in folder.rglob("*.yaml"):
        file.write_text(file.read_text().replace(FIREWALL, vnfd))
    (folder / "image.bin").write_bytes(image := bytes(range(256)) * 10_000)
    assert call(f"{adapter.url}{PACKAGES}/{vnfd}").status == 404
    if form == "tarball":
        with tarfile.open(packages / "packed.tar.gz", "w:gz") as archive:
            archive.add(folder, "wrapper")
    else:
        (tmp_path / "private").write_text("not of the package")
        (folder / "link").symlink_to(tmp_path / "private")
        shutil.copytree(folder, packages / form, symlinks=True)
    descriptors = {"TOSCA-Metadata/TOSCA.meta", *(f"Definitions/{file.name}" for file in folder.rglob("*.yaml"))}
    assert set(fetched(adapter, vnfd, "vnfd")) == descriptors
    content = fetched(adapter, vnfd, "package_content")
    assert (content.pop("image.bin"), set(content)) == (image, descriptors)


def test_a_damaged_package_spoils_no_other_and_two_that_differ_are_not_guessed_between(adapter, packages):
    (packages / "damaged.zip").write_bytes(b"PK\x03\x04 and no more")
    for name, cpu in (("one", "4"), ("two", "5")):
        for file in shutil.copytree(EXAMPLE, packages / name).rglob("*.yaml"):
            file.write_text(file.read_text().replace(FIREWALL, "twin").replace("cpu: 4", f"cpu: {cpu}"))
    assert "'one' and 'two'" in adapter.grant(request("fw", "INSTANTIATE", vnfd="twin")).json["detail"]
    assert [entry["package"] for entry in adapter.logged("package refused")] == [str(packages / "damaged.zip")]
    for name in ("one", "two"):
        shutil.rmtree(packages / name)
    (packages / "damaged.zip").unlink()
    assert adapter.grant(request("fw", "INSTANTIATE")).status == 201


@pytest.mark.parametrize(
    ("given", "status"),
    [
        ("words", 400),
        ({"gateway": ["192.0.2.1"]}, 400),
        ({"rules": ["allow all"]}, 400),
        ({"rules": {"priority": 2**70}}, 400),
        ({"rules": {"aviod": []}}, 422),
        ({"gateway": "192.0.2.1"}, 403),
        ({"rules": {"avoid": ["s1", "s2"]}}, 403),
    ],
    ids=str,
)
def test_bad_parameters_stop_a_vnf_from_growing_but_not_from_healing_or_shrinking(adapter, daemon, given, status):
    adapter.grant(request("fw", "INSTANTIATE", ["controller", "filter"]))
    before = booked(daemon)
    for growth in ({"add": ["filter"]}, {"instantiationLevelId": "large"}):
        assert adapter.grant(request("fw", "SCALE", additionalParams=given, **growth)).status == status
    assert adapter.grant(request("fw", "HEAL", ["filter"], ["filter"], additionalParams=given)).status == 201
    assert booked(daemon) == before
    assert adapter.grant(request("fw", "SCALE", remove=["filter"], additionalParams=given)).status == 201
    assert list(booked(daemon)["fw"]) == ["controller-1"]
    assert adapter.grant(request("fw", "TERMINATE", additionalParams=given)).status == 201
    assert booked(daemon) == {}


def test_a_loose_descriptor_beside_the_packages_is_logged_once(adapter, packages):
    (loose := packages / "vnfd.yaml").write_text("tosca_definitions_version: tosca_simple_yaml_1_2")
    answers = [adapter.grant(request("fw", "INSTANTIATE", vnfd="loose")) for _ in range(2)]
    loose.unlink()
    assert [entry["file"] for entry in adapter.logged("no package")] == [str(loose)]
    assert "log names" in answers[0].json["detail"]
