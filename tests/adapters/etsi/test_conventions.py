"""SOL013's rules for every API, and the parts of package management that Tacker's v2 API does not use."""

import hashlib
import io
import shutil
import zipfile
from urllib.parse import quote

import pytest

from tests.support.grant import EXAMPLE, FIREWALL, LOOSE, booked, call, request

PACKAGES = "/vnfpkgm/v2/onboarded_vnf_packages"


@pytest.mark.parametrize(
    ("api", "versions"),
    [("/grant", ["1.4.0"]), ("/grant/v1", ["1.4.0"]), ("/vnfpkgm", ["1.3.0", "2.1.0"]), ("/vnfpkgm/v2", ["2.1.0"])],
)
def test_each_api_lists_its_versions_to_a_client_of_any(adapter, api, versions):
    answer = call(f"{adapter.url}{api}/api_versions", headers={"Version": "9.0.0"})
    assert (answer.json["uriPrefix"], answer.headers["Version"]) == (adapter.url + api, versions[-1])
    assert [entry["version"] for entry in answer.json["apiVersions"]] == versions


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Version": "1.3.0"}, 201),
        ({"Version": "1.10.0-impl:example.com:vnfm:4"}, 201),
        ({"Version": "2.0.0"}, 406),
        ({"Version": "soon"}, 406),
        ({"Accept": "text/html, application/*;q=0.1"}, 201),
        ({"Accept": "application/xml"}, 406),
        ({"Accept": "*/*, application/json;q=0"}, 406),
    ],
    ids=str,
)
def test_a_version_or_a_media_type_that_cannot_be_served_books_nothing(adapter, daemon, headers, status):
    answer = adapter.grant(request("fw", "INSTANTIATE", ["filter"]), headers=headers)
    assert (answer.status, answer.headers["Version"], bool(booked(daemon))) == (status, "1.4.0", status == 201)


def test_a_wrong_method_is_told_the_right_ones(adapter):
    answer = call(f"{adapter.url}/grant/v1/grants", method="DELETE")
    assert (answer.status, answer.headers["Allow"]) == (405, "POST")


@pytest.mark.parametrize("collection", [PACKAGES, "/vnfpkgm/v2/vnf_packages", "/vnfpkgm/v1/vnf_packages"])
def test_packages_are_listed_and_filtered(adapter, collection):
    def listed(expression):
        return call(f"{adapter.url}{collection}?filter={quote(expression)}")

    assert {FIREWALL, LOOSE} <= {package["id"] for package in listed("").json}
    (package,) = listed(f"(in,vnfdId,{LOOSE},'it''s, (odd)');(neq,usageState,IN_USE);(cont,vnfProvider,xam)").json
    assert (package["vnfmInfo"], call(package["_links"]["self"]["href"]).json) == (["Tacker"], package)
    assert listed(f"(eq,vnfdId,{LOOSE});(ncont,vnfProvider,xam)").json == []
    assert [listed(wrong).status for wrong in ("vnfdId=x", "(like,vnfdId,x)", "(eq,vnfdid,x)")] == [400] * 3


def test_artifacts_are_listed_and_served(adapter, packages):
    folder, script = shutil.copytree(EXAMPLE, packages / "scripted"), b"#!/bin/sh\n"
    for file in folder.rglob("*.yaml"):
        file.write_text(file.read_text().replace(FIREWALL, "scripted"))
    (folder / "Scripts").mkdir()
    (folder / "Scripts/start up.sh").write_bytes(script)
    url = f"{adapter.url}{PACKAGES}/scripted"
    (artifact,) = call(url).json["additionalArtifacts"]
    assert artifact["checksum"]["hash"] == hashlib.sha256(script).hexdigest()
    assert call(f"{url}/artifacts/{quote(artifact['artifactPath'])}").body == script
    assert zipfile.ZipFile(io.BytesIO(call(f"{url}/artifacts").body)).namelist() == ["Scripts/start up.sh"]
    assert [call(f"{url}/artifacts/{path}").status for path in ("Scripts", "..%2Floose.zip")] == [404, 404]
    shutil.rmtree(folder)


def test_a_descriptor_is_text_only_if_it_is_one_file(adapter, packages):
    (folder := packages / "single").mkdir()
    (folder / "vnfd.yaml").write_bytes(text := b"vnfd: {id: single, vdu: [{id: worker}], df: [{id: df}]}")
    one, several = (f"{adapter.url}{PACKAGES}/{vnfd}/vnfd" for vnfd in ("single", FIREWALL))
    assert call(one, headers={"Accept": "text/plain"}).body == text
    assert call(several, headers={"Accept": "text/plain"}).status == 406
    assert call(one, headers={"Accept": "application/json"}).headers["Content-Type"] == "application/zip"
    shutil.rmtree(folder)
