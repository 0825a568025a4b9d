"""Fuzzes one reader with atheris: `python -m tests.fuzz READER -max_total_time=30`. It may refuse, but not fail."""

import io
import sys
import tarfile
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["sfcd.formats", "zipfile", "tarfile"]):
    from sfcd.formats import text
    from sfcd.formats.errors import BadInput
    from sfcd.formats.etsi.importer import ChainOptions, import_chain
    from sfcd.formats.kubernetes.importer import import_network
    from sfcd.formats.scenario import table
    from sfcd.formats.topology.importer import ImportOptions
    from sfcd.formats.topology.speeds import read_speed

FIXTURES = Path(__file__).parent / "fixtures"
LABS = [
    b'{"nodes": {"a": {"labels": {"role": "Server"}}, "b": {}}, "links": [{"a": {"node": "a"}, "z": {"node": "b"}}]}',
    b'{"content": {"nodes": {"a": {"cpu": 2}, "b": {}}, "links": [[{"node": "a"}, {"node": "b"}]]}}',
    b"lab: {title: t}\nnodes: [{id: n0, label: a}, {id: n1}]\nlinks: [{n1: n0, n2: n1}]",
]


def fixtures(pattern):
    return [path.read_bytes() for path in FIXTURES.glob(pattern)]


def archives():
    path = FIXTURES / "descriptors/sol006.xml"
    with zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, path.name)
    with tarfile.open(fileobj=(tarred := io.BytesIO()), mode="w") as archive:
        archive.add(path, path.name)
    return [zipped.getvalue(), tarred.getvalue().rstrip(b"\0") + bytes(512)]


def topology(path):
    import_network(str(path), ImportOptions())


def chain(path):
    import_chain([path], ChainOptions())


#: Each one's reader of a path, and its seeds.
READERS = {
    "gml": (topology, fixtures("topologies/*.gml")),
    "graphml": (topology, fixtures("topologies/*.graphml")),
    "containerlab": (topology, fixtures("topologies/*.yml")),
    "cytoscape": (topology, fixtures("topologies/*.cyjs")),
    "sndlib": (topology, fixtures("topologies/sndlib.*")),
    "nodes": (topology, fixtures("kubernetes/nodes.json")),
    "labs": (topology, LABS),
    "speeds": (lambda path: read_speed(text.read(path)), [b"4x2,5 Gbps + STM-16 (1-20G) 1,000 Mbit/s GigE E1"]),
    "sol001": (chain, fixtures("descriptors/sol001.*")),
    "sol006": (chain, fixtures("descriptors/sol006*")),
    "osm": (chain, fixtures("descriptors/osm.*")),
    "archives": (chain, archives()),
    "table": (table.read, [b'chain;gateway;count;notes\nweb;gw;"1.200,0";a\n']),
    "events": (lambda path: list(text.line_batches(io.BytesIO(path.read_bytes()))), [b'[\n{"a": ["\\""]}, 2]']),
}


def main():
    read, seeds = READERS[sys.argv[1]]
    # libFuzzer ends the process itself, so the folder stays, with any input that failed.
    folder = Path(tempfile.mkdtemp(prefix="sfcd-fuzz-"))
    (corpus := folder / "corpus").mkdir()
    for i, seed in enumerate(seeds):
        (corpus / str(i)).write_bytes(seed)

    def one(data):
        (folder / "input").write_bytes(data)
        with suppress(BadInput):
            read(folder / "input")

    flags = ["-seed=1", "-timeout=10", "-rss_limit_mb=1024", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *flags, *sys.argv[2:], str(corpus)], one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
