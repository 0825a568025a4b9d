"""What a request asks for beyond its chain. Its rules stay with it for as long as it lives."""

from collections import Counter
from collections.abc import Container, Iterable
from typing import NamedTuple

from sfcd.model.network import Network


class Membership(NamedTuple):
    """Live chains with one name share no server, or no value of the label `apart_by`."""

    name: str
    apart_by: str | None = None
    #: A soft member keeps apart where it can, and is never turned away for that.
    is_soft: bool = False


class Rules(NamedTuple):
    #: The ids of servers that may host none of its functions.
    avoid: frozenset[str] = frozenset()
    group: Membership | None = None
    priority: float | None = None
    movable: bool = True


NO_RULES = Rules()


class Groups:
    """Where each group's chains run. It counts servers, so a look costs the same however many chains live."""

    def __init__(self) -> None:
        #: By name: how many chains are on each server, by the label that they keep apart by.
        self._hosts: dict[str, Counter[tuple[str, str | None]]] = {}

    def count(self, group: Membership, hosts: Iterable[str], chains: int) -> None:
        """Counts so many chains in on these hosts, or out where `chains` is negative."""
        counts = self._hosts.setdefault(group.name, Counter())
        for host in set(hosts):
            counts[host, group.apart_by] += chains
            if not counts[host, group.apart_by]:
                del counts[host, group.apart_by]
        if not counts:
            del self._hosts[group.name]

    def barred(
        self, network: Network, rules: Rules, own: Container[tuple[str, Membership | None]] = ()
    ) -> frozenset[int]:
        """Returns the servers, by index, that these rules keep a chain off.

        A live chain is not in its own way, so `own` gives each of its hosts with the group that it is in now.
        """
        index = network.server_index
        barred = {index[server] for server in rules.avoid if server in index}
        if rules.group:
            for by, domain in self._domains_taken(network, rules.group, own):
                barred.update(network.domains(by).members[domain])
        return frozenset(barred)

    def _domains_taken(
        self, network: Network, group: Membership, own: Container[tuple[str, Membership | None]]
    ) -> set[tuple[str | None, int]]:
        """Returns each (label, domain) that another member is in. Two members keep apart by both their labels."""
        taken = set()
        for (host, their_label), chains in self._hosts.get(group.name, {}).items():
            others = chains - 1 if (host, Membership(group.name, their_label)) in own else chains
            if others and host in network.server_index:
                taken |= {(by, network.domain(host, by)) for by in (group.apart_by, their_label)}
        return taken
