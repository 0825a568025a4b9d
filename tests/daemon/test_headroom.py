"""The daemon counts the headroom when it is asked to. The tests of monitoring set an interval."""

import jsonschema
import pytest

from sfcd.formats.schemas import json_schema
from tests.support.daemon import eventually
from tests.support.scenarios import arrival, town


@pytest.mark.long
def test_by_default_it_is_counted_only_for_the_api(sqlite_site):
    daemon = sqlite_site.serve(town())
    sqlite_site.ask(arrival("a"), {"type": "cordon", "node": "c1"})
    assert "Least headroom" not in daemon.get("/")[1]
    found = eventually(lambda: daemon.get("/api/v1/headroom")[0] == 200 and daemon.api("headroom"))
    jsonschema.validate(found, json_schema("headroom"))
    assert [(each["count"], each["more"]) for each in found["classes"]] == [(1, 3)]
    assert (found["factor"], found["seq"]) == (4, 2)
    assert "Least headroom" in daemon.get("/")[1]
    assert "sfcd_headroom" not in daemon.get("/metrics")[1]
