"""A chain's `delay_limits`: each bounds the delay along one path through the chain, and leaves its branches out."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sfcd.model.chain import Chain, DelayLimit
from sfcd.model.elements import Node
from sfcd.model.network import Network
from sfcd.model.route import Route
from sfcd.model.rules.delay import processing_delay, processing_terms, travel_terms
from sfcd.model.rules.rule import Constraint, Rule
from sfcd.model.units import plain


def delay_along(limit: DelayLimit, chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> int:
    processing = sum([processing_delay(chain.functions[f], hosts[f]) for f in limit.functions])
    return processing + sum([routes[k].delay for k in limit.links])


def path_name(chain: Chain, limit: DelayLimit) -> str:
    return "the path along " + ", ".join(map(chain.end_name, limit.along))


class PathDelay(Rule):
    is_about_hosts_only = False

    def applies_to(self, chain: Chain) -> bool:
        return bool(chain.delay_limits)

    def breaches(self, network: Network, chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> Iterator[str]:
        for limit in chain.delay_limits:
            took = delay_along(limit, chain, hosts, routes)
            if took > limit.max_delay:
                yield f"{path_name(chain, limit)} takes {plain(took)} us; its limit is {plain(limit.max_delay)}"

    def constraints(self, network: Network, chain: Chain) -> Iterator[Constraint]:
        for limit in chain.delay_limits:
            # A path may pass a function, or a link, more than once.
            hosting = [
                (f, server, delay * times)
                for f, times in Counter(limit.functions).items()
                for _, server, delay in processing_terms(network, chain, f)
            ]
            routing = [
                (k, arc, delay * times)
                for k, times in Counter(limit.links).items()
                for _, arc, delay in travel_terms(network, k)
            ]
            yield Constraint(hosting, routing, most=limit.max_delay)
