"""Which live chains may break a limit or a rule, so that `breaches.py` need not check them all."""

from collections.abc import Collection, Iterable

from sfcd.engine.state.books import Books


class BreachSuspects:
    """After a start or a reload every chain is a suspect. After a check, only one that is booked with warnings is."""

    def __init__(self, suspects_all: bool) -> None:
        self._suspects_all = suspects_all
        self._ids: set[str] = set()

    def copy(self) -> "BreachSuspects":
        """Returns the same suspects, which change apart from these."""
        twin = BreachSuspects(self._suspects_all)
        twin._ids = set(self._ids)
        return twin

    def add(self, chain_id: str, books: Books) -> None:
        """Makes suspects of this chain and of the rest of its group."""
        if self._suspects_all:
            return
        self._ids.add(chain_id)
        if len(self._ids) > 2 * len(books.live):
            # If nobody checks, the ids of chains that have left would pile up.
            self._ids &= books.live.keys()

    def among(self, books: Books) -> Collection[str]:
        """Returns the ids of the live chains that must be checked."""
        if self._suspects_all:
            return books.live
        return with_their_groups(self._ids, books)

    def listed(self, books: Books) -> set[str]:
        """Returns a copy of the suspects, for a check that takes a few at a time. Each stands for its group too."""
        if self._suspects_all:
            self.narrow_to(books.live)
        return self._ids.copy()

    def settle(self, checked: Iterable[str], breakers: Iterable[str]) -> None:
        """Takes the result of a check of some chains and their groups."""
        self._ids.difference_update(checked)
        self._ids.update(breakers)

    def narrow_to(self, ids: Iterable[str]) -> None:
        """Takes the result of a check, which clears every other chain."""
        self._suspects_all = False
        self._ids = set(ids)


def with_their_groups(ids: Iterable[str], books: Books) -> set[str]:
    """Returns those of the ids that are live, and the ids of the other members of their groups."""
    found = {chain_id for chain_id in ids if chain_id in books.live}
    groups = [books.live[chain_id].rules.group for chain_id in found]
    for name in {group.name for group in groups if group}:
        found |= books.rule_index.members[name]
    return found
