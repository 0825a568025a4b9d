"""From a ServiceChain's spec to the chain that the daemon is asked for."""

import kubernetes_validate
import pytest
from ruamel.yaml import YAML

from sfcd.adapters.kubernetes.chains.expansion import expand
from sfcd.adapters.kubernetes.chains.spec import read_spec
from sfcd.adapters.kubernetes.crd import definition
from sfcd.client.errors import Refused
from sfcd.formats.scenario.chains import read_chain
from sfcd.model.chain import Chain
from tests.support.generated import ROOT
from tests.support.kube import line_spec


def expanded(spec, outgoing=(), **counts):
    replicas = {function: [f"{function}{i}" for i in range(count)] for function, count in counts.items()}
    expansion = expand(read_spec(spec, "telco").chain, replicas, outgoing)
    assert isinstance(read_chain(None, expansion.chain), Chain)
    return expansion


def with_function(**function):
    return {"chain": {"functions": {"a": function}}}


WORKLOAD = {"kind": "Deployment", "name": "a"}


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (None, "needs a 'chain'"),
        ({"chain": "web"}, "needs a 'chain'"),
        (line_spec("a") | {"gatway": "gw"}, "did you mean 'gateway'"),
        (line_spec("a", rules={"priorty": 1}), "did you mean 'priority'"),
        (line_spec("a", links=[{"from": "a", "to": "b"}]), "names function 'b'"),
        (line_spec("a", mbps=0.0001), "finer than 0.001"),
        (line_spec("a#1"), "with no '#'"),
        (with_function(), "needs a 'workload'"),
        (with_function(workload=WORKLOAD | {"kind": "Job"}), "use Deployment or StatefulSet"),
        (with_function(workload=WORKLOAD | {"namespace": "other"}), "own namespace"),
        (with_function(workload=WORKLOAD, resources={"cpu": 1}), "its workload's to say"),
        ({"chain": {"functions": {"a": {"workload": WORKLOAD}, "b": {"workload": WORKLOAD}}}}, "two functions"),
        (line_spec(*(f"f{i}" for i in range(65))), "the limit is 64"),
    ],
)
def test_a_bad_spec_is_refused_in_plain_words(spec, words):
    with pytest.raises(Refused, match=words):
        read_spec(spec, "telco")


def test_the_manuals_chain_is_valid():
    shown = (ROOT / "docs/kubernetes.md").read_text().split("<!-- service chain -->\n```yaml")[1].split("```")[0]
    spec = read_spec(YAML(typ="safe").load(shown)["spec"], "telco")
    assert [ref.kind for ref in spec.workloads.values()] == ["Deployment", "StatefulSet"]


@pytest.mark.long
def test_the_definition_is_a_valid_object():
    assert kubernetes_validate.validate(definition(), "1.34", strict=True)


def test_replicas_share_a_links_traffic_and_each_keeps_its_limit():
    link = {"from": "a", "to": "b", "bandwidth_mbps": 100, "return_mbps": 60, "max_delay_us": 7}
    chain, notes = expanded(line_spec("a", "b", links=[link]), a=2, b=3)
    assert len({(share["from"], share["to"]) for share in chain["links"]}) == 6
    assert {(k["bandwidth_mbps"], k["return_mbps"], k["max_delay_us"]) for k in chain["links"]} == {(16.667, 10, 7)}
    assert notes == []


def test_a_function_with_no_replica_takes_its_links_and_rules_along():
    rules = {"apart": [["a", "b"]], "delay_limits": [{"along": ["a", "b"], "max_delay_us": 5}], "max_delay_us": 9}
    chain, _ = expanded(line_spec("a", "b", **rules), a=1, b=0)
    assert (chain.keys(), len(chain["links"])) == ({"functions", "links", "max_delay_us"}, 1)


def test_groups_hold_among_all_replicas_but_those_that_a_surge_replaces():
    apart = [["a"], {"functions": ["a", "b"], "by": "zone", "soft": True}]
    chain, _ = expanded(line_spec("a", "b", apart=apart, together=[["a", "b"]]), outgoing=["a0"], a=3, b=1)
    assert chain["apart"] == [{"functions": ["a1", "a2"]}, apart[1] | {"functions": ["a1", "a2", "b0"]}]
    assert chain["together"] == [{"functions": ["a0", "a1", "a2", "b0"]}]


@pytest.mark.parametrize("returns", [False, True])
def test_a_chains_delay_limit_holds_for_each_choice_of_replicas(returns):
    spec = line_spec("a", "b", max_delay_us=300)
    spec["chain"]["links"] += [{"from": "b", "to": "gateway"}] * returns
    assert expanded(spec, a=1, b=1).chain["max_delay_us"] == 300
    chain, notes = expanded(spec, a=2, b=1)
    lines = [["gateway", a, "b0", *["gateway"] * returns] for a in ("a0", "a1")]
    assert chain["delay_limits"] == [{"along": line, "max_delay_us": 300} for line in lines]
    assert ("max_delay_us" in chain, notes) == (False, [])


def test_past_the_limit_on_rules_a_delay_limit_is_divided_and_that_is_said():
    spec = line_spec("a", "b", max_delay_us=150)
    spec["chain"]["functions"]["a"]["delay_us"] = {"edge": 30, "core": 10}
    chain, (note,) = expanded(spec, a=6, b=6)
    assert {link["max_delay_us"] for link in chain["links"]} == {60}
    assert "60 us" in note
    spec["chain"]["max_delay_us"] = 20
    assert expanded(spec, a=6, b=6).chain["max_delay_us"] == 20


def test_diverse_routes_are_kept_between_links_or_said_not_to_be():
    links = [{"from": "gateway", "to": name} for name in "ab"]
    spec = line_spec("a", "b", links=links, diverse=[{"links": [["gateway", "a"], ["gateway", "b"]], "by": "duct"}])
    pairs = [[["gateway", a], ["gateway", "b0"]] for a in ("a0", "a1")]
    assert expanded(spec, a=2, b=1).chain["diverse"] == [{"links": pair, "by": "duct"} for pair in pairs]
    chain, (note,) = expanded(spec, a=6, b=6)
    assert "diverse" not in chain
    assert "not kept" in note


@pytest.mark.parametrize(
    ("own", "limits", "is_stricter"),
    [
        ([None, 50, 50], [900, 50, 50], True),
        ([950, 50, None], [475, 50, 475], True),
        ([800, 100, 100], [800, 100, 100], False),
    ],
)
def test_a_link_with_a_low_limit_of_its_own_leaves_more_of_the_chains_to_the_others(own, limits, is_stricter):
    ends = [("gateway", "a"), ("a", "b"), ("a", "c")]
    links = [{"from": a, "to": b} | ({"max_delay_us": us} if us else {}) for (a, b), us in zip(ends, own, strict=True)]
    chain, notes = expanded(line_spec("a", "b", "c", links=links, max_delay_us=1000), a=1, b=1, c=2)
    assert [link["max_delay_us"] for link in chain["links"]] == [*limits, limits[-1]]
    assert bool(notes) == is_stricter
