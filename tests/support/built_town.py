"""The town of `scenarios.py`, with narrow links, ducts and equal paths, and chains whose rules those bear on."""

import copy

_TWO = {"x": {"resources": {"cpu": 1}}, "y": {"resources": {"cpu": 0.5}}}

DOWNLOAD = {
    "functions": {"x": {"resources": {"cpu": 0.5}}},
    "links": [
        {"from": "gateway", "to": "x", "bandwidth_mbps": 5, "return_mbps": 15},
        {"from": "x", "to": "egress", "bandwidth_mbps": 5, "return_mbps": 15},
    ],
}
MIRRORED = {
    "functions": _TWO,
    "links": [{"from": "gateway", "to": "x", "bandwidth_mbps": 10}, {"from": "x", "to": "y", "bandwidth_mbps": 10}],
    "delay_limits": [{"along": ["gateway", "x"], "max_delay_us": 100}],
}
PROTECTED = {
    "functions": _TWO,
    "links": [{"from": "gateway", "to": "x", "bandwidth_mbps": 5}, {"from": "gateway", "to": "y", "return_mbps": 5}],
    "apart": [["x", "y"]],
    "diverse": [{"links": [["gateway", "x"], ["gateway", "y"]], "by": "duct"}],
}
SPREAD = {"functions": _TWO, "apart": [{"functions": ["x", "y"], "by": "zone", "soft": True}]}
BUILT_CHAINS = [DOWNLOAD, MIRRORED, PROTECTED, SPREAD]


def built(town, duplex, routing):
    """Under igp, traffic between r1 and r2 is split between their link and the way through c1."""
    scenario = copy.deepcopy(town)
    changes = {
        ("gw1", "r1"): {"protected": True},
        ("gw2", "r2"): {"protected": True},
        ("r1", "r2"): {"bandwidth_mbps": 30, "metric": 10, "labels": {"duct": ["bridge", "high-street"]}},
        ("r1", "c1"): {"bandwidth_mbps": 30, "labels": {"duct": "bridge"}},
        ("r2", "c1"): {"bandwidth_mbps": 30, "delay_us": 40},
    }
    for link in scenario["network"]["links"]:
        link |= changes.get((link["a"], link["b"]), {})
    scenario["network"] |= {"duplex": duplex, "routing": routing}
    return scenario
