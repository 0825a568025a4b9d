import gzip
import resource
import shutil
import stat
import subprocess
import sys
import tarfile
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from tests.support.archives import header, tarred, zipped
from tests.support.examples import examples
from tests.support.generated import ROOT

FIREWALL = ROOT / "examples/packages/firewall"
FILES = {str(path.relative_to(FIREWALL)): path.read_bytes() for path in sorted(FIREWALL.rglob("*")) if path.is_file()}
MIB = 2**20


def zip_link(target):
    entry = zipfile.ZipInfo("Definitions/link.yaml")
    entry.external_attr = stat.S_IFLNK << 16
    return zipped({entry: target})


def imported(data):
    Path("package").write_bytes(data)
    return api.import_chain("package")[0]


CLUTTER = {
    "Files/chart/templates/pod.yaml": b"{{ if .Values }}: [",
    "Files/images/disk.tar": b"no tarball",
    "Files/images/app.tar": tarred({"layer.tar": header("bin/sh", type=tarfile.SYMTYPE, linkname="/bin/busybox")}),
    "__MACOSX/Definitions/._firewall_top.yaml": b"\0\5 tosca_definitions_version",
}


@pytest.mark.parametrize(
    "pack",
    [
        lambda: zipped(FILES | CLUTTER),
        lambda: zipped({name.replace("/", "\\"): data for name, data in FILES.items()}),
        lambda: zipped({name: data.decode().replace("\n", "\r\n").encode("utf-16") for name, data in FILES.items()}),
        lambda: zipped({"firewall.csar": zipped(FILES), "firewall.cms": b"a signature"}),
        lambda: gzip.compress(tarred({f"./firewall/{name}": data for name, data in (FILES | CLUTTER).items()})),
        lambda: header("hooks/start", type=tarfile.SYMTYPE, linkname="../src/charm.py") + tarred(FILES),
    ],
    ids=["zip", "backslashes", "utf-16", "signed", "tar.gz", "tar with a link"],
)
def test_an_archive_reads_as_its_folder_does(pack):
    assert imported(pack()) == api.import_chain(FIREWALL)[0]


def test_a_folder_may_hold_packages_and_links_but_none_is_followed_out_of_it():
    Path("all").mkdir()
    Path("all/firewall.zip").write_bytes(zipped(FILES))
    Path("all/loop").symlink_to(".")
    Path("all/other.yaml").symlink_to(Path(shutil.copy(ROOT / "tests/fixtures/descriptors/osm.yaml", ".")).resolve())
    chains, notes = api.import_chain("all")
    assert (list(chains), notes[0]) == (["firewall"], "left out what leads outside the folder (1 link): other.yaml")


SERVICE = {
    "nsd": b"nsd: {id: s, vnfd-id: [a, b]}",
    **{name: f"vnfd: {{id: {name}, vdu: [{{id: vm}}]}}".encode() for name in "ab"},
}


@pytest.mark.parametrize("packed", ["b", "nsd"])
@pytest.mark.parametrize("source", ["all", "all.zip"])
def test_packages_are_read_beside_loose_descriptors(packed, source):
    files = {f"{name}.yaml": data for name, data in SERVICE.items()}
    files["more.tar.gz"] = gzip.compress(tarred({"d.yaml": files.pop(f"{packed}.yaml")}))
    Path("all.zip").write_bytes(zipped(files | {"disk.tar": b"no tarball"}))
    shutil.unpack_archive("all.zip", "all")
    chains, notes = api.import_chain(source)
    assert list(chains["s"]["functions"]) == ["vm@a", "vm@b"]
    assert f"left out an archive: {source}/disk.tar: cannot be read" in notes[0]


def test_a_missing_descriptor_is_refused_with_the_archives_that_were_left_out():
    with pytest.raises(api.BadInput, match=r"(?s)needs the descriptor 'b'.*b\.zip: .* leaves the archive"):
        imported(
            zipped({"s.yaml": SERVICE["nsd"], "a.yaml": SERVICE["a"], "b.zip": zipped({"../b.yaml": SERVICE["b"]})})
        )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        *((zipped({name: b""}), "leaves the archive") for name in ("../a", "/a", "a/../../b", "..\\a", "C:\\a")),
        (tarred({"../a": b""}), "leaves the archive"),
        (zip_link("../../a"), "link from .* leaves the archive"),
        (header("a", type=tarfile.SYMTYPE, linkname="/a"), "link from .* leaves the archive"),
        (header("d/a", type=tarfile.LNKTYPE, linkname="../a"), "link from .* leaves the archive"),
        (zipped(FILES, zipfile.ZIP_BZIP2), "not deflated"),
        (zipped(FILES)[:-30], "damaged"),
        (gzip.compress(tarred(FILES))[:-200], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsafe_or_damaged_archive_is_refused(data, words):
    with pytest.raises(api.BadInput, match=words):
        imported(data)


def test_bombs_are_refused_under_a_memory_cap():
    zeros = gzip.compress(bytes(16 * MIB)) * 64
    aliases = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
    entities = "".join(f'<!ENTITY e{i + 1} "&e{i};&e{i};">' for i in range(40))
    defaults = "".join(f'<key id="k{i}"><default>1</default></key>' for i in range(3000))
    bombs = {
        "a.zip": (zipped({"vnfd.yaml": bytes(65 * MIB)}), "unpacks to over the limit"),
        "many.zip": (zipped(dict.fromkeys(map(str, range(10_001)), b""), 0), "10,000 files"),
        "long.zip": (zipped({"vnfd.yaml": b"vnfd: " + b"x" * 3 * MIB}), "2 MiB in all"),
        "nested.zip": (zipped({f"{i}.zip": zipped({}) for i in range(65)}), "64 packages"),
        "a.tgz": (gzip.compress(header("disk", size=1024 * MIB)) + zeros, "unpacks to over the limit"),
        "name.tgz": (gzip.compress(header("n", type=tarfile.GNUTYPE_LONGNAME, size=1024 * MIB)) + zeros, "headers"),
        "aliases.yaml": (f"{aliases}vnfd: *a40".encode(), "aliases expand"),
        "entities.xml": (f'<!DOCTYPE v [<!ENTITY e0 "x">{entities}]><vnfd>&e40;</vnfd>'.encode(), "entities"),
        "topology.yml": (f"{aliases}topology: *a40".encode(), "aliases expand"),
        "topology.xml": (f"<graphml>{defaults}<graph>{'<node/>' * 50_000}</graph></graphml>".encode(), "key defaults"),
    }
    for name, (data, _) in bombs.items():
        Path(name).write_bytes(data)
    program = """
import sys
from pathlib import Path
from sfcd.formats.errors import BadInput
from sfcd.formats.etsi.importer import ChainOptions, import_chain
from sfcd.formats.topology.reader import read_graph
for name in sys.argv[1:]:
    try:
        read_graph(name) if name.startswith("topology") else import_chain([Path(name)], ChainOptions())
    except BadInput as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", program, *bombs],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (256 * MIB, 256 * MIB)),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stderr == ""
    for (_, words), refusal in zip(bombs.values(), done.stdout.splitlines(), strict=True):
        assert words in refusal


@settings(max_examples=examples(60))
@given(st.sampled_from([zipped, tarred]), st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=4))
def test_a_damaged_archive_gives_a_chain_or_a_refusal(pack, where, noise):
    data = bytearray(pack(FILES))
    start = int(where * len(data))
    data[start : start + len(noise)] = noise
    with suppress(api.BadInput):
        assert len(imported(data)) == 1
