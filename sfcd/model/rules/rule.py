"""What a rule tells the verifier and the solvers.

A rule is one kind of limit that a chain can state. It lives in one file, as a subclass of `Rule`, and is listed in
`sfcd.model.rules.RULES`. Solvers know of it only through these methods.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Protocol

from sfcd.model.arrays import Indexes, Mask
from sfcd.model.chain import Chain
from sfcd.model.elements import Node
from sfcd.model.network import Network
from sfcd.model.rejection import Rejection
from sfcd.model.route import Route


class Relation(Hashable, Protocol):
    """A condition on the hosts of two functions. It is the same whichever of them is named first."""

    @property
    def allows_one_server(self) -> bool:
        """Whether both functions may be on the same server."""

    def holds(self, network: Network, here: int | Indexes, there: int | Indexes) -> Mask:
        """Takes servers by their indexes. Arrays of them broadcast, as everywhere in NumPy."""


class Pair(NamedTuple):
    """Two functions, by their indexes, whose hosts must stand in a relation."""

    function: int
    other: int
    relation: Relation


class Constraint(NamedTuple):
    """A row of the integer program. Each of its variables is 0 or 1, and all are 0 for a chain that stays out."""

    #: (function, server, coefficient), on whether the function runs on the server.
    hosting: Sequence[tuple[int, int, int]] = ()
    #: (the chain's link, arc, coefficient), on whether the link's route takes the arc.
    routing: Sequence[tuple[int, int, int]] = ()
    least: float = -math.inf
    most: float = math.inf
    #: (the chain's link, some arcs), which counts 1 if any of the link's traffic takes any of them. Only for `most`.
    crossing: Sequence[tuple[int, frozenset[int]]] = ()


class Rule(ABC):
    """In the methods below, `allowed` says by function and server where each function may still go."""

    #: Whether `narrow` and `pairs` say all that there is to the rule. Every solver keeps such a rule.
    is_about_hosts_only = True

    @abstractmethod
    def applies_to(self, chain: Chain) -> bool:
        """Whether the chain states anything of this kind. If not, no other method is called."""

    @abstractmethod
    def breaches(self, network: Network, chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> Iterable[str]:
        """Returns a sentence for each way in which these hosts and routes break the rule."""

    @abstractmethod
    def constraints(self, network: Network, chain: Chain) -> Iterable[Constraint]:
        """Returns its rows in the integer program."""

    def narrow(self, network: Network, chain: Chain, allowed: Mask) -> None:
        """Clears the entries of `allowed` that no placement which keeps the rule could use."""
        return

    def obstacle(self, network: Network, chain: Chain, allowed: Mask, predicate: str) -> Rejection | None:
        """Returns the reason, if it is plain that the rule cannot be kept on these servers.

        The `predicate` says what sets them apart from the others, as in "the servers that may run them".
        """
        return None

    def pairs(self, chain: Chain) -> Iterable[Pair]:
        """Returns each pair of functions whose hosts it relates, once."""
        return ()

    def labels(self, chain: Chain) -> Iterable[str]:
        """Returns the labels that it divides servers by. One that no server has is probably misspelt."""
        return ()

    def link_labels(self, chain: Chain) -> Iterable[str]:
        """Returns the labels that it divides links by."""
        return ()

    def demands(self, chain: Chain) -> Iterable[str]:
        """Returns a clause for each demand that an operator might overlook, to explain a rejection with."""
        return ()
