"""Matches a workload's pods to the replicas of its function, keeping what was booked before where that still holds."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from sfcd.adapters.kubernetes.chains.spec import REPLICA_MARK
from sfcd.adapters.kubernetes.cluster.objects import STATEFUL_SET, Needs, Pod, Workload
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.formats import limits
from sfcd.formats.kubernetes.quantities import as_request


@dataclass(frozen=True)
class Replica:
    """One of the daemon's functions: a pod, or the room for one that is still to come."""

    function: str
    #: For a StatefulSet, the pod's ordinal.
    index: int
    resources: Mapping[str, float]
    #: Where it is booked.
    server: str | None = None
    #: While it is being moved: the server where its pod still is.
    leaving: str | None = None
    pod_name: str | None = None
    #: Whether its pod is of an earlier revision of its Deployment.
    is_outdated: bool = False
    #: Whether it has no server because its node failed or was cordoned.
    is_displaced: bool = False

    # These two are not stored.
    pod: Pod | None = None
    eligible: frozenset[str] = frozenset()

    @property
    def name(self) -> str:
        return f"{self.function}{REPLICA_MARK}{self.index}" if self.index else self.function

    @property
    def is_placed(self) -> bool:
        """Whether its pod is bound or pinned to a node. That is a fact, which only an eviction can change."""
        return self.pod is not None and self.pod.node is not None

    @property
    def needs_a_server(self) -> bool:
        return self.server is None and not self.is_placed

    @property
    def is_optional(self) -> bool:
        """An outdated pod that has no room yet must not hold up the rollout that replaces it."""
        return self.is_outdated and self.needs_a_server

    def booked_on(self, server: str) -> "Replica":
        """If its pod is on another server, this begins a move."""
        present = (self.leaving or self.server) if self.is_placed else None
        return replace(self, server=server, leaving=None if present == server else present, is_displaced=False)


@dataclass(frozen=True)
class Matcher:
    """For one function."""

    cluster: Cluster
    function: str
    workload: Workload
    #: The servers that refused one of its pods lately.
    avoided: Collection[str] = ()
    #: The servers that the daemon says are down.
    down: Collection[str] = ()
    #: Whether the function is in an `apart` group.
    is_apart: bool = False

    def match(self, earlier: Sequence[Replica]) -> list[Replica]:
        """Returns a replica for each pod that is placed or gated, and more until there are as many as it wants."""
        pods = [p for p in self.cluster.pods_of(self.workload) if (p.node or p.is_gated) and not p.is_terminating]
        if self.workload.ref.kind == STATEFUL_SET:
            replicas = self._by_ordinal(pods, earlier)
        else:
            replicas = self._by_place(pods, earlier)
        return sorted(replicas, key=lambda replica: replica.index)

    @property
    def _wanted(self) -> int:
        """One past the limit is enough to refuse the chain."""
        return min(self.workload.replicas, limits.FUNCTIONS + 1)

    def _by_ordinal(self, pods: Sequence[Pod], earlier: Sequence[Replica]) -> list[Replica]:
        ordinals = {pod.name.rpartition("-")[2]: pod for pod in pods}
        pod_at = {int(ordinal): pod for ordinal, pod in ordinals.items() if ordinal.isdecimal()}
        earlier_at = {replica.index: replica for replica in earlier}
        first = self.workload.first_ordinal
        indices = {*range(first, first + self._wanted), *(index for index, pod in pod_at.items() if pod.node)}
        model = self._model(pods)
        return [self._replica(index, pod_at.get(index), earlier_at.get(index), model) for index in indices]

    def _by_place(self, pods: Sequence[Pod], earlier: Sequence[Replica]) -> list[Replica]:
        """A Deployment's pods are alike, so a new one takes over the booking of any that has gone."""
        bookings = _Bookings(earlier, pods)
        model = self._model(pods)
        outdated = [pod for pod in pods if pod.is_gated and self.cluster.is_outdated(pod)]
        replicas = []
        for pod in sorted((pod for pod in pods if pod not in outdated), key=lambda pod: pod.is_gated):
            index, before = bookings.take(pod, self.cluster.server_of(pod.node))
            replicas.append(self._replica(index, pod, before, model))

        # An outdated pod may use a booking that suits it. It must not spoil one that the new revision will need.
        unsuited = []
        for pod in outdated:
            offers = (self._replica(before.index, pod, before, model) for before in bookings.open_to(pod))
            if suited := next((replica for replica in offers if replica.server), None):
                bookings.remove(suited.index)
                replicas.append(suited)
            else:
                unsuited.append(pod)

        for _ in range(self._wanted - len(replicas)):
            index, before = bookings.take()
            replicas.append(self._replica(index, None, before, model))
        return replicas + [self._replica(bookings.new_index(), pod, None, model) for pod in unsuited]

    def _model(self, pods: Iterable[Pod]) -> Pod | None:
        """Returns a pod that shows what admission makes of the template, if there is one."""
        waiting = (pod for pod in pods if pod.is_gated and not self.cluster.is_outdated(pod))
        return next(waiting, None)

    def _replica(self, index: int, pod: Pod | None, before: Replica | None, model: Pod | None) -> Replica:
        needs = pod.needs if pod else self._expected_needs(index, model)
        replica = Replica(
            function=self.function,
            index=index,
            resources=as_request(needs.request),
            pod_name=pod.name if pod else None,
            is_outdated=pod is not None and self.cluster.is_outdated(pod),
            pod=pod,
            eligible=self.cluster.eligible_servers(needs),
        )
        if pod and pod.node:
            return self._where_it_is(replica, self.cluster.server_of(pod.node), before)
        if self.avoided:
            replica = replace(replica, eligible=replica.eligible.difference(self.avoided))
        if before and not pod and not model:
            # Admission may add to the template, so the last pod's size is a better guess until the next one comes.
            replica = replace(replica, resources=before.resources) if before.server else replica
        return self._with_its_booking(replica, before) if before else replica

    def _expected_needs(self, index: int, model: Pod | None) -> Needs:
        needs = self.workload.needs_of(index)
        return needs._replace(request=model.needs.request, constraints=model.needs.constraints) if model else needs

    def _where_it_is(self, replica: Replica, server: str | None, before: Replica | None) -> Replica:
        if server is None:
            return replace(replica, is_displaced=True)
        if before and before.pod_name == replica.pod_name and before.leaving == server:
            return replace(replica, server=before.server, leaving=server)
        return replace(replica, server=server)

    def _with_its_booking(self, replica: Replica, before: Replica) -> Replica:
        """Returns a replica that has no placed pod, on its earlier server if a pod could go there as booked."""
        server = before.server
        if server is None:
            return replace(replica, is_displaced=before.is_displaced)
        if server in self.down or not self.cluster.is_open(server):
            return replace(replica, is_displaced=True)
        # An outdated pod may have been exempt from `apart`, which its successor is not.
        was_exempt = self.is_apart and before.is_outdated and not replica.is_outdated
        is_as_booked = server in replica.eligible and replica.resources == before.resources and not was_exempt
        return replace(replica, server=server) if is_as_booked else replica


class _Bookings:
    """The earlier replicas of a Deployment's function, each of which is handed out once."""

    def __init__(self, earlier: Sequence[Replica], pods: Iterable[Pod]) -> None:
        self._left = sorted(earlier, key=lambda replica: (replica.server is None, replica.index))
        self._pod_names = {pod.name for pod in pods}
        used = {replica.index for replica in earlier}
        self._new_indices = (index for index in count() if index not in used)

    def open_to(self, pod: Pod | None) -> list[Replica]:
        """Returns the pod's own, or else those whose pods have gone."""
        own = [replica for replica in self._left if pod and replica.pod_name == pod.name]
        return own or [replica for replica in self._left if replica.pod_name not in self._pod_names]

    def take(self, pod: Pod | None = None, server: str | None = None) -> tuple[int, Replica | None]:
        """Returns an index and its earlier replica, if any is left. One on the pod's `server` goes first."""
        candidates = self.open_to(pod)
        if not candidates:
            return self.new_index(), None
        chosen = next((replica for replica in candidates if server and replica.server == server), candidates[0])
        self.remove(chosen.index)
        return chosen.index, chosen

    def remove(self, index: int) -> None:
        self._left = [replica for replica in self._left if replica.index != index]

    def new_index(self) -> int:
        return next(self._new_indices)
