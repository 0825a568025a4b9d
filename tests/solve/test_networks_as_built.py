"""Duplex, return traffic, path limits, diversity, soft separation and igp, each alone and mixed, held to the ILP."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfcd import api
from sfcd.config.settings import overridden
from sfcd.formats.messages.results import advisory_document, placement_document, plan_document
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.units import UNLIMITED, milli
from sfcd.offline import solving
from sfcd.planning.starting_point import StartingPoint
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.exact import ilp
from sfcd.solve.market import market_of
from sfcd.solve.online import Corrector, Online
from tests.support import literal
from tests.support.as_built import FEATURES, as_built
from tests.support.audit import Audit, audit_advisory, audit_plan
from tests.support.examples import examples
from tests.support.generated import ROOT

seeds = st.integers(0, 10**6)
mixtures = st.sets(st.sampled_from(sorted(FEATURES)), min_size=2)
features = st.sampled_from([{name} for name in FEATURES]) | mixtures
hard_features = features.map(lambda names: names - {"soft"})


def soft_pairs(values, placements):
    return sum(Audit(values).soft_pairs(placement) * placement.get("count", 1) for placement in placements)


def least_paid(problem):
    best = literal.solve_problem(problem)
    return best.placed, best.value


@settings(max_examples=examples(150))
@given(seeds, hard_features, st.booleans())
def test_the_ilp_that_the_rules_build_has_the_literal_optimum(seed, features, is_elastic):
    scenario = api.load(as_built(seed, features, most_chains=3))
    problem = solving.problem_of(scenario)
    if is_elastic:
        problem = replace(problem, costed=False, market=market_of(scenario))
    placed, value = least_paid(problem)

    solution = ilp.solve(problem, NEVER)
    assert solution.is_fullest
    assert (sum(solution.counts.values()), problem.score(solution.counts).value) == (placed, value)
    assert solution.bound <= value


def test_the_ilp_ends_where_scips_presolvers_undo_each_other():
    scenario = api.load(ROOT / "tests/fixtures/endless-presolve.yaml")
    problem = replace(solving.problem_of(scenario), costed=False, market=market_of(scenario))
    solution = ilp.solve(problem, Deadline(30))
    assert (solution.is_fullest, sum(solution.counts.values())) == (True, 2)


@settings(max_examples=examples(300))
@given(seeds, features, st.sampled_from([Online.AUTO] * 3 + [Online.ILP]))
def test_one_chain_is_placed_at_the_ilps_cost_or_refused_for_the_right_reason(seed, features, mode):
    scenario = api.load(values := as_built(seed, features))
    network, chain_class, problem = scenario.network, scenario.demand[0].chain_class, solving.problem_of(scenario)
    best = literal.solve(network, {chain_class: 1}, problem.free)

    answer = Corrector(problem.substrate, mode).place(Request(chain_class), problem.free, Deadline(60))
    assert isinstance(answer, Rejection) == (not best.placed), answer
    if isinstance(answer, Rejection):
        assert answer.reason is reason_for(network, chain_class, answer.reason), answer
        return
    audit, placement = Audit(values), placement_document(answer)
    audit.take(audit.footprint(placement))
    if best.soft_pairs:
        assert audit.soft_pairs(placement) >= best.soft_pairs
    else:
        assert (audit.soft_pairs(placement), answer.cost) == (0, best.value)


def reason_for(network, chain_class, given_reason):
    """Returns the reason why a chain does not fit. Where several limits rule it out, any of them may be given."""

    def fits_unloaded(**changes):
        changed = chain_class._replace(chain=replace(chain_class.chain, **changes))
        return literal.solve(network, {changed: 1}, [UNLIMITED] * len(network.rows)).placed

    if fits_unloaded():
        return Reason.NO_CAPACITY
    if fits_unloaded(diverse=()):
        return Reason.NO_DIVERSE_ROUTES
    others = {Reason.DELAY_UNREACHABLE, Reason.NO_ELIGIBLE_SERVER}
    if chain_class.chain.diverse:
        others.add(Reason.NO_DIVERSE_ROUTES)
    return given_reason if given_reason in others else None


@settings(max_examples=examples(150))
@given(seeds, features)
def test_the_planner_places_as_many_and_its_bound_is_true(seed, features):
    scenario = api.load(values := as_built(seed, features))
    best = literal.solve_problem(solving.problem_of(scenario))
    audit_plan(values, plan := api.plan(scenario))
    assert sum(placement["count"] for placement in plan["placements"]) == best.placed
    if soft_pairs(values, plan["placements"]) == best.soft_pairs:
        assert milli(plan["bound"] or 0) <= best.value <= milli(plan["cost"])
        assert plan["status"] != "optimal" or milli(plan["cost"]) == best.value
    else:
        assert plan["status"] != "optimal"
        assert best.soft_pairs or best.placed > 1, "a soft rule that could hold was broken"


@settings(max_examples=examples(80))
@given(seeds, features)
def test_the_repair_buys_what_the_literal_elastic_ilp_does(seed, features):
    scenario = api.load(values := as_built(seed, features, most_chains=3))
    # No capacity is bought for a preference.
    without_preferences = solving.problem_of(api.load(without_soft_rules(values)))
    problem = replace(without_preferences, costed=False, market=market_of(scenario))
    advisory = solving.repair(StartingPoint(scenario), overridden(), processes=1)
    audit_advisory(values, advisory_document(advisory))
    assert (advisory.placed, advisory.cost) == least_paid(problem)


def without_soft_rules(values):
    def hard(chain):
        return [group for group in chain.get("apart", ()) if "soft" not in group]

    return values | {"chains": {name: chain | {"apart": hard(chain)} for name, chain in values["chains"].items()}}


def refuses_in_a_sentence(error):
    return len(str(error).splitlines()) == 1 and len(str(error).split()) > 4


@pytest.mark.long
@pytest.mark.parametrize("method", ["ilp", "seqsort", "seqbiased", "gwo"])
@settings(max_examples=examples(20))
@given(seeds, features)
def test_another_planner_keeps_every_rule_or_refuses(method, seed, features):
    values = as_built(seed, features, most_chains=3)
    start = StartingPoint(api.load(values))
    try:
        plan = solving.plan(start, overridden(plan_method=method))
    except api.BadInput as error:
        assert method != "ilp" and refuses_in_a_sentence(error)
    else:
        audit_plan(values, plan_document(plan))


@pytest.mark.long
@pytest.mark.parametrize("method", ["cost-based", "shuffle-filter"])
@settings(max_examples=examples(20))
@given(seeds, features)
def test_the_papers_repairs_keep_every_rule_or_refuse(method, seed, features):
    values = as_built(seed, features, most_chains=3)
    start = StartingPoint(api.load(values))
    try:
        advisory = solving.repair(start, overridden(repair_method=method), processes=1, shuffles=2)
    except api.BadInput as error:
        assert refuses_in_a_sentence(error)
    else:
        audit_advisory(values, advisory_document(advisory))


@settings(max_examples=examples(100))
@given(seeds, features)
def test_greedy_correction_keeps_every_rule(seed, features):
    scenario = api.load(values := as_built(seed, features))
    problem, request = solving.problem_of(scenario), Request(scenario.demand[0].chain_class)
    answer = Corrector(problem.substrate, Online.GREEDY).place(request, problem.free, Deadline(60))
    if not isinstance(answer, Rejection):
        audit = Audit(values)
        audit.take(audit.footprint(placement_document(answer)))
    elif answer.reason is not Reason.SEARCH_LIMIT:
        assert not literal.solve(scenario.network, {request.chain_class: 1}, problem.free).placed
