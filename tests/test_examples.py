"""The scenarios that `sfcd init` writes."""

from pathlib import Path

import pytest
from ruamel.yaml import YAML

from sfcd import api
from sfcd.cli import init
from tests.support.audit import audit_plan


def written(example, **flags):
    init.command(Path(example), example, **flags)
    return YAML(typ="safe").load(Path(example, "scenario.yaml"))


@pytest.mark.parametrize("example", ["starter", "carrier"])
@pytest.mark.parametrize(("flags", "duplex"), [({}, "full"), ({"duplex": "shared"}, "shared")])
def test_links_are_full_duplex_unless_the_flag_says_otherwise(example, flags, duplex):
    assert written(example, **flags)["network"]["duplex"] == duplex


@pytest.mark.parametrize("routing", ["explicit", "igp"])
def test_the_carrier_plans_whole(routing):
    values = written("carrier")
    values["network"]["routing"] = routing
    plan = api.plan(api.load(values))
    audit_plan(values, plan)
    assert plan["unplaced"] == []


def test_without_amsterdam_utrechts_pair_must_go_round_the_canal_bridge():
    values = written("carrier")
    query = {"type": "query", "id": "q", "chain": "voice", "gateway": "utr-access"}

    def paths():
        (answer,) = api.replay(api.load(values | {"demand": []}), [query | {"rules": {"avoid": ["ams-1", "ams-2"]}}])
        return sorted(route["path"][1:-1] for route in answer["placement"]["routes"])

    over_the_bridge = [["utr", "ein"], ["utr", "rtm"]]
    assert sum(path in over_the_bridge for path in paths()) == 1
    del values["chains"]["voice"]["diverse"][0]["by"]
    assert paths() == over_the_bridge
