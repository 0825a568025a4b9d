"""Looking outward through regions gives what a search of the whole network gives, and claims no more."""

import math
import random
from unittest.mock import patch

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.model.elements import link_key
from sfcd.model.ledger import Ledger
from sfcd.model.placement import reverified
from sfcd.model.rules.request import Membership
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.chain.outward import best_place, quick_place
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.search import search
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import RegionLimits
from tests.support.examples import examples
from tests.support.scenarios import random_scenario, with_domains

seeds = st.integers(0, 10**6)


def with_suburbs(values, rng):
    """Adds servers further and further out, so that there is something beyond each region."""
    nodes, links = values["network"]["nodes"], values["network"]["links"]
    for number in range(14):
        near = rng.sample([node["id"] for node in nodes[-6:]], rng.choice([1, 1, 2]))
        resources = {"cpu": rng.choice([1, 4, 8]), "memory_gb": 6}
        labels = {"zone": rng.choice("abc"), "x": "y"}
        nodes.append({"id": f"far{number}", "role": "core", "resources": resources, "labels": labels})
        links += [
            {"a": other, "b": f"far{number}", "bandwidth_mbps": rng.choice([3, 30]), "delay_us": rng.randint(0, 6)}
            for other in near
        ]
    return values


def random_question(seed):
    """Returns a substrate with something down, a request that may have a past and rules, and the exact answer."""
    rng = random.Random(seed)
    scenario = api.load(with_suburbs(with_domains(random_scenario(seed), seed), rng))
    network, chain_class = scenario.network, scenario.demand[0].chain_class
    intact = Substrate(network)
    former = best_place(intact, Request(chain_class), network.capacity, NEVER).best if rng.random() < 0.4 else None
    elements = [*network.server_index, *(link_key(link.a, link.b) for link in network.links)]
    substrate = intact.with_down(rng.sample(elements, rng.randint(0, 3)))
    barred = frozenset(rng.sample(range(len(network.servers)), rng.choice([0, 0, 3])))
    request = Request(chain_class, barred, rng.choice([None, Membership("g", "zone")]), former)
    residual = request.residual(substrate, network.capacity)
    exact = search(substrate.candidates(chain_class), request.pricing(substrate), residual, steps=3000)
    assume(exact.floor == (exact.placements[0][0] if exact.best else math.inf))
    return substrate, request, exact.least


def assert_holds(substrate, request, found):
    network = substrate.network
    for value, placement in found.placements:
        assert reverified(network, placement) == placement
        assert request.allows(network, placement)
        assert Ledger(network.capacity).fits(placement.usage(network))
        assert value == pytest.approx(request.value(substrate, placement), abs=1e-3)


@settings(max_examples=examples(400))
@given(seeds)
def test_regions_find_the_best_place_of_the_whole_network(seed):
    with patch("sfcd.solve.chain.regions.REGIONS", RegionLimits(least_nodes=2, growth=2)):
        substrate, request, least = random_question(seed)
        found = best_place(substrate, request, substrate.network.capacity, NEVER)
        quick = quick_place(substrate, request, substrate.network.capacity)
    for each in (found, quick):
        assert_holds(substrate, request, each)
        assert each.least <= least + 1e-3
    assert found.least == pytest.approx(least, abs=1e-3)
    assert (found.best is None) == (least == math.inf)


@settings(max_examples=examples(200))
@given(seeds)
def test_a_shortlist_proves_nothing_false(seed):
    substrate, request, least = random_question(seed)
    with patch("sfcd.solve.chain.shortlist.REGIONS", RegionLimits(most_servers=5, shortlist_sizes=(3, 8))):
        found = best_place(substrate, request, substrate.network.capacity, NEVER)
    assert_holds(substrate, request, found)
    assert found.least <= least + 1e-3
