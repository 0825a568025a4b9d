"""What a request asks for beyond its chain. Its rules stay with it for as long as it lives."""

from collections import Counter
from collections.abc import Container, Iterable
from typing import NamedTuple

from sfcd.model.network import Network


class Membership(NamedTuple):
    """Live chains with one name share no server, or no value of the label `apart_by`."""

    name: str
    apart_by: str | None = None


class Rules(NamedTuple):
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
        """Chains join, or leave where `chains` is negative."""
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
        """The servers, by index, that these rules keep a chain off. A live one's `own` hosts are no obstacle."""
        index = network.server_index
        barred = {index[server] for server in rules.avoid if server in index}
        if rules.group:
            taken: dict[str | None, set[int]] = {}
            name, ours = rules.group
            for (host, theirs), chains in self._hosts.get(name, {}).items():
                if host in index and chains > ((host, (name, theirs)) in own):
                    for by in {ours, theirs}:
                        taken.setdefault(by, set()).add(network.domain(host, by))
            for by, domains in taken.items():
                members = network.domains(by).members
                barred.update(*(members[domain] for domain in domains))
        return frozenset(barred)
