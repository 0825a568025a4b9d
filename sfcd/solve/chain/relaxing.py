"""Says why a chain has no place however much is free, by lifting its limits in turn until it has one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfcd.model.chain import Chain, ChainClass, ChainLink, DelayLimit
from sfcd.model.placement import Placement, resolved
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.rules import rules_of
from sfcd.model.rules.delay import processing_delays
from sfcd.model.rules.diversity import Risk, describe_risk, route_names, shared_risks
from sfcd.model.rules.path_delay import delay_along, path_name
from sfcd.model.units import UNLIMITED, plain
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.diverse import Conflict, diverse_from, hardest_to_avoid
from sfcd.solve.chain.pricing import Pricing
from sfcd.solve.chain.search import search
from sfcd.solve.chain.shortlist import shortlisted
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.limits.chain import SEARCH
from sfcd.solve.paths.finder import PathFinder
from sfcd.solve.paths.graph import Path

#: A sentence names no more of a chain's rules than this.
_MOST_NAMED = 3

_NO_PATHS = Rejection(
    Reason.DELAY_UNREACHABLE, "no working paths join servers that may run its functions within its limits"
)


def since(chain: Chain) -> str:
    """Returns a clause that gives the chain's rules as the cause, which is empty if they demand nothing."""
    demands = _demands(chain)
    return f", since {demands}" if demands else ""


def _demands(chain: Chain) -> str:
    demands = [demand for rule in rules_of(chain) for demand in rule.demands(chain)]
    return " and ".join(demands[:_MOST_NAMED])


def why_never(substrate: Substrate, chain_class: ChainClass, deadline: Deadline) -> Rejection:
    """Returns the reason, for a chain that has no place on the empty network. Raises OutOfTime."""
    relaxed = _Relaxed(substrate, chain_class, deadline)
    chain = chain_class.chain
    if chain.diverse and (rejection := relaxed.without_diversity(chain)):
        return rejection
    chain = replace(chain, diverse=())
    if chain.delay_limits and (rejection := relaxed.without_path_limits(chain)):
        return rejection
    return relaxed.without_other_limits(replace(chain, delay_limits=()))


class _DelayPricing(Pricing):
    """Under it, a placement's value is its delay, if its fees are the functions' own delays."""

    def finder(self, link: ChainLink) -> PathFinder:
        """Returns the finder on which a path weighs its delay, whatever the traffic."""
        return self.substrate.fastest


class _Relaxed:
    """Each public method lifts some limits, and names one that the fastest placement then breaks."""

    def __init__(self, substrate: Substrate, chain_class: ChainClass, deadline: Deadline) -> None:
        self._substrate = substrate
        self._network = substrate.network
        self._chain_class = chain_class
        self._deadline = deadline

    def without_diversity(self, chain: Chain) -> Rejection | None:
        fastest = self._fastest(replace(chain, diverse=()))
        if fastest is None:
            return None
        _, routes = resolved(self._network, fastest.chain_class, fastest.hosts, fastest.paths)
        shared = next(shared_risks(self._network, chain, routes), None)
        if shared is None:
            return None
        link, other, risk = shared
        names = route_names(chain, (link, other))
        if self._network.igp:
            detail = f"{names} are nowhere diverse, as the network routes them"
        else:
            risk = self._hardest_to_avoid(chain, fastest, link, other)
            detail = f"{names} cannot be diverse within its limits"
        return Rejection(Reason.NO_DIVERSE_ROUTES, f"{detail}; at their fastest they share {describe_risk(risk)}")

    def _hardest_to_avoid(self, chain: Chain, placement: Placement, link: int, other: int) -> Risk:
        """Returns the risk that the two links' routes share and that is hardest to get round. It says most."""
        substrate = self._substrate
        path, other_path = (substrate.graph.path_through(placement.paths[k]) for k in (link, other))
        labels = [by for k, by in diverse_from(chain, link) if k == other]
        shared = set[Risk]().union(*[substrate.risks.shared(path, other_path, by) for by in labels])

        def paths_off(k: int, source: int, target: int, rows: frozenset[int]) -> list[Path]:
            return substrate.fastest.detours(source, target, rows, chain.links[k].max_delay).paths

        conflict = Conflict((link, other), (path, other_path), shared)
        risk, _ = hardest_to_avoid(conflict, substrate.risks, paths_off, {})
        return risk

    def without_path_limits(self, chain: Chain) -> Rejection | None:
        if self._fastest(replace(chain, delay_limits=())) is None:
            return None
        for limit in chain.delay_limits:
            took = self._least_along(chain, limit)
            if took > limit.max_delay:
                detail = f"{path_name(chain, limit)} takes at least {plain(took)} us{since(chain)}"
                return Rejection(Reason.DELAY_UNREACHABLE, f"{detail}; its limit is {plain(limit.max_delay)}")
        paths = " and ".join(path_name(chain, limit) for limit in chain.delay_limits[:_MOST_NAMED])
        return Rejection(Reason.DELAY_UNREACHABLE, f"no placement keeps {paths} in time, and its other limits too")

    def _least_along(self, chain: Chain, limit: DelayLimit) -> int:
        """Returns the least that the path takes, if the chain has no other links."""
        links = list(dict.fromkeys(limit.links))
        alone = replace(chain, links=tuple(chain.links[k] for k in links), max_delay=UNLIMITED, delay_limits=())
        fastest = self._fastest(alone, counted=limit.functions)
        if fastest is None:
            return 0
        hosts, routes = resolved(self._network, fastest.chain_class, fastest.hosts, fastest.paths)
        return delay_along(limit._replace(links=tuple(map(links.index, limit.links))), alone, hosts, routes)

    def without_other_limits(self, chain: Chain) -> Rejection:
        def over(took: int, limit: int, route: str = "") -> Rejection:
            detail = f"its fastest placement takes {plain(took)} us{route}{since(chain)}; the limit is {plain(limit)}"
            return Rejection(Reason.DELAY_UNREACHABLE, detail)

        without_total = replace(chain, max_delay=UNLIMITED)
        if fastest := self._fastest(without_total):
            return over(fastest.delay, chain.max_delay)
        without_limits = replace(without_total, links=tuple(link._replace(max_delay=UNLIMITED) for link in chain.links))
        if fastest := self._fastest(without_limits):
            _, routes = resolved(self._network, fastest.chain_class, fastest.hosts, fastest.paths)
            for link, route in zip(chain.links, routes, strict=True):
                if route.delay > link.max_delay:
                    return over(route.delay, link.max_delay, f" {chain.route_name(link)}")
        elif _demands(chain) and self._fastest(without_limits.without_host_rules()):
            return Rejection(Reason.NO_ELIGIBLE_SERVER, f"no servers keep all of its rules at once: {_demands(chain)}")
        return _NO_PATHS

    def _fastest(self, chain: Chain, counted: Sequence[int] | None = None) -> Placement | None:
        """Returns the chain's placement of least delay. With `counted`, only those functions' own delays count."""
        substrate, boundless = self._substrate, self._substrate.boundless
        fees = processing_delays(self._network, chain)
        if counted is not None:
            fees *= np.bincount(np.array(counted, np.intp), minlength=len(fees))[:, None]
        pricing = _DelayPricing(substrate, costed=False, function_fees=fees)
        candidates = shortlisted(substrate, self._chain_class._replace(chain=chain), boundless, self._deadline)
        return search(candidates, pricing, boundless, steps=SEARCH.explaining_steps, deadline=self._deadline).best
