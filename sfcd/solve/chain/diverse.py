"""Routes that must be diverse, found by conflict-based search.

Each link first takes its best path. Where two then share a risk, one of them must keep off it, so the search tries both
ways. That misses no pair of routes, even where the best path of one link leaves none for the other.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

from sfcd.model.chain import Chain
from sfcd.model.rules.diversity import Risk, widest_first
from sfcd.solve.chain.path_options import NO_ROWS, PathOptions
from sfcd.solve.chain.risks import Risks
from sfcd.solve.paths.graph import Path

#: By a chain's link, the rows that its route must keep off.
_Closures: TypeAlias = Mapping[int, frozenset[int]]
#: Gives a link's efficient paths from one node to another that keep off some rows.
_PathsOff: TypeAlias = Callable[[int, int, int, frozenset[int]], list[Path]]


class Conflict(NamedTuple):
    """Two links whose paths share risks."""

    links: tuple[int, int]
    paths: tuple[Path, Path]
    risks: set[Risk]


def diverse_from(chain: Chain, link: int) -> list[tuple[int, str | None]]:
    """Returns each other link that this one must be diverse from, and by what."""
    return [(other, by) for links, by in chain.diverse if link in links for other in links if other != link]


class ConflictSearch:
    """The search for the routes of some diverse links, whose ends all stand.

    In each round the caller routes the links off the rows that are `closed`, and asks `allows` of each path.
    """

    def __init__(
        self, chain: Chain, links: Sequence[int], risks: Risks, options: PathOptions, may_branch: bool
    ) -> None:
        self._partners = {link: diverse_from(chain, link) for link in links}
        self._last = links[-1]
        self._risks = risks
        self._options = options
        self._may_branch = may_branch
        self.closed: _Closures = dict.fromkeys(links, NO_ROWS)
        #: The rounds to come: (about what they are worth, minus their number, their least worth, their closures).
        self._waiting: list[tuple[float, int, float, _Closures]] = []
        self._closures_seen: set[tuple[frozenset[int], ...]] = set()
        self._routings_seen: set[tuple[Path | None, ...]] = set()
        #: The conflict of the least value in this round.
        self._conflict: tuple[float, Conflict] | None = None

    def allows(self, link: int, path: Path, routes: Sequence[Path | None], value: float) -> bool:
        """Returns whether the path is diverse from the routes that stand, and leads to nothing that was tried."""
        for other, by in self._partners[link]:
            if (other_path := routes[other]) and (shared := self._risks.shared(path, other_path, by)):
                if self._conflict is None or value < self._conflict[0]:
                    self._conflict = value, Conflict((link, other), (path, other_path), shared)
                return False
        if link != self._last:
            return True
        routing = (path, *[routes[other] for other in self._partners])
        is_new = routing not in self._routings_seen
        self._routings_seen.add(routing)
        return is_new

    def next_round(self, cutoff: float) -> bool:
        """Sets `closed` for another round, and returns whether any is left that could find a value under the cutoff."""
        if self._conflict and self._may_branch and self._conflict[0] < cutoff:
            self._branch(*self._conflict, has_a_placement=cutoff < math.inf)
        self._conflict = None
        while self._waiting:
            _, _, least, self.closed = heappop(self._waiting)
            if least < cutoff:
                return True
        return False

    def _branch(self, value: float, conflict: Conflict, has_a_placement: bool) -> None:
        _, detours = hardest_to_avoid(conflict, self._risks, self._options.off, self.closed)
        for link, (rows, extra) in zip(conflict.links, detours, strict=True):
            if extra < math.inf:
                self._add_round(value + extra, value, {**self.closed, link: rows})
        if self._waiting and not has_a_placement:
            # Keeping one link off all of the other's path usually works, and gives the rounds a value to beat.
            (link, other), (path, other_path) = conflict.links, conflict.paths
            ends = path.nodes[0], path.nodes[-1]
            beside = [self._risks.rows_beside(other_path, by, ends) for k, by in self._partners[link] if k == other]
            self._add_round(-math.inf, value, {**self.closed, link: self.closed[link].union(*beside)})

    def _add_round(self, estimate: float, least: float, closed: _Closures) -> None:
        key = tuple(closed.values())
        if key not in self._closures_seen:
            self._closures_seen.add(key)
            heappush(self._waiting, (estimate, -len(self._closures_seen), least, closed))


def hardest_to_avoid(
    conflict: Conflict, risks: Risks, paths_off: _PathsOff, closed: _Closures
) -> tuple[Risk, list[tuple[frozenset[int], float]]]:
    """Returns the shared risk whose cheaper way round is dearest. A risk with no way round settles all at once.

    With it come, for each of the two links, the rows that it would then keep off and what that would add.
    """

    def detours(risk: Risk) -> Iterator[tuple[frozenset[int], float]]:
        for link, path in zip(conflict.links, conflict.paths, strict=True):
            rows = closed.get(link, NO_ROWS) | risks.rows(risk)
            # A path that takes none of these rows is a single node, and cannot leave it.
            paths = paths_off(link, path.nodes[0], path.nodes[-1], rows) if path.arcs else []
            yield rows, paths[0].weight - path.weight if paths else math.inf

    hardest = None
    for risk in sorted(conflict.risks, key=widest_first):
        ways = list(detours(risk))
        extra = min(extra for _, extra in ways)
        if hardest is None or extra > hardest[0]:
            hardest = extra, risk, ways
        if extra == math.inf:
            break
    assert hardest, "a conflict has a risk"
    return hardest[1], hardest[2]
