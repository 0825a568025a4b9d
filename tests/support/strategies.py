"""Hypothesis strategies for the events and scenarios of the town, few enough that they often meet."""

from hypothesis import strategies as st

from tests.support.built_town import BUILT_CHAINS, built
from tests.support.scenarios import town

ids = st.sampled_from("abcdefghij")
links = st.sampled_from([[link["a"], link["b"]] for link in town()["network"]["links"]])
nodes = st.sampled_from([node["id"] for node in town()["network"]["nodes"]])
INLINE = {
    "functions": {"x": {"resources": {"cpu": 1.5}}, "y": {}},
    "links": [{"from": "x", "to": "y"}],
    "apart": [["x", "y"]],
}
THROUGH = {
    "functions": {"x": {"resources": {"cpu": 1}}, "y": {"resources": {"cpu": 0.5}}},
    "links": [{"from": "gateway", "to": "x", "bandwidth_mbps": 10}, {"from": "y", "to": "egress"}],
    "apart": [{"functions": ["x", "y"], "by": "zone"}],
}
EXOTIC = town()["chains"]["web"] | {"functions": {"fw": {"resources": {"cpu": 1, "gpu": 1}}}}
SMALL = {"functions": {"fw": {"resources": {"cpu": 1}}}}
BIGGER_WEB = town()["chains"]["web"] | {"functions": {"fw": {"resources": {"cpu": 3}}}}
DEMAND = [
    {"chain": "web", "gateway": "gw1", "count": 3, "guaranteed": 1},
    {"chain": "near", "gateway": "gw2", "count": 2, "guaranteed": 1},
    {"chain": "pair", "gateway": "gw1", "count": 2},
]

servers, gateways = st.sampled_from(["e1", "e2", "c1"]), st.sampled_from(["gw1", "gw2"])
chains = st.sampled_from(
    [*["web", "near"] * 4, "pair", "pair", INLINE, INLINE, THROUGH, THROUGH, EXOTIC, *BUILT_CHAINS]
)
groups = st.fixed_dictionaries(
    {"name": st.sampled_from("gh")}, optional={"apart_by": st.sampled_from(["zone", "zone", "zone", "Zone"])}
)
soft_groups = st.fixed_dictionaries(
    {"name": st.sampled_from("sg"), "soft": st.just(True)}, optional={"apart_by": st.just("zone")}
)
rules = st.fixed_dictionaries(
    {},
    optional={
        "avoid": st.lists(st.sampled_from(["e1", "e2", "c1", "E1"]), max_size=1),
        "group": groups | soft_groups,
        "priority": st.integers(0, 3),
        "movable": st.booleans(),
    },
)
times = st.fixed_dictionaries({}, optional={"time": st.integers(1, 6)})
requests = st.fixed_dictionaries(
    {"id": ids, "chain": chains, "gateway": gateways, "egress": gateways}, optional={"rules": rules}
)
elements = st.fixed_dictionaries({"node": nodes}) | st.fixed_dictionaries({"link": links})
zones = st.fixed_dictionaries({"zone": st.sampled_from(["west", "east"])})
many_elements = st.fixed_dictionaries(
    {"nodes": st.lists(nodes, min_size=1, max_size=2)}, optional={"links": st.lists(links, max_size=2)}
) | st.fixed_dictionaries({"where": zones})
duplexes, routings = st.sampled_from(["full", "shared"]), st.sampled_from(["igp", "explicit"])
equal_paths = st.sampled_from([{"link": ["r1", "r2"]}, {"link": ["r1", "c1"]}, {"node": "c1"}])
amounts = st.sampled_from([None, None, 0, 2, 9])
capacities = st.fixed_dictionaries(
    {"node": servers, "resources": st.dictionaries(st.sampled_from(["cpu", "cpu", "gpu"]), amounts, min_size=1)}
) | st.fixed_dictionaries({"link": links, "bandwidth_mbps": st.sampled_from([None, 10, 25])})


def zoned(**changes):
    return town(zones={"e1": "west", "c1": "west", "e2": "east"}, **changes)


def dearer():
    scenario = zoned(cpu=6, demand=DEMAND)
    scenario["network"]["links"][0] |= {"cost": 2, "delay_us": 25, "bandwidth_mbps": 25}
    return scenario


built_scenarios = st.builds(built, st.just(zoned(cpu=4, demand=DEMAND)), duplexes, routings)
scenarios = st.sampled_from(
    [
        zoned(cpu=6, demand=DEMAND),
        zoned(cpu=3, demand=DEMAND),
        zoned(cpu=6, demand=DEMAND, chains={"web": BIGGER_WEB}),
        zoned(cpu=6, demand=DEMAND[1:], chains={"web": None}),
        zoned(cpu=6, demand=DEMAND, without=["e1"]),
        dearer(),
        zoned(cpu=6, demand=DEMAND, delays={"e2": 30}),
        town(cpu=6, demand=DEMAND, zones={"e1": "west", "e2": "west"}),
    ]
)
