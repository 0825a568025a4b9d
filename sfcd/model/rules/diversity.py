"""Routes that must be `diverse`, so that no one failure cuts two of them.

What two routes may not share is a risk: a link, and with `by` also a node or a value of a label on links.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple, TypeAlias

from sfcd.model.chain import BY_NODE, Chain, DiverseLinks
from sfcd.model.elements import Element, Link, Node, describe, link_key
from sfcd.model.network import Network
from sfcd.model.route import Route
from sfcd.model.rules.rule import Constraint, Rule


class LabelValue(NamedTuple):
    """All the links with one value of a label, such as those in one duct. It is a shared-risk link group."""

    label: str
    value: str
    #: It only keeps this from being equal to a link's two ends.
    is_a_group: bool = True


Risk: TypeAlias = Element | LabelValue


def risks_of(network: Network, route: Route, by: str | None) -> set[Risk]:
    """Returns the risks that the route runs. What is protected is none."""
    risks: set[Risk] = set()
    for element in route.elements():
        if not isinstance(element, str):
            risks.update(_risks_of_link(network.link(*element), by))
        elif by == BY_NODE and not network.node(element).protected:
            risks.add(element)
    return risks


def _risks_of_link(link: Link, by: str | None) -> list[Risk]:
    if link.protected:
        return []
    if by is None or by == BY_NODE:
        return [link_key(link.a, link.b)]
    return [link_key(link.a, link.b), *[LabelValue(by, value) for value in link.labels.get(by, ())]]


def common_ends(path: Sequence[str], other: Sequence[str]) -> set[str]:
    """Returns the nodes at which both paths start or end. The two may share those."""
    return {path[0], path[-1]} & {other[0], other[-1]}


def links_at_risk(network: Network, risk: Risk) -> list[Link]:
    """Returns the links that a route must keep off so as not to run the risk."""
    if isinstance(risk, str):
        return [link for _, link in network.neighbours[risk]]
    if isinstance(risk, LabelValue):
        return [link for link in network.links_by_label[risk.label][risk.value] if not link.protected]
    return [network.link(*risk)]


def widest_first(risk: Risk) -> tuple[int, tuple[str | bool, ...]]:
    """Returns a key that sorts a duct and a node before a link, which says less about why routes meet."""
    if isinstance(risk, str):
        return 1, (risk,)
    return 0 if isinstance(risk, LabelValue) else 2, risk


def describe_risk(risk: Risk) -> str:
    return f"{risk.label} {risk.value}" if isinstance(risk, LabelValue) else describe(risk)


def shared_risks(network: Network, chain: Chain, routes: Sequence[Route]) -> Iterator[tuple[int, int, Risk]]:
    """Yields each two of the chain's links that should be diverse and are not, with one risk that they share."""
    for links, by in chain.diverse:
        risks = {k: risks_of(network, routes[k], by) for k in links}
        for k, other in combinations(links, 2):
            if shared := (risks[k] & risks[other]) - common_ends(routes[k].path, routes[other].path):
                yield k, other, min(shared, key=widest_first)


def route_names(chain: Chain, links: Sequence[int]) -> str:
    return "the routes " + " and ".join([chain.route_name(chain.links[k]) for k in links])


class Diversity(Rule):
    is_about_hosts_only = False

    def applies_to(self, chain: Chain) -> bool:
        return bool(chain.diverse)

    def breaches(self, network: Network, chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> Iterator[str]:
        for k, other, risk in shared_risks(network, chain, routes):
            yield f"{route_names(chain, (k, other))} must be diverse, and share {describe_risk(risk)}"

    def constraints(self, network: Network, chain: Chain) -> Iterator[Constraint]:
        for group in chain.diverse:
            arcs_at_risk: dict[Risk, list[int]] = {}
            for a, arc in enumerate(network.arcs):
                for risk in _risks_of_link(arc.link, group.by):
                    arcs_at_risk.setdefault(risk, []).append(a)
            for arcs in arcs_at_risk.values():
                yield Constraint(crossing=[(k, frozenset(arcs)) for k in group.links], most=1)
            if group.by == BY_NODE:
                yield from _node_constraints(network, chain, group)

    def link_labels(self, chain: Chain) -> list[str]:
        return [by for _, by in chain.diverse if by and by != BY_NODE]

    def demands(self, chain: Chain) -> Iterator[str]:
        for links, by in chain.diverse:
            yield f"{route_names(chain, links)} must be diverse" + (f" by {by}" if by else "")


def _node_constraints(network: Network, chain: Chain, group: DiverseLinks) -> Iterator[Constraint]:
    """A route that both enters and leaves a node has no end there, so no other may touch that node."""
    entering: list[set[int]] = [set() for _ in network.nodes]
    leaving: list[set[int]] = [set() for _ in network.nodes]
    for a, arc in enumerate(network.arcs):
        entering[arc.head].add(a)
        leaving[arc.tail].add(a)
    for node, into, out_of in zip(network.nodes, entering, leaving, strict=True):
        if node.protected:
            continue
        for k, other in permutations(group.links, 2):
            passing = [(k, frozenset(into)), (k, frozenset(out_of))]
            yield Constraint(crossing=[*passing, (other, frozenset(into | out_of))], most=2)
            # A route between two functions on one server takes no arc, and touches that server all the same.
            end = chain.links[other].source
            if end >= 0 and node.is_server:
                yield Constraint([(end, network.server_index[node.id], 1)], crossing=passing, most=2)
