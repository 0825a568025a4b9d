"""A rule that is written in one place is kept by every solver, with no change to any of them."""

from typing import NamedTuple

import numpy as np
import pytest

from sfcd import api
from sfcd.model import rules
from sfcd.model.rules.rule import Constraint, Pair, Rule
from sfcd.offline.solving import problem_of
from sfcd.solve.backends.deadline import NEVER
from sfcd.solve.chain.request import Request
from sfcd.solve.online import Corrector, Online
from tests.support.scenarios import town


class OtherRole(NamedTuple):
    allows_one_server = False

    def holds(self, network, here, there):
        return np.not_equal(network.is_edge[here], network.is_edge[there])


class Split(Rule):
    """Of the functions `near` and `far`, one must be on an edge server and the other on a core server."""

    def applies_to(self, chain):
        return chain.function_names == ("near", "far")

    def breaches(self, network, chain, hosts, routes):
        return ["near and far have servers of one role"] * (hosts[0].role == hosts[1].role)

    def constraints(self, network, chain):
        for is_edge in (True, False):
            servers = np.flatnonzero(network.is_edge == is_edge).tolist()
            yield Constraint([(f, server, 1) for f in (0, 1) for server in servers], most=1)

    def pairs(self, chain):
        return [Pair(0, 1, OtherRole())]


class Detour(Rule):
    """No route may take the link between the routers. Only the integer program can be told of that."""

    is_about_hosts_only = False

    def applies_to(self, chain):
        return True

    def breaches(self, network, chain, hosts, routes):
        return ["it takes r1 - r2" for route in routes if network.link("r1", "r2") in route.links]

    def constraints(self, network, chain):
        arcs = [a for a, arc in enumerate(network.arcs) if arc.link == network.link("r1", "r2")]
        yield Constraint(routing=[(k, a, 1) for k in range(len(chain.links)) for a in arcs], most=0)


def with_rule(rule):
    rules.RULES.append(rule)
    yield
    rules.RULES.remove(rule)


@pytest.fixture
def split():
    yield from with_rule(Split())


@pytest.fixture
def detour():
    yield from with_rule(Detour())


def split_town(count):
    functions = {name: {"resources": {"cpu": 1}} for name in ("near", "far")}
    links = [{"from": "gateway", "to": "near"}, {"from": "near", "to": "far", "bandwidth_mbps": 1}]
    demand = [{"chain": "split", "gateway": "gw1", "count": count}]
    return api.load(town(chains={"split": {"functions": functions, "links": links}}, demand=demand))


def assert_all_split(placements, count):
    assert sum(placement["count"] for placement in placements) == count
    assert all(sorted(host[0] for host in placement["hosts"].values()) == ["c", "e"] for placement in placements)


# The method `ilp` runs in a process of its own, which lacks the rule. SeqSort solves the same program here.
@pytest.mark.parametrize("method", ["columns", "seqsort", "seqbiased", "gwo"])
def test_every_planner_keeps_a_rule_between_functions(split, method):
    assert_all_split(api.plan(split_town(3), method=method)["placements"], 3)


def test_a_repair_buys_what_that_rule_needs(split):
    advisory = api.repair(split_town(6), time_limit=2)
    assert_all_split(advisory["placements"], 6)
    assert [(addition["node"], addition["amount"]) for addition in advisory["additions"]] == [("c1", 2)]


@pytest.mark.parametrize("mode", [Online.AUTO, Online.ILP, Online.GREEDY])
def test_every_online_mode_keeps_it(split, mode):
    problem = problem_of(split_town(1))
    placement = Corrector(problem.substrate, mode).place(Request(*problem.wanted), problem.free, NEVER)
    assert sorted(placement.hosts) == ["c1", "e1"]


def test_the_search_stands_aside_for_a_rule_that_it_cannot_keep(detour):
    problem = problem_of(api.load(town(cpu={"e1": 0, "c1": 0})))
    placement = Corrector(problem.substrate).place(Request(*problem.wanted), problem.free, NEVER)
    assert placement.paths == (("gw1", "r1", "c1", "r2", "e2"),)
