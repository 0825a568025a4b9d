"""A chain that waits for a place, with the capacity that it may count as its own."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sfcd.model.placement import Placement, Usage
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.chain.request import Request
from sfcd.solve.chain.substrate import Substrate
from sfcd.solve.moves import searches


class PendingChain(NamedTuple):
    """A new chain, or a live one that must move or change."""

    request: Request
    substrate: Substrate
    #: What a live chain takes now. It may keep all of that, even on a row that is overfull or closed.
    allocated: Usage = ()
    #: The rows of what is drained. The chain may take no more of them than it has.
    closed: Sequence[int] = ()

    def usable(self, free: Sequence[int]) -> Sequence[int]:
        """Returns how much of each row the chain may take in all."""
        if not self.allocated and not self.closed:
            return free
        usable = list(free)
        for row in self.closed:
            usable[row] = min(usable[row], 0)
        for row, amount in self.allocated:
            usable[row] = max(usable[row], 0) + amount
        return usable

    def kept_off(self, servers: frozenset[int]) -> "PendingChain":
        """Returns the same chain with these servers barred as well."""
        return self._replace(request=self.request._replace(barred=self.request.barred | servers))

    def confined_to(self, hosts: Iterable[str]) -> "PendingChain":
        """Returns the same chain with every other server barred."""
        index = self.substrate.network.server_index
        return self.kept_off(frozenset(index.values()) - {index[host] for host in hosts})

    def needs(self, placement: Placement) -> Usage:
        """Returns what the placement takes beyond what the chain is allocated."""
        allocated = dict(self.allocated)
        usage = placement.usage(self.substrate.network)
        return tuple((row, more) for row, amount in usage if (more := amount - allocated.get(row, 0)) > 0)

    def can_take(self, placement: Placement, free: Sequence[int]) -> bool:
        """Returns whether the placement keeps off the barred servers, and fits in what is `usable`."""
        if not self.request.allows(self.substrate.network, placement):
            return False
        return all(amount <= free[row] and row not in self.closed for row, amount in self.needs(placement))

    def fit(self, free: Sequence[int], deadline: Deadline) -> Placement | None:
        """Returns the best placement that a short search finds. Raises OutOfTime."""
        return searches.fit(self.substrate, self.request, self.usable(free), deadline)

    def near_fits(self, free: Sequence[int], within: Sequence[int], deadline: Deadline) -> Iterator[Placement]:
        """Yields placements that fit `within`, by how little they lack of what is `free`. Raises OutOfTime."""
        yield from searches.near_fits(self.substrate, self.request, self.usable(free), self.usable(within), deadline)
