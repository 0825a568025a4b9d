import codecs
import io
import json
from pathlib import Path

import pytest

from sfcd import api
from sfcd.formats.text import line_batches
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
