"""A ServiceChain with its replicas, which is what the daemon is told: the client's `Workload`."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from sfcd.adapters.kubernetes.chains.expansion import Expansion, expand, link_count
from sfcd.adapters.kubernetes.chains.leniency import Leniency, relaxed
from sfcd.adapters.kubernetes.chains.replicas import Replica
from sfcd.adapters.kubernetes.chains.spec import Spec
from sfcd.client.errors import Refused
from sfcd.formats import limits
from sfcd.model.names import counted, quoted

#: Past this many eligible servers, it is shorter to list the others once than these for each replica.
_MOST_LISTED = 100


@dataclass(frozen=True)
class PodChain:
    #: None only if there is no replica.
    spec: Spec | None = None
    replicas: tuple[Replica, ...] = ()
    #: How many replicas each function's workload wants.
    desired: Mapping[str, int] = field(default_factory=dict)
    #: All that the scenario has.
    servers: Collection[str] = ()
    #: Whether a move could be carried out.
    is_movable: bool = True
    #: Whether the daemon is told its priority.
    has_priority: bool = True
    #: In a request: the replicas that must stay where they are.
    pins: tuple[str, ...] = ()
    #: In a request: which limits are waived, since the chain breaks some already.
    leniency: Leniency | None = None

    @property
    def is_running(self) -> bool:
        return any(replica.is_placed for replica in self.replicas)

    @property
    def is_moving(self) -> bool:
        return any(replica.leaving for replica in self.replicas)

    @property
    def places(self) -> dict[str, str]:
        """The server of each replica that has one."""
        return {replica.name: replica.server for replica in self.replicas if replica.server}

    @cached_property
    def booked(self) -> Self:
        """The part that the daemon holds."""
        return self.having(replica for replica in self.replicas if replica.server)

    @cached_property
    def statement(self) -> object:
        """Two chains with equal statements are the same to the daemon."""
        return (self.places, self.event_fields()) if self.replicas else None

    def having(self, replicas: Iterable[Replica]) -> Self:
        return replace(self, replicas=tuple(replicas))

    def on(self, hosts: Mapping[str, str]) -> Self:
        """Returns the chain as a decision has placed it."""
        replicas = (r.booked_on(hosts[r.name]) if r.name in hosts else r for r in self.replicas)
        return replace(self, replicas=tuple(replicas), pins=())

    def lenient(self, leniency: Leniency) -> Self:
        return replace(self, leniency=leniency, pins=tuple(self.places), has_priority=False)

    def size_fault(self) -> Refused | None:
        """Returns why the daemon cannot take so large a chain, or None."""
        if len(self.replicas) > limits.FUNCTIONS:
            pods = max(sum(self.desired.values()), len(self.replicas))
            detail = f"each of its {counted(pods, 'pod')} is a function, and the limit is {limits.FUNCTIONS}"
            return Refused(f"{detail}; split the chain", "too_many_functions")
        links = link_count(self.spec.chain, self._names_by_function()) if self.spec else 0
        if links > limits.CHAIN_LINKS:
            detail = f"its replicas are joined by {links:,} links, and the limit is {limits.CHAIN_LINKS}"
            return Refused(f"{detail}; split the chain", "too_many_links")
        return None

    def eligibility_fault(self) -> Refused | None:
        """Returns which replica no node would take, or None."""
        for replica in self.replicas:
            if replica.needs_a_server and not self._allowed(replica):
                why = "its node selector, node affinity, tolerations, volumes and 'only' leave no server's node"
                return Refused(f"{quoted(replica.name)} can run nowhere: {why}", "no_eligible_server")
        return None

    def expansion(self) -> Expansion:
        assert self.spec
        return expand(self.spec.chain, self._names_by_function(), self._outgoing())

    # The client's `Workload`

    @property
    def hosts(self) -> Mapping[str, Sequence[str]]:
        return {replica.name: [replica.server] if replica.server else [] for replica in self.replicas}

    def without(self, functions: Collection[str]) -> Self:
        return self.having(replica for replica in self.replicas if replica.name not in functions)

    def event_fields(self, has_links: bool = True) -> dict[str, Any]:
        """Without links it gives sizes alone, so that nothing in the spec can keep running pods off the books."""
        assert self.spec
        if not has_links:
            functions = {replica.name: {"resources": replica.resources} for replica in self.replicas}
            return {"chain": {"functions": functions}, "rules": {"movable": False}}

        chain = self.expansion().chain
        allowed = {replica.name: self._allowed(replica) for replica in self.replicas}
        unused = self._unused(allowed.values())
        for replica in self.replicas:
            function = chain["functions"][replica.name]
            function["resources"] = replica.resources
            if len(allowed[replica.name]) + len(unused) < len(self.servers):
                function["only"] = sorted(allowed[replica.name])
        if self.leniency:
            chain = relaxed(chain, [r.name for r in self.replicas if r.needs_a_server], self.leniency)
        pins = {"pin": list(self.pins)} if self.pins else {}
        return {**self.spec.terminals, "chain": chain, "rules": self._rules(unused), **pins}

    def _rules(self, unused: Collection[str]) -> dict[str, Any]:
        assert self.spec
        rules = dict(self.spec.rules)
        if unused:
            rules["avoid"] = sorted({*rules.get("avoid", ()), *unused})
        if not self.is_movable:
            rules["movable"] = False
        if not self.has_priority:
            rules.pop("priority", None)
        return rules

    def _allowed(self, replica: Replica) -> frozenset[str]:
        """A pod may stay on a node that would not take it now, as in Kubernetes."""
        assert self.spec
        allowed = replica.eligible
        if replica.is_placed and (present := replica.leaving or replica.server) and present not in allowed:
            allowed |= {present}
        stated = self.spec.chain["functions"][replica.function].get("only")
        return allowed if stated is None else allowed.intersection(stated)

    def _unused(self, allowed: Iterable[frozenset[str]]) -> Collection[str]:
        """Returns the servers that no replica may use, if it is shorter to name those."""
        usable = frozenset[str]().union(*allowed)
        if len(usable) <= _MOST_LISTED or len(self.servers) - len(usable) > min(len(usable), limits.AVOIDED // 2):
            return ()
        return [server for server in self.servers if server not in usable]

    def _names_by_function(self) -> dict[str, list[str]]:
        assert self.spec
        names: dict[str, list[str]] = {function: [] for function in self.spec.workloads}
        for replica in self.replicas:
            names[replica.function].append(replica.name)
        return names

    def _outgoing(self) -> list[str]:
        """Returns as many of each function's outdated replicas as a rollout has surged by."""
        excess = Counter(replica.function for replica in self.replicas)
        excess.subtract(self.desired)
        outgoing = []
        for replica in self.replicas:
            if replica.is_outdated and excess[replica.function] > 0:
                excess[replica.function] -= 1
                outgoing.append(replica.name)
        return outgoing
