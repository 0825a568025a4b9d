"""Every ServiceChain's state, which workloads and pods are whose, and what the daemon is to hold of them."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from sfcd.adapters.kubernetes import names
from sfcd.adapters.kubernetes.chains.pod_chain import PodChain
from sfcd.adapters.kubernetes.chains.spec import named_workloads
from sfcd.adapters.kubernetes.chains.state import ChainState, Move
from sfcd.adapters.kubernetes.chains.status import restored
from sfcd.adapters.kubernetes.chains.survey import Survey, Surveyor
from sfcd.adapters.kubernetes.cluster.cache import Index
from sfcd.adapters.kubernetes.cluster.objects import Pod, Ref, ServiceChain
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.client.channel import Decision
from sfcd.client.workload import hosts_in


class ChainInventory:
    def __init__(self, cluster: Cluster, may_evict: bool) -> None:
        self._cluster = cluster
        self._may_evict = may_evict
        self.states: dict[str, ChainState] = {}
        #: The chains that the daemon may hold. Each had the finalizer before any event about it was sent.
        self.registered: set[str] = set()
        #: By a pod's uid: the chain in whose booking its room is.
        self.booked_pods: dict[str, str] = {}
        self._booked_of: dict[str, dict[str, str | None]] = {}
        self._claimants: Index[Ref, ServiceChain] = Index(cluster.service_chains, claimed_workloads)
        #: It gets each decision that is not carried out, and why.
        self.on_refused: Callable[[ChainState, Decision, str], None] = lambda *_: None

    def state_of(self, chain_id: str) -> ChainState | None:
        """Returns the state with the latest resource. One whose resource has gone keeps the last, marked deleted."""
        resource = self._cluster.service_chains.get(chain_id)
        state = self.states.get(chain_id)
        if state and resource and state.resource.uid == resource.uid:
            if resource.generation != state.resource.generation:
                state.unbookable = None
                state.may_displace = True
            state.resource = resource
        elif state:
            state.resource = state.resource._replace(is_deleted=True, finalizers=())
        elif resource:
            held, measures = restored(resource)
            state = self.states[chain_id] = ChainState(chain_id, resource, held, measures, resource.status)
            if names.FINALIZER in resource.finalizers:
                self.registered.add(chain_id)
        return state

    def forget(self, chain_id: str) -> None:
        del self.states[chain_id]
        self.registered.discard(chain_id)

    # Whose workloads and pods

    def claimants(self, workload: Ref | None) -> list[str]:
        """Returns the ids of the chains that name it."""
        return self._claimants.keys(workload) if workload else []

    def survey(self, state: ChainState, down: Collection[str]) -> Survey:
        if state.resource.is_deleted:
            return Survey()
        workloads = {
            *claimed_workloads(state.resource),
            *(state.held.spec.workloads.values() if state.held.spec else ()),
        }
        owners = {workload: self._owner_of(workload, state) for workload in workloads}
        taken = {workload: owner for workload, owner in owners.items() if owner != state.id}
        return Surveyor(self._cluster, state, taken, down, self._may_evict, time.monotonic()).survey()

    def _owner_of(self, workload: Ref, asking: ChainState) -> str:
        """A chain that has booked a workload keeps it. Otherwise the oldest gets it."""

        def rank(state: ChainState) -> tuple[bool, str, str]:
            has_booked = state.held.spec is not None and workload in state.held.spec.workloads.values()
            return not has_booked, state.resource.created, state.id

        others = (self.state_of(chain_id) for chain_id in self.claimants(workload) if chain_id != asking.id)
        rivals = [state for state in others if state and (state.held.spec or not state.resource.is_deleted)]
        return min([asking, *rivals], key=rank).id

    def has_running_pods(self, chain_id: str) -> bool:
        workloads = filter(None, map(self._cluster.workload, claimed_workloads(self.states[chain_id].resource)))
        return any(pod.node for workload in workloads for pod in self._cluster.pods_of(workload))

    def hold(self, state: ChainState, held: PodChain, pods: Mapping[str, list[Pod]]) -> set[str | None]:
        """Makes this the chain's booking. Returns the servers whose other pods are no longer the same."""
        state.held = held
        if not held.spec:
            state.measures = {}
        before = self._booked_of.pop(state.id, {})
        after = dict(self._covered(held, pods))
        if after:
            self._booked_of[state.id] = after
        for uid in before:
            # Another chain may have taken the workload over already.
            if self.booked_pods.get(uid) == state.id:
                del self.booked_pods[uid]
        self.booked_pods.update(dict.fromkeys(after, state.id))
        return {server for _, server in before.items() ^ after.items()}

    def _covered(self, held: PodChain, pods: Mapping[str, list[Pod]]) -> Iterator[tuple[str, str | None]]:
        """Yields each booked pod's uid and server. Room that awaits a new pod covers the old one until it has ended."""
        ending = [(function, pod) for function, own in pods.items() for pod in own if pod.is_terminating]
        for replica in held.booked.replicas:
            if replica.pod and not replica.leaving:
                yield replica.pod.uid, replica.server
            if replica.is_placed:
                continue
            for function, pod in ending:
                if function == replica.function and self._cluster.server_of(pod.node) == replica.server:
                    ending.remove((function, pod))
                    yield pod.uid, replica.server
                    break

    def is_going(self, pod: Pod) -> bool:
        """Returns whether the pod's room is about to be free."""
        states = (self.states.get(chain_id) for chain_id in self.claimants(self._cluster.workload_of(pod)))
        is_moving = any(state and state.move and _must_go(pod, state) for state in states)
        return pod.is_terminating or is_moving

    # The reconciler's `Inventory`

    def chain_ids(self) -> Collection[str]:
        return self.registered

    def workload(self, chain_id: str) -> PodChain:
        state = self.states.get(chain_id)
        return state.held.booked if state else PodChain()

    def on_reconciled(self, chain_id: str, hosts: Mapping[str, str]) -> None:
        """An adoption changes no host, so there is nothing to note."""

    def on_displaced(self, chain_id: str, decision: Decision) -> bool:
        state = self.states[chain_id]
        if not state.held.is_running and decision["type"] != "moved":
            # It was only a reservation, and the chain asks again.
            state.held = PodChain()
            return True
        if obstacle := self._obstacle(state, decision):
            self.on_refused(state, decision, obstacle)
            return False

        if decision["type"] == "preempted":
            state.held = PodChain()
            state.move = Move("preempted", time.monotonic(), preempted_for=decision["for"])
        else:
            state.held = state.held.on(hosts_in(decision))
            state.move = Move(decision["cause"], time.monotonic()) if state.held.is_moving else None
        return True

    def _obstacle(self, state: ChainState, decision: Decision) -> str | None:
        """Returns why the decision cannot be carried out, or None."""
        if decision["type"] == "moved":
            hosts = hosts_in(decision)
            held = state.held
            if not hosts.keys() <= held.places.keys():
                return "the chain has changed since"
            if closed := [s for name, s in hosts.items() if s != held.places[name] and not self._cluster.is_open(s)]:
                return f"{closed[0]} takes no pods"
            return self.why_not_evict(state) if held.on(hosts).is_moving else None
        if decision["type"] == "preempted":
            other = self.states.get(decision["for"])
            if other and other.resource.namespace != state.resource.namespace:
                return "a chain displaces none of another namespace"
            return self.why_not_evict(state)
        return "its pods still run"

    def why_not_evict(self, state: ChainState) -> str | None:
        if not self._may_evict:
            return "the setting kube_moves is off"
        refs: Iterable[Ref] = state.held.spec.workloads.values() if state.held.spec else ()
        for workload in filter(None, map(self._cluster.workload, refs)):
            if not self._cluster.gates_pods_of(workload):
                return f"the next pod of {workload.ref.name} would have no gate"
        return None


def claimed_workloads(resource: ServiceChain) -> set[Ref]:
    """Returns those in its spec, and in the spec that is still booked. One that is deleted and released has none."""
    if resource.is_deleted and names.FINALIZER not in resource.finalizers:
        # Another's finalizer may keep it for any length of time.
        return set()
    specs = (resource.spec, resource.status.get("bookedSpec"))
    return {workload for spec in specs for workload in named_workloads(spec, resource.namespace)}


def _must_go(pod: Pod, state: ChainState) -> bool:
    assert state.move
    return bool(state.move.preempted_for) or any(r.leaving and r.pod_name == pod.name for r in state.held.replicas)
