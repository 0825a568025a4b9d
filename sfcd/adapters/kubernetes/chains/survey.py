"""Compares one ServiceChain with the cluster: what the daemon must hold now, and what more to ask it for."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from sfcd.adapters.kubernetes.chains.leniency import Leniency
from sfcd.adapters.kubernetes.chains.pod_chain import PodChain
from sfcd.adapters.kubernetes.chains.replicas import Matcher, Replica
from sfcd.adapters.kubernetes.chains.spec import Spec, read_spec
from sfcd.adapters.kubernetes.chains.state import ChainState
from sfcd.adapters.kubernetes.cluster.objects import Pod, Ref, Workload
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.client.errors import Refused
from sfcd.model.names import quoted

WORKLOAD_MISSING = "workload_missing"


@dataclass
class Survey:
    #: The pods that are placed, and the earlier reservations that still hold.
    held: PodChain = field(default_factory=PodChain)
    #: The request that would give the chain all that it lacks, or None if it lacks nothing.
    whole: PodChain | None = None
    #: Smaller requests, which keep a chain going while the whole is refused.
    steps: list[PodChain] = field(default_factory=list)
    #: The last resorts, for a chain that breaks a limit as it is.
    lenient: list[PodChain] = field(default_factory=list)
    #: Why the whole cannot even be asked for.
    fault: Refused | None = None
    #: The workloads that have not yet made the pods that start together.
    incomplete: list[Ref] = field(default_factory=list)
    #: Every pod of its workloads, by function.
    pods: Mapping[str, list[Pod]] = field(default_factory=dict)
    #: A sentence for each thing that is not honoured.
    notes: list[str] = field(default_factory=list)

    @property
    def requests(self) -> list[PodChain]:
        """In the order in which to try them."""
        return [*([self.whole] if self.whole else []), *self.steps, *self.lenient]


@dataclass(frozen=True)
class Surveyor:
    cluster: Cluster
    state: ChainState
    #: The id of the other chain that has each of these workloads.
    taken: Mapping[Ref, str]
    #: The servers that the daemon says are down.
    down: Collection[str]
    may_evict: bool
    now: float

    def survey(self) -> Survey:
        earlier = self.state.held
        found = Survey()
        wanted = None
        try:
            wanted = self._match(self._read_spec())
        except Refused as fault:
            found.fault = fault

        running = wanted
        if earlier.spec and not (wanted and self._replaces(wanted, earlier.spec)):
            running = self._match(earlier.spec)
        if running and running.spec:
            found.pods = {name: self.cluster.pods_of(w) for name, w in self._workloads(running.spec).items()}
            found.incomplete = list(self._incomplete(running.spec, found.pods))
            found.held = self._held(running)
            if found.held.is_running:
                found.steps = list(self._steps(found.held, running))
        if wanted:
            self._ask_for(wanted, found)
            if found.whole and not found.held.replicas:
                found.steps = list(self._before_the_rollout(wanted))
        if self.state.measures.get("warnings"):
            # Only new pods are spared. A changed spec must be kept.
            for_pods = [request for request in found.requests if request.pins and request.spec is found.held.spec]
            found.lenient = [request.lenient(leniency) for leniency in Leniency for request in for_pods]
        return found

    def _read_spec(self) -> Spec:
        resource = self.state.resource
        booked = self.state.held.spec
        spec = booked if booked and booked.stated == resource.spec else read_spec(resource.spec, resource.namespace)
        spec.check_terminals(self.cluster.network.gateways)
        for ref in spec.workloads.values():
            if ref in self.taken:
                raise Refused(f"the {_named(ref)} belongs to the chain {self.taken[ref]}", "workload_in_use")
        return spec

    def _workloads(self, spec: Spec) -> dict[str, Workload]:
        found = {name: self.cluster.workload(ref) for name, ref in spec.workloads.items() if ref not in self.taken}
        return {name: workload for name, workload in found.items() if workload}

    def _match(self, spec: Spec) -> PodChain:
        earlier = self.state.held
        workloads = self._workloads(spec)
        groups = (group["functions"] if isinstance(group, dict) else group for group in spec.chain["apart"])
        kept_apart = {name for group in groups for name in group}
        replicas: list[Replica] = []
        for function, workload in workloads.items():
            is_same_workload = earlier.spec and earlier.spec.workloads.get(function) == workload.ref
            before = [replica for replica in earlier.replicas if replica.function == function and is_same_workload]
            avoided = self.state.avoided_by(function, self.now)
            matcher = Matcher(self.cluster, function, workload, avoided, self.down, function in kept_apart)
            replicas += matcher.match(before)

        may_give_way = self.now >= self.state.stays_until
        return PodChain(
            spec=spec,
            replicas=tuple(replicas),
            desired={function: workload.replicas for function, workload in workloads.items()},
            servers=self.cluster.network.server_index,
            is_movable=self.may_evict and may_give_way and all(map(self.cluster.gates_pods_of, workloads.values())),
            has_priority=may_give_way,
        )

    def _replaces(self, wanted: PodChain, booked: Spec) -> bool:
        """Returns whether the resource's spec holds at once. One that brings in running pods is a fact, as they are."""
        assert wanted.spec
        new = {name for name, ref in wanted.spec.workloads.items() if booked.workloads.get(name) != ref}
        return wanted.spec is booked or any(r.is_placed and r.function in new for r in wanted.replicas)

    def _held(self, running: PodChain) -> PodChain:
        if self.state.why_unbooked:
            return PodChain()
        admitted = {replica.name for replica in self.state.held.replicas}
        held = running.having(r for r in running.replicas if r.is_placed or (r.name in admitted and not r.is_optional))
        if held.size_fault():
            held = held.having(replica for replica in held.replicas if replica.name in admitted)
        # A chain that has not started is booked whole or not at all.
        is_whole = not any(replica.needs_a_server for replica in held.replicas)
        return held if held.replicas and (held.is_running or is_whole) and not held.size_fault() else PodChain()

    def _ask_for(self, wanted: PodChain, found: Survey) -> None:
        assert wanted.spec
        wanted = wanted.having(replica for replica in wanted.replicas if not replica.is_optional)
        found.fault = self.state.why_unbooked or self._missing(wanted) or wanted.size_fault()
        found.notes = list(self._notes(wanted))
        if found.fault:
            return
        found.notes += wanted.expansion().notes
        is_booked = found.held.spec is wanted.spec and not any(r.needs_a_server for r in wanted.replicas)
        request = self._request(wanted)
        if request.replicas and not is_booked:
            found.whole = request

    def _missing(self, wanted: PodChain) -> Refused | None:
        assert wanted.spec
        for function, ref in wanted.spec.workloads.items():
            if function not in wanted.desired:
                return Refused(f"there is no {_named(ref)} in this namespace", WORKLOAD_MISSING)
        return None if wanted.replicas else Refused("its workloads are scaled to 0", "no_replicas")

    def _request(self, chain: PodChain, is_pinned: bool = True) -> PodChain:
        """Leaves out the pods that cannot be booked, and pins the others that are placed."""
        members = [r for r in chain.replicas if r.needs_a_server or (r.server and r.server not in self.down)]
        pins = tuple(replica.name for replica in members if replica.is_placed and is_pinned)
        has_priority = chain.has_priority and self.state.may_displace
        return replace(chain, replicas=tuple(members), pins=pins, has_priority=has_priority)

    def _steps(self, held: PodChain, running: PodChain) -> Iterator[PodChain]:
        """Yields a request for each pod that replaces another. Scaling up is not among them, so it is all or none."""
        assert held.spec
        admitted = {replica.name for replica in held.replicas}
        rolling = {replica.function for replica in running.replicas if replica.is_outdated}
        kinds = set()
        for replica in running.replicas:
            is_a_replacement = replica.name in admitted or (replica.pod and replica.function in rolling)
            kind = replica.function, replica.eligible, tuple(replica.resources.items())
            if replica.needs_a_server and is_a_replacement and kind not in kinds:
                kinds.add(kind)
                yield self._request(running.having(r for r in running.replicas if r is replica or r.server))

        # Where a node has gone and no other will do beside the pods that still run, those may have to move as well.
        is_stranded = any(replica.is_displaced and replica.needs_a_server for replica in held.replicas)
        if is_stranded and held.is_movable and held.spec.rules.get("movable", True):
            yield self._request(held, is_pinned=False)

    def _before_the_rollout(self, wanted: PodChain) -> Iterator[PodChain]:
        """Yields a request for the earlier revisions' pods, so that a rollout which is stuck keeps no chain down."""
        rolling = {replica.function for replica in wanted.replicas if replica.is_outdated}
        if rolling:
            yield self._request(wanted.having(r for r in wanted.replicas if r.is_outdated or r.function not in rolling))

    def _incomplete(self, spec: Spec, pods: Mapping[str, list[Pod]]) -> Iterator[Ref]:
        for function, workload in self._workloads(spec).items():
            expected = min(workload.replicas, 1) if workload.is_ordered else workload.replicas
            if sum(not pod.is_terminating for pod in pods[function]) < expected:
                yield workload.ref

    def _notes(self, wanted: PodChain) -> Iterator[str]:
        assert wanted.spec
        for function, workload in self._workloads(wanted.spec).items():
            replicas = [replica for replica in wanted.replicas if replica.function == function]
            needs = [workload.needs, *(replica.pod.needs for replica in replicas if replica.pod)]
            if unhonoured := sorted({what for each in needs for what in each.constraints.unhonoured}):
                yield f"the {_named(workload.ref)} has {' and '.join(unhonoured)}, which sfcd does not consider"
            if not self.cluster.gates_pods_of(workload):
                yield f"the {_named(workload.ref)} has no gate, so sfcd books its pods wherever the scheduler puts them"
            for replica in replicas:
                if replica.pod and replica.is_placed and replica.server is None:
                    yield f"pod {replica.pod_name} is not booked, since its node {replica.pod.node} is no server"


def _named(ref: Ref) -> str:
    return f"{ref.kind} {quoted(ref.name)}"
