import json
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.formats import limits
from sfcd.formats.scenario.writer import scenario_spec
from sfcd.model.erlang import slots_for
from tests.support.examples import examples
from tests.support.mangle import mangled
from tests.support.scenarios import random_scenario, town

SMALL = """\
name: small
network:
  nodes:
    - {id: gw, role: gateway}
    - {id: r07, role: edge, resources: {cpu: 4}}
  links:
    - {a: gw, b: r07, bandwidth_mbps: 10}
chains:
  web:
    functions: {fw: {resources: {cpu: 1}}}
    links: [{from: gateway, to: fw}]
demand:
  - {chain: web, gateway: gw, count: 2}
"""


def load(text, name="s.yaml"):
    Path(name).write_text(text)
    return api.load(name)


def faults(text, name="s.yaml"):
    with pytest.raises(api.BadInput) as refusal:
        load(text, name)
    return str(refusal.value).splitlines()


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("b: r07", "b: r7", "7: link 1 names node 'r7'; did you mean 'r07'?"),
        (
            "bandwidth_mbps",
            "bandwith_mbps",
            "7: link 1 has an unknown key 'bandwith_mbps'; did you mean 'bandwidth_mbps'?",
        ),
        ("role: edge", "role: egde", "5: node 'r07' has 'egde' for role, which must be 'gateway', 'router'"),
        ("role: edge", "role: router", "5: node 'r07' is a router, which runs nothing"),
        ("cpu: 4", "cpu: -4", "5: node 'r07' has -4 for resources.cpu, which must not be negative"),
        ("cpu: 4", "cpu: true", "5: node 'r07' has True for resources.cpu, which must be a number"),
        ("cpu: 4", "cpu: .nan", "5: node 'r07' has '.nan' for resources.cpu, which must be a number"),
        ("cpu: 4", "cpu: 1e999", "5: node 'r07' has 1e999 for resources.cpu, which is over the limit"),
        ("cpu: 4", "cpu: 0.0005", "5: node 'r07' has 0.0005 for resources.cpu, which is finer than 0.001"),
        ("cpu: 4", "cpu: 4,5", "5: inside braces a comma ends a number"),
        ("cpu: 4", "cpu: '1,500'", "5: node 'r07' has '1,500' for resources.cpu, which is ambiguous"),
        ("cpu: 4", "cpu: 4, cpu: 8", "5: the key 'cpu' is already set on line 5"),
        ("  links:\n", "    - {id: gw, role: gateway}\n  links:\n", "6: node 3 repeats the id 'gw' of node 1"),
        ("chains:", "    - {a: r07, b: gw, bandwidth_mbps: 1}\nchains:", "8: link 2 joins 'r07' and 'gw', as link 1"),
        ("a: gw", "a: r07", "7: link 1 joins 'r07' to itself"),
        ("to: fw", "to: fww", "11: link 1 of chain 'web' names function 'fww'; did you mean 'fw'?"),
        ("{fw: {", "{fw: {only: [gw], ", "10: function 'fw' of chain 'web' names server 'gw'"),
        ("{fw: {", "{gateway: {}, fw: {", "10: chain 'web' calls a function 'gateway', which is reserved"),
        ("gateway: gw, ", "", "13: demand row 1 lacks 'gateway', which chain 'web' needs"),
        ("gateway: gw,", "gateway: r07,", "13: demand row 1 names gateway 'r07'"),
        ("count: 2", "count: 2, guaranteed: 3", "13: demand row 1 has 3 guaranteed, over its count of 2"),
        ("count: 2", "arrivals_per_s: 2", "13: demand row 1 needs a count, or both"),
        ("name: small", "name: a b", "1: the scenario has 'a b' for name, which names topics"),
        ("name: small", "version: 2", "1: is a scenario of version 2, and this sfcd reads version 1"),
        ("  nodes:", "\tnodes:", "3: is not valid YAML"),
        ("name: small", "name: !!python/name:os.system x", "1: the YAML tag"),
    ],
)
def test_one_mistake_gives_one_fault_with_its_line_and_fix(old, new, fault):
    (found,) = faults(SMALL.replace(old, new))
    assert found.startswith(f"s.yaml:{fault}")


def test_every_fault_in_every_file_comes_at_once():
    Path("net.json").write_text(json.dumps(town()["network"], indent=1).replace('"cost": 5', '"cots": 5', 1))
    Path("demand.csv").write_text("chain,gateway,count\nweb,gw1,1\nweb,gw3,1\n")
    found = faults("name: x\nnetwork: net.json\nchains: gone.yaml\ndemand: demand.csv\nprice: {}\n")
    line = Path("net.json").read_text().splitlines().index('   "cots": 5') + 1
    assert [fault.split(": ")[0] for fault in found] == ["s.yaml:3", "s.yaml:5", f"net.json:{line}", "demand.csv:3"]


def test_a_key_repeated_in_json_is_a_fault():
    text = json.dumps(town(), indent=1).replace('"name": "town",', '"name": "town",\n"name": "city",')
    assert faults(text, "s.json") == ["s.json:3: the key 'name' is already set on line 2; keep one of them"]


def test_names_keep_their_spelling_and_anchors_merge():
    ids = ["NO", "007", "1.10", "2020-01-01", "1e3"]
    nodes = "".join(f"  - {{<<: *edge, id: {name}}}\n" for name in ids)
    scenario = load(f"name: x\nnetwork:\n  nodes:\n  - &edge {{id: a, role: edge, labels: {{sriov: yes}}}}\n{nodes}")
    assert [(node.id, node.labels) for node in scenario.network.servers] == [(i, {"sriov": "yes"}) for i in ["a", *ids]]
    for name in ("again.yaml", "again.json"):
        api.save(scenario, name)
        assert api.load(name).revision == scenario.revision


def test_a_row_with_rates_and_no_count_is_sized_by_erlang_b():
    assert (
        load(SMALL.replace("count: 2", "arrivals_per_s: 0.5, mean_lifetime_s: 20")).demand[0].count
        == slots_for(10)
        == 18
    )


def test_aliases_nesting_and_size_have_limits():
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))
    assert "aliases expand past the limit" in faults(bomb)[0]
    assert "no finished anchor" in faults("a: &a [*a]")[0]
    for name, prefix in (("s.yaml", "a: "), ("s.json", "")):
        assert "nested over the limit" in faults(prefix + "[" * 100_000 + "]" * 100_000, name)[0]
    os.truncate("s.yaml", limits.FILE_BYTES + 1)
    with pytest.raises(api.BadInput, match="over the limit of 64 MiB"):
        api.load("s.yaml")


@settings(max_examples=examples(40))
@given(st.integers(0, 10**6), st.sampled_from(["out.yaml", "out.json"]))
def test_what_is_written_reads_back_the_same(seed, name):
    api.save(scenario := api.load(random_scenario(seed)), name)
    again = api.load(name)
    assert (again.network.nodes, again.network.links) == (scenario.network.nodes, scenario.network.links)
    assert (again.chains, again.demand, again.prices, again.steps) == (
        scenario.chains,
        scenario.demand,
        scenario.prices,
        scenario.steps,
    )


@settings(max_examples=examples(400))
@given(st.data())
def test_any_value_anywhere_is_read_or_refused_in_words(data):
    try:
        assert api.load(mangled(data, scenario_spec(api.load(town(steps={"cpu": 2}))))).name
    except api.BadInput as refusal:
        assert refusal.faults
