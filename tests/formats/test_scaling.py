"""The scaling aspects of a VNF's descriptor."""

import json
import shutil
from pathlib import Path

import pytest

from sfcd.formats import limits
from sfcd.formats.errors import BadInput
from sfcd.formats.etsi.catalog import read_vnfd

EXAMPLE = Path(__file__).parents[2] / "examples/packages/firewall"


def scaling_of(path):
    (flavour,) = read_vnfd(path).flavours.values()
    return flavour.scaling


def test_one_delta_stands_for_every_step():
    scaling = scaling_of(EXAMPLE)
    aspect = scaling.aspects["filters"]
    assert (scaling.initial_counts, aspect.max_level) == ({"controller": 1, "filter": 1}, 2)
    assert [aspect.added("filter", level) for level in range(3)] == [0, 1, 2]
    assert aspect.added("controller", 2) == 0


def test_steps_may_differ():
    deltas = [{"id": name, "vdu-delta": [{"id": "w", "number-of-instances": n}]} for name, n in (("a", 1), ("b", 4))]
    details = {"deltas": deltas, "step-deltas": ["b", "a", "b"]}
    df = {"id": "df", "scaling-aspect": [{"id": "load", "max-scale-level": 3, "aspect-delta-details": details}]}
    Path("vnfd.json").write_text(json.dumps({"vnfd": {"id": "v", "vdu": [{"id": "w"}], "df": [df]}}))
    aspect = scaling_of(Path("vnfd.json")).aspects["load"]
    assert [aspect.added("w", level) for level in range(4)] == [0, 4, 5, 9]


def test_scaling_that_cannot_be_read_refuses_no_package():
    for file in shutil.copytree(EXAMPLE, Path("copy")).rglob("*.yaml"):
        file.write_text(file.read_text().replace("max_scale_level: 2", "max_scale_level: many"))
    scaling = scaling_of(Path("copy"))
    assert (scaling.aspects, "max_scale_level is 'many'" in scaling.fault) == ({}, True)


def test_scaling_is_within_the_limit_on_look_ups(monkeypatch):
    details = {"step-deltas": ["one"] * 2000}
    df = {"id": "df", "scaling-aspect": [{"id": "load", "aspect-delta-details": details}]}
    Path("vnfd.json").write_text(json.dumps({"vnfd": {"id": "v", "vdu": [{"id": "w"}], "df": [df]}}))
    assert scaling_of(Path("vnfd.json")).aspects["load"].max_level == 2000
    monkeypatch.setattr(limits, "DESCRIPTOR_STEPS", 1000)
    with pytest.raises(BadInput, match="over the limit"):
        scaling_of(Path("vnfd.json"))
