"""Keeps one chain's booking equal to its pods, and asks the daemon for the room that it still lacks."""

import asyncio
import math
import time

import orjson

from sfcd.adapters.kubernetes.chains.pod_chain import PodChain
from sfcd.adapters.kubernetes.chains.state import ChainState, Move, Retry
from sfcd.adapters.kubernetes.chains.survey import Survey
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.daemon import Daemon, DaemonAway
from sfcd.adapters.kubernetes.inventory import ChainInventory
from sfcd.adapters.kubernetes.servers import Servers
from sfcd.adapters.kubernetes.work_queue import TryAgain, WorkQueue
from sfcd.client.errors import CorrectionRefused, Refused, Underbooked, WouldDisplace
from sfcd.client.reconciler import Reconciler

#: A refused chain asks again this often even with no news, since no decision announces the daemon's new scenario.
_RETRY_SECONDS = 60.0
#: With news of room it asks sooner: at first after this long, and ever less often while it is refused.
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 8.0
#: News of room comes in bursts, and each is passed on to the waiting chains once.
_GATHER_SECONDS = 0.1
#: A pass makes no more requests than this that succeed. The next comes after a pause.
_MOST_GRANTS = 4
_AGAIN_SECONDS = 0.5
#: An update that pins every function and changes nothing is refused for these reasons only if it breaks a limit.
_BREACHES = ("delay_unreachable", "no_eligible_server", "no_diverse_routes")
_NOT_IN_BREACH = Refused("it keeps its limits, so none is waived")
_AWAY = Refused("the daemon does not answer; the chain is placed once it does", "daemon_away")


class Booker:
    def __init__(
        self,
        cluster: Cluster,
        inventory: ChainInventory,
        daemon: Daemon,
        reconciler: Reconciler,
        servers: Servers,
        queue: WorkQueue,
    ) -> None:
        self._cluster = cluster
        self._inventory = inventory
        self._daemon = daemon
        self._reconciler = reconciler
        self._servers = servers
        self._queue = queue
        #: The chains that have asked for room, and may have been refused.
        self.waiting: dict[str, ChainState] = {}

    def register(self, state: ChainState) -> None:
        """Call it once the resource has the finalizer."""
        if state.id not in self._inventory.registered:
            self._inventory.registered.add(state.id)
            if state.held.spec:
                # Its status came from elsewhere, such as a backup, so the daemon may never have heard of it.
                self._reconciler.mark_dirty([state.id], is_underbooked=True)

    def survey(self, state: ChainState) -> Survey:
        """Makes what the cluster shows now the chain's booking, and has the daemon told of any change."""
        before = state.held.booked
        survey = self._inventory.survey(state, self._reconciler.down(state.id))
        self._servers.mark_changed(self._inventory.hold(state, survey.held, survey.pods))
        after = survey.held.booked
        if after.statement != before.statement:
            takes_more = not after.places.items() <= before.places.items()
            self._reconciler.mark_dirty([state.id], is_underbooked=takes_more)
        return survey

    async def book(self, state: ChainState) -> tuple[Survey, Refused | None]:
        """Returns the last survey, and why the chain is not whole if it is not. Raises TryAgain."""
        async with self._reconciler.lock(state.id):
            if time.monotonic() >= state.retry.due:
                state.retry.refusals.clear()
                state.retry.due = math.inf
            for _ in range(_MOST_GRANTS):
                survey = self.survey(state)
                if not survey.requests and not self._reconciler.is_dirty(state.id):
                    # Most passes have nothing to tell or ask, and then need no second survey.
                    return survey, self._refusal(state, survey)
                try:
                    if not await self._improve(state, survey):
                        break
                except DaemonAway:
                    break
                except Underbooked:
                    raise TryAgain from None
            else:
                self._queue.add_after(state.id, _AGAIN_SECONDS)
            # The cluster may have changed while the daemon was asked.
            survey = self.survey(state)
        return survey, self._refusal(state, survey)

    async def release(self, state: ChainState) -> bool:
        """For a chain that is deleted. Returns whether the daemon has released it."""
        self.waiting.pop(state.id, None)
        async with self._reconciler.lock(state.id):
            state.move = None
            self.survey(state)
            if state.id not in self._inventory.registered:
                return True
            # A request whose answer never came may have booked it.
            self._reconciler.mark_dirty([state.id])
            try:
                await self._correct(state)
            except DaemonAway:
                return False
        return True

    async def wake_the_waiting(self, has_room: asyncio.Event) -> None:
        """Whenever room may have appeared, the refused chains ask again: by priority, and then the oldest first."""
        while True:
            await has_room.wait()
            await asyncio.sleep(_GATHER_SECONDS)
            has_room.clear()
            now = time.monotonic()
            for state in sorted(self.waiting.values(), key=lambda state: state.retry.rank):
                state.retry.due = min(state.retry.due, max(now, state.retry.not_before))
                if state.retry.due <= now:
                    self._queue.add(state.id)
                else:
                    self._queue.add_after(state.id, state.retry.due - now)

    async def _improve(self, state: ChainState, survey: Survey) -> bool:
        """Returns whether the booking has changed, so that the chain needs another survey."""
        held = state.held
        try:
            await self._correct(state)
        except CorrectionRefused as error:
            state.unbookable = Refused(str(error), "invalid")
            return True
        for request in survey.requests:
            if _key(request) in state.retry.refusals:
                continue
            if request.leniency and not await self._is_in_breach(state):
                state.retry.refusals |= dict.fromkeys(map(_key, survey.lenient), _NOT_IN_BREACH)
                break
            # If `held` is another, the daemon has moved the chain meanwhile.
            if state.held is not held or await self._ask(state, request):
                return True
        return state.held is not held

    async def _is_in_breach(self, state: ChainState) -> bool:
        """Returns whether the daemon would refuse the chain just as it is. A warning may be old, or about a cordon."""
        self._daemon.require()
        update = {"type": "update", "id": state.id, "time": None, "pin": list(state.held.places)}
        answer = await self._daemon.ask({"type": "preview", "id": state.id, "event": update})
        return any(decision.get("reason") in _BREACHES for decision in answer.get("decisions", ()))

    async def _correct(self, state: ChainState) -> None:
        if self._reconciler.is_dirty(state.id):
            self._daemon.require()
            # Pods that join or leave the booking must leave or join their nodes' other pods first.
            await self._servers.flush()
            await self._reconciler.reconcile(state.id)

    async def _ask(self, state: ChainState, request: PodChain) -> bool:
        """Returns True if it is worth another survey at once. Otherwise it has noted the refusal."""
        self._begin_waiting(state, request)
        try:
            if fault := request.size_fault() or request.eligibility_fault():
                raise fault
            self._daemon.require()
            await self._servers.flush()
            async with self._reconciler.changing(state.id):
                hosts = await self._reconciler.reserve(state.id, request)
        except Refused as refusal:
            if refusal.reason in ("unknown_id", "id_in_use") and not state.retry.is_correcting:
                # The daemon's books were not what it was last told, perhaps after a restore.
                state.retry.is_correcting = True
                self._reconciler.mark_dirty([state.id], is_underbooked=True)
                self._daemon.catch_up_again()
                return True
            state.retry.refusals[_key(request)] = refusal.with_traceback(None)
            if isinstance(refusal, WouldDisplace):
                self._call_off_preemptions(state)
            return False
        self._accept(state, request, hosts)
        return True

    def _begin_waiting(self, state: ChainState, request: PodChain) -> None:
        """It goes before the request, since news of room can come while the answer is awaited."""
        assert request.spec
        retry = state.retry
        now = time.monotonic()
        if retry.due == math.inf:
            retry.due = now + _RETRY_SECONDS
            retry.pause = min(max(2 * retry.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
            retry.not_before = now + retry.pause
        retry.rank = -request.spec.rules.get("priority", 0), state.resource.created
        self.waiting[state.id] = state

    def _accept(self, state: ChainState, request: PodChain, hosts: dict[str, str]) -> None:
        granted = request.on(hosts)
        # A request for one replica leaves out the others that wait, which are still the chain's.
        left_out = [r for r in state.held.replicas if r.name not in hosts] if granted.spec is state.held.spec else []
        order = list(granted.desired)
        replicas = sorted([*granted.replicas, *left_out], key=lambda r: (order.index(r.function), r.index))
        state.held = granted.having(replicas)
        if state.held.is_moving and not state.move:
            state.move = Move("failure", time.monotonic())

        chosen = {replica.server for replica in granted.replicas if replica.server and not replica.is_placed}
        if closed := [server for server in chosen if not self._cluster.is_open(server)]:
            # Somebody may have ended the cordon at the daemon.
            self._servers.tell_again(closed)

    def _call_off_preemptions(self, state: ChainState) -> None:
        """One chain cannot give way to this one, so none does, and it asks for free room from now on."""
        state.may_displace = False
        self._queue.add(state.id)
        for other in self._inventory.states.values():
            if other.move and other.move.preempted_for == state.id and not other.move.has_evicted:
                other.move = None
                self._queue.add(other.id)

    def _refusal(self, state: ChainState, survey: Survey) -> Refused | None:
        retry = state.retry
        asked = {_key(request) for request in survey.requests}
        retry.refusals = {key: refusal for key, refusal in retry.refusals.items() if key in asked}
        if not asked:
            self.waiting.pop(state.id, None)
            state.retry = Retry()
            state.may_displace = True
        elif retry.due < math.inf:
            self._queue.add_after(state.id, retry.due - time.monotonic())

        if survey.fault or not survey.whole:
            return survey.fault
        if refusal := retry.refusals.get(_key(survey.whole)):
            return refusal
        if self._daemon.is_present:
            # The request is no longer the one that was asked.
            raise TryAgain
        return _AWAY


def _key(request: PodChain) -> bytes:
    fault = request.size_fault()
    return fault.detail.encode() if fault else orjson.dumps(request.statement)
