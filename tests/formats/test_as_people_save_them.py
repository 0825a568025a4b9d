import codecs
import io
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sfcd import api
from sfcd.formats.text import line_batches
from tests.support.generated import ROOT
from tests.support.scenarios import arrival, town

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines": lambda text: f"\n{text}".replace("\n", "\n\n").encode(),
}
CSV = "chain,gateway,count,arrivals_per_s,mean_lifetime_s\nweb,Zürich,1200,0.235,3.125\nnear,gw2,2,,\n"
ROWS = [("web at Zürich", 1200, 0.235, 3.125), ("near at gw2", 2, None, None)]
SWISS = json.loads(json.dumps(town()).replace("gw1", "Zürich"))


def demand(saved):
    Path("demand.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    rows = api.load(SWISS | {"demand": "demand.csv"}).demand
    return [(str(row.chain_class), row.count, row.arrivals_per_s, row.mean_lifetime_s) for row in rows]


@pytest.mark.parametrize("saving", SAVINGS)
def test_scenarios_tables_and_events_read_the_same(saving):
    save, scenario = SAVINGS[saving], api.load(SWISS)
    for path in (Path("s.yaml"), Path("s.json")):
        api.save(scenario, path)
        path.write_bytes(save(path.read_text(encoding="utf-8")))
        assert api.load(path).revision == scenario.revision
    assert demand(save(CSV)) == ROWS
    lines = [json.dumps(arrival(str(i), gateway="Zürich"), ensure_ascii=False) for i in range(3000)]
    assert [line.decode() for batch in line_batches(io.BytesIO(save("\n".join(lines)))) for line in batch] == lines


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        "sep=;\n" + CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        CSV.replace("1200", '"1,200"'),
        CSV.replace("0.235,3.125", '"0,235","3,125"'),
        CSV.replace("chain,gateway,count,arrivals_per_s", "Chain,GATEWAY,Count,Arrivals per s"),
        "Demand by chain, 2026,,,\n,,,,\n" + CSV + ",,,,\n",
        CSV.replace("\n", ",\n"),
        "Notes,country,comment,"
        + CSV.replace("\nweb", '\n"busy, see 2",CH,,web').replace("\nnear", "\nlater\n,,,near"),
    ],
)
def test_a_spreadsheets_habits(text):
    assert demand(text) == ROWS


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        ("chain;gateway;count\nweb;gw2;1.200\n", "demand.csv:2: count is '1.200', which is ambiguous"),
        (CSV.replace("0.235", "0,235"), "demand.csv:2: .* a decimal comma needs quotes"),
        (CSV.replace("count", "cuont"), "unknown column 'cuont'; did you mean 'count'"),
        (CSV.replace("mean_lifetime_s", "Lifetime"), "did you mean 'mean_lifetime_s'"),
        (CSV.replace("_s\n", "_s,notes\n").replace("0.235,3.125", "0,235,3,"), "a decimal comma needs quotes"),
        (CSV + "#N/A,gw2,40\n", "names chain '#N/A'"),
        (CSV.replace("ü", "u\u0308"), "accents are encoded another way"),
        ("web,gw2,1\n", "has no header row"),
        (CSV.replace("Zürich", "Москва").encode("cp1251"), "demand.csv:2: .* code page cannot be told"),
        (b"PK\x03\x04", "is a workbook"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(saved, words):
    with pytest.raises(api.BadInput, match=words):
        demand(saved)


def test_a_table_names_an_egress():
    chains = {"vpn": {"functions": {"f": {}}, "links": [{"from": "f", "to": "egress"}]}}
    Path("demand.csv").write_text("chain,egress,count\nvpn,gw2,1\n")
    assert api.load(town(chains=chains, demand="demand.csv")).demand[0].chain_class.egress == "gw2"


def test_a_quoted_version():
    assert api.load(town(version="1")).revision == api.load(town()).revision
    with pytest.raises(api.BadInput, match="of version 2, and"):
        api.load(town(version="2"))


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", ["topologies", "descriptors"])
def test_imports_read_the_same(kind, saving):
    read = api.import_chain if kind == "descriptors" else lambda path: api.import_topology(path)[0].revision
    for path in (ROOT / "tests/fixtures" / kind).iterdir():
        Path(path.name).write_bytes(SAVINGS[saving](path.read_text("utf-8")))
        assert read(path.name) == read(path), path.name


def test_xml_in_the_code_page_that_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?><graphml><graph><node id="Москва"/></graph></graphml>'
    Path("net.xml").write_bytes(text.encode("cp1251"))
    assert api.import_topology("net.xml")[0].network.nodes[0].id == "Москва"


class Trickle(io.BytesIO):
    """Gives so many bytes at a time, as a pipe may."""

    def __init__(self, data, step):
        super().__init__(data)
        self.step = step

    def read1(self, _):
        return self.read(self.step)


def lines_of(data, step=1):
    return [line for batch in line_batches(Trickle(data, step)) for line in batch]


_TEXT = st.text('[]{}",\\\n ü', max_size=5)
_VALUES = st.recursive(_TEXT, lambda inner: st.lists(inner) | st.dictionaries(_TEXT, inner), max_leaves=3)


@given(st.lists(_VALUES, max_size=3), st.sampled_from([None, 0, 2]), st.sampled_from(list(SAVINGS)), st.integers(1, 9))
def test_an_array_gives_its_items_however_it_is_cut(items, indent, saving, step):
    items = [{"id": items}, *items]
    saved = SAVINGS[saving](json.dumps(items, indent=indent, ensure_ascii=False))
    assert list(map(json.loads, lines_of(saved, step))) == items


@pytest.mark.parametrize("start", [b'{"a": 1}\n', b'[\n{"a": 1}'])
def test_an_event_is_given_before_anything_after_it_is_read(start):
    stream = Trickle(start + b"what has not been written yet", 1)
    assert (next(line_batches(stream)), stream.tell()) == ([b'{"a": 1}'], len(start))


def test_a_bad_item_or_line_spoils_only_itself():
    assert lines_of(b'[\n{"a": oops},\n{"b": 2},\n{"c"') == [b'{"a": oops}', b'{"b": 2}', b'{"c"']
    for first in (b'[{"a": 1}]', b'[{"a":', b"[]", b"[1, 2]"):
        assert lines_of(first + b'\n{"b": 2}') == [first, b'{"b": 2}']
