"""`apart` and `together` by label, `egress` and barred servers, held to the literal ILP and to the audit."""

from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.model.placement import reverified
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules.request import Membership
from sfcd.model.units import UNLIMITED, milli
from sfcd.offline.solving import problem_of
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.chain.construct import construct
from sfcd.solve.chain.request import Request
from sfcd.solve.online import Corrector, Online
from tests.support import literal
from tests.support.audit import audit_advisory, audit_plan
from tests.support.examples import examples
from tests.support.scenarios import random_scenario, with_domains

seeds = st.integers(0, 10**6)


@settings(max_examples=examples(200))
@given(seeds, st.frozensets(st.integers(0, 1)), st.booleans())
def test_one_chain_keeps_its_rules_at_the_ilps_cost_by_every_method(seed, barred, is_in_a_group):
    scenario = api.load(with_domains(random_scenario(seed), seed))
    network, problem = scenario.network, problem_of(scenario)
    request = Request(scenario.demand[0].chain_class, barred, Membership("g", "zone") if is_in_a_group else None)
    barred_ids = {network.servers[index].id for index in barred}
    best = literal.solve(network, {request.chain_class: 1}, problem.free, barred=barred_ids)
    substrate = problem.substrate
    answers = [
        Corrector(substrate, mode).place(request, problem.free, Deadline(60)) for mode in (Online.AUTO, Online.GREEDY)
    ]
    dense = construct(
        substrate.candidates(request.chain_class), substrate, request.residual(substrate, problem.free), NEVER
    )
    for answer in (*answers, dense):
        if answer and not isinstance(answer, Rejection):
            assert best.placed and reverified(network, answer) == answer and request.allows(network, answer)
    if best.placed:
        assert answers[0].cost == best.value
        zones = {network.node(host).labels.get("zone", host) for host in best.hosts[0]}
        assert request.spread(network, answers[0]) <= (len(zones) if is_in_a_group else 1)
    else:
        boundless = literal.solve(network, {request.chain_class: 1}, [UNLIMITED] * len(problem.free), barred=barred_ids)
        assert answers[0].reason is not Reason.SEARCH_LIMIT
        assert (answers[0].reason is Reason.NO_CAPACITY) == bool(boundless.placed)


@settings(max_examples=examples(60))
@given(seeds, st.sampled_from(["seqsort", "seqbiased", "gwo"]))
def test_the_planners_keep_the_rules_and_columns_matches_the_ilp(seed, baseline):
    scenario = api.load(values := with_domains(random_scenario(seed), seed))
    best = literal.solve_problem(problem_of(scenario))
    audit_plan(values, plan := api.plan(scenario))
    audit_plan(values, api.plan(scenario, method=baseline))
    assert sum(placement["count"] for placement in plan["placements"]) == best.placed
    assert milli(plan["bound"] or 0) <= best.value <= milli(plan["cost"])


@settings(max_examples=examples(30))
@given(seeds, st.sampled_from(["elastic", "elastic", "cost-based"]))
def test_repairs_keep_the_rules(seed, method):
    values = with_domains(random_scenario(seed, most_chains=6), seed)
    audit_advisory(values, api.repair(api.load(values), method=method, time_limit=2))
