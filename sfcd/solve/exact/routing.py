"""The variables that give one of a chain's links its route, in the integer program."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from sfcd.model.chain import ChainLink
from sfcd.solve.backends.mip import Program
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.paths.graph import Path

Terms: TypeAlias = list[tuple[int, int]]


class End(NamedTuple):
    """Where a route starts or ends. Nodes are given by their indexes."""

    #: For a function: by node, the variable that says that it runs there.
    hosting: Mapping[int, int]
    #: For a terminal, its node. It is None for a function, and for a terminal that the network lacks.
    node: int | None = None


class RouteVariables(ABC):
    """Every variable is 0 or 1, and all are 0 for a chain that stays out."""

    def __init__(self, program: Program, substrate: Substrate, link: ChainLink) -> None:
        self._program = program
        self._substrate = substrate
        self._graph = substrate.graph
        self._link = link

    @abstractmethod
    def loads(self) -> Iterator[tuple[int, int, int]]:
        """Yields each (row, variable, amount) that the link's traffic takes."""

    @abstractmethod
    def along_the_path(self, weights: Mapping[int, int]) -> Terms:
        """Returns the sum of these weights, which go by arc, over the route's path."""

    @abstractmethod
    def crossing(self, arcs: frozenset[int]) -> Terms:
        """Returns a sum that is at least 1 if any forward traffic takes any of these arcs, and can be 0 if not."""

    @abstractmethod
    def path(self, values: Sequence[int], source: int, target: int) -> Sequence[str]:
        """Returns the ids of the nodes on the path that a solution takes."""


class Flow(RouteVariables):
    """The paper's: a variable for each arc that works, which says that the route takes it."""

    def __init__(
        self, program: Program, substrate: Substrate, link: ChainLink, ends: Sequence[End], unless_out: Terms
    ) -> None:
        super().__init__(program, substrate, link)
        closed = set(self._graph.arcs_of(substrate.network.down))
        self._takes = {a: program.variable() for a in range(len(self._graph.arcs)) if a not in closed}
        self._conserve(ends, unless_out)

    def _conserve(self, ends: Sequence[End], unless_out: Terms) -> None:
        """By eq. 7, what leaves a node less what enters it is 1 at the link's source and -1 at its target."""
        terms: list[Terms] = [[] for _ in self._graph.node_ids]
        supply = [0] * len(terms)
        for a, variable in self._takes.items():
            terms[self._graph.arcs[a].tail].append((variable, 1))
            terms[self._graph.arcs[a].head].append((variable, -1))
        for end, sign in zip(ends, (1, -1), strict=True) if self._link.source != self._link.target else ():
            for node, variable in end.hosting.items():
                terms[node].append((variable, -sign))
            if end.node is not None:
                supply[end.node] += sign
        for node_terms, amount in zip(terms, supply, strict=True):
            staying_out = [(variable, amount) for variable, _ in unless_out if amount]
            self._program.require([*node_terms, *staying_out], amount, amount)

    def loads(self) -> Iterator[tuple[int, int, int]]:
        for a, variable in self._takes.items():
            for row, amount in self._graph.loads_on([self._graph.arcs[a].row], self._link).items():
                yield row, variable, amount

    def along_the_path(self, weights: Mapping[int, int]) -> Terms:
        return [(self._takes[a], weight) for a, weight in weights.items() if a in self._takes]

    def crossing(self, arcs: frozenset[int]) -> Terms:
        takes = [self._takes[a] for a in sorted(arcs) if a in self._takes]
        # A simple path takes at most one direction of a link, so then the plain sum will do.
        if len({id(self._graph.arcs[a].link) for a in arcs}) <= 1:
            return [(variable, 1) for variable in takes]
        takes_any = self._program.variable()
        for variable in takes:
            self._program.limit([(variable, 1), (takes_any, -1)], 0)
        return [(takes_any, 1)]

    def path(self, values: Sequence[int], source: int, target: int) -> Sequence[str]:
        """A flow may hold loops, which only waste, and are cut out."""
        onward: dict[int, list[int]] = {}
        for a, variable in self._takes.items():
            if values[variable]:
                onward.setdefault(self._graph.arcs[a].tail, []).append(self._graph.arcs[a].head)
        path = [source]
        while path[-1] != target and onward.get(path[-1]):
            node = onward[path[-1]].pop()
            path = path[: path.index(node) + 1] if node in path else [*path, node]
        return [self._graph.node_ids[node] for node in path]


class OwnRoute(RouteVariables):
    """Where the network routes by itself: a variable for each two nodes, which says that the link's ends are there."""

    def __init__(
        self, program: Program, substrate: Substrate, link: ChainLink, ends: Sequence[End], unless_out: Terms
    ) -> None:
        super().__init__(program, substrate, link)
        source, target = ends
        pairs: Iterable[tuple[int, int]] = product(_nodes_of(source), _nodes_of(target))
        if link.source == link.target:
            pairs = [(node, node) for node in source.hosting]
        paths = (substrate.cheapest.lightest(*pair) for pair in pairs)
        self._paths: dict[int, Path] = {program.variable(): path for path in paths if path}
        program.require([*((variable, 1) for variable in self._paths), *unless_out], 1, 1)
        for end, position in ((source, 0), (target, -1)):
            terms = {node: [(variable, -1)] for node, variable in end.hosting.items()}
            for variable, path in self._paths.items() if terms else ():
                terms[path.nodes[position]].append((variable, 1))
            for node_terms in terms.values():
                program.require(node_terms, 0, 0)

    def loads(self) -> Iterator[tuple[int, int, int]]:
        for variable, path in self._paths.items():
            for row, amount in self._graph.loads(path, self._link).items():
                yield row, variable, amount

    def along_the_path(self, weights: Mapping[int, int]) -> Terms:
        return [(variable, sum([weights.get(a, 0) for a in path.arcs])) for variable, path in self._paths.items()]

    def crossing(self, arcs: frozenset[int]) -> Terms:
        return [(variable, 1) for variable, path in self._paths.items() if not arcs.isdisjoint(self._arcs_of(path))]

    def _arcs_of(self, path: Path) -> Sequence[int]:
        if path.split is None:
            return path.arcs
        return [self._graph.arc_between(tail, head) for tail, head, _ in path.split.forward]

    def path(self, values: Sequence[int], source: int, target: int) -> Sequence[str]:
        path = self._substrate.cheapest.lightest(source, target)
        return self._graph.ids_of(path) if path else ()


def _nodes_of(end: End) -> Iterable[int]:
    return end.hosting if end.node is None else [end.node]
