"""What a request asks for beyond its chain. Its rules stay with it for as long as it lives."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator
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


class Presence(NamedTuple):
    """Where a live chain counts in a group now."""

    group: Membership
    hosts: Container[str]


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

    def barred(self, network: Network, rules: Rules, own: Presence | None = None) -> frozenset[int]:
        """Returns the servers, by index, that these rules keep a chain off. A live chain is not in its `own` way."""
        index = network.server_index
        barred = {index[server] for server in rules.avoid if server in index}
        if rules.group and not rules.group.is_soft:
            taken = {domain for domains, _ in self._others(network, rules.group, own) for domain in domains}
            for by, domain in taken:
                barred.update(network.domains(by).members[domain])
        return frozenset(barred)

    def shunned(self, network: Network, rules: Rules, own: Presence | None = None) -> frozenset[tuple[int, int]]:
        """Returns each server that a soft member should keep off, with how many others it would share a domain with."""
        members = Counter[int]()
        if rules.group and rules.group.is_soft:
            for domains, chains in self._others(network, rules.group, own):
                servers = {server for by, domain in domains for server in network.domains(by).members[domain]}
                members.update(dict.fromkeys(servers, chains))
        return frozenset(members.items())

    def _others(
        self, network: Network, group: Membership, own: Presence | None
    ) -> Iterator[tuple[set[tuple[str | None, int]], int]]:
        """Yields, for each server that other members are on, its (label, domain) pairs and how many members it has.

        Two members keep apart by both their labels.
        """
        own_label, own_hosts = (own.group.apart_by, own.hosts) if own and own.group.name == group.name else (None, ())
        for (host, their_label), chains in self._hosts.get(group.name, {}).items():
            others = chains - (their_label == own_label and host in own_hosts)
            if others and host in network.server_index:
                yield {(by, network.domain(host, by)) for by in (group.apart_by, their_label)}, others
