"""What paths have in common that routes which must be diverse may not."""

from collections.abc import Hashable

from sfcd.model.network import Network
from sfcd.model.rules.diversity import Risk, common_ends, links_at_risk, risks_of
from sfcd.solve.cache import Cache
from sfcd.solve.limits.chain import MEMORY
from sfcd.solve.paths.graph import Graph, Path

#: The set of a path's risks takes about this much memory for each.
_RISK_BYTES = 120


class Risks:
    """The risks that paths run on one network, and the rows that a path must keep off so as not to run one."""

    def __init__(self, network: Network, graph: Graph) -> None:
        self._network = network
        self._graph = graph
        self._of_paths: Cache[Hashable, set[Risk]] = Cache(MEMORY.risk_bytes)
        self._rows: dict[Risk, frozenset[int]] = {}

    def shared(self, path: Path, other: Path, by: str | None) -> set[Risk]:
        """Returns the risks that two diverse routes may not both run, and that these do."""
        shared = self._of(path, by) & self._of(other, by)
        if shared:
            shared -= common_ends(self._graph.ids_of(path), self._graph.ids_of(other))
        return shared

    def rows(self, risk: Risk) -> frozenset[int]:
        if risk not in self._rows:
            of_link = self._network.rows.of_link
            links = links_at_risk(self._network, risk)
            self._rows[risk] = frozenset([row for link in links for row in of_link(link.a, link.b)])
        return self._rows[risk]

    def rows_beside(self, path: Path, by: str | None, ends: tuple[int, int]) -> frozenset[int]:
        """Returns the rows that a route with these ends must keep off, to be diverse from the path."""
        risks = self._of(path, by) - {self._graph.node_ids[node] for node in ends}
        return frozenset[int]().union(*map(self.rows, risks))

    def _of(self, path: Path, by: str | None) -> set[Risk]:
        key = path.nodes, path.split, by
        risks = self._of_paths.get(key)
        if risks is None:
            risks = risks_of(self._network, self._graph.route_of(path), by)
            self._of_paths.put(key, risks, _RISK_BYTES * (2 + len(risks)))
        return risks
