"""One pass over a ServiceChain. It goes by what is there now, and never by what brought it about.

Its steps are in this order, so that the process may die between any two:

1. The finalizer is added, so that the next leader will know of the chain even if it is deleted.
2. The daemon is told what runs, and asked for what is lacking.
3. The status records the booking, so that the next leader will pin the remaining pods as this one would.
4. Pods are released, or evicted.
"""

import time
from collections.abc import Mapping
from typing import Any

from sfcd.adapters.kubernetes import names
from sfcd.adapters.kubernetes.apiserver.client import ApiError
from sfcd.adapters.kubernetes.booker import Booker
from sfcd.adapters.kubernetes.chains.state import ChainState
from sfcd.adapters.kubernetes.chains.status import HONOURED, MOVING, PLACED, condition_in, status_of
from sfcd.adapters.kubernetes.chains.survey import WORKLOAD_MISSING, Survey
from sfcd.adapters.kubernetes.cluster.view import Cluster
from sfcd.adapters.kubernetes.inventory import ChainInventory
from sfcd.adapters.kubernetes.mover import Mover
from sfcd.adapters.kubernetes.releaser import Releaser
from sfcd.adapters.kubernetes.work_queue import TryAgain, WorkQueue
from sfcd.adapters.kubernetes.writer import Writer

#: While its pods are being made, a chain's status is written no more often than this.
_SETTLING_SECONDS = 3.0


class ChainController:
    def __init__(
        self,
        cluster: Cluster,
        inventory: ChainInventory,
        writer: Writer,
        queue: WorkQueue,
        booker: Booker,
        releaser: Releaser,
        mover: Mover,
    ) -> None:
        self._cluster = cluster
        self._inventory = inventory
        self._writer = writer
        self._queue = queue
        self._booker = booker
        self._releaser = releaser
        self._mover = mover

    async def look(self, chain_id: str) -> None:
        state = self._inventory.state_of(chain_id)
        if state is None:
            return
        if state.resource.is_deleted:
            await self._finalize(state)
            return

        if names.FINALIZER not in state.resource.finalizers:
            await self._set_finalizers(state, (*state.resource.finalizers, names.FINALIZER))
        self._booker.register(state)
        survey, refusal = await self._booker.book(state)
        if self._is_settling(state, survey):
            return
        await self._report(state, status_of(state, survey, refusal))
        if state.held is not survey.held:
            # The daemon moved it while the status was written.
            raise TryAgain
        try:
            await self._releaser.release(state, survey)
            await self._releaser.take_back_the_stuck(state, survey)
        except ApiError as error:
            self._report_failure(state, error)
            raise
        if state.held is survey.held:
            await self._mover.advance(state, survey)

    def _is_settling(self, state: ChainState, survey: Survey) -> bool:
        """Returns whether the status can wait, because the chain has not started and its pods are still being made.

        Workloads and pods come one by one. Each would cost a write, and the first a warning that the rest are missing.
        """
        is_being_made = survey.incomplete or (survey.fault and survey.fault.reason == WORKLOAD_MISSING)
        seconds_left = state.reported_at + _SETTLING_SECONDS - time.monotonic()
        if state.move or survey.held.is_running or not is_being_made or seconds_left <= 0:
            return False
        self._queue.add_after(state.id, seconds_left)
        return True

    async def _finalize(self, state: ChainState) -> None:
        """Its pods stay, and count from now on as other pods. If the daemon is away, its return brings another pass."""
        if not await self._booker.release(state):
            return
        finalizers = state.resource.finalizers
        if names.FINALIZER in finalizers:
            await self._set_finalizers(state, tuple(name for name in finalizers if name != names.FINALIZER))
        self._inventory.forget(state.id)
        successor = self._cluster.service_chains.get(state.id)
        if successor and successor.uid != state.resource.uid:
            raise TryAgain

    async def _set_finalizers(self, state: ChainState, finalizers: tuple[str, ...]) -> None:
        before = state.resource
        await self._writer.set_finalizers(before, finalizers)
        # The watch may be behind, and the next pass must not do this again.
        if self._cluster.service_chains.get(state.id) is before:
            self._cluster.service_chains.set(state.id, before._replace(finalizers=finalizers))

    async def _report(self, state: ChainState, status: Mapping[str, Any]) -> None:
        before = state.status
        if status == before:
            return
        await self._writer.set_status(state.resource, status)
        state.status = status
        state.reported_at = time.monotonic()

        def news(kind: str, *keys: str) -> Mapping[str, Any]:
            condition, earlier = condition_in(status, kind), condition_in(before, kind)
            return condition if any(condition.get(key) != earlier.get(key) for key in keys) else {}

        resource = state.resource
        placed = condition_in(status, PLACED)
        if placed["status"] == "True":
            if news(PLACED, "status") or status["servers"] != before.get("servers"):
                is_adopted = state.held.is_running and "bookedSpec" not in before
                self._writer.record(resource, "Adopted" if is_adopted else "Placed", placed["message"])
        elif waiting := news(PLACED, "reason", "observedGeneration"):
            self._writer.record(resource, "NotPlaced", f"{waiting['reason']}: {waiting['message']}", is_warning=True)
        if (honoured := news(HONOURED, "message")) and honoured["status"] == "False":
            self._writer.record(resource, "NotHonoured", honoured["message"], is_warning=True)
        if moving := news(MOVING, "status"):
            self._writer.record(resource, "Moving", f"{moving['reason']}: {moving['message']}")

    def _report_failure(self, state: ChainState, error: ApiError) -> None:
        """Such as an admission policy that forbids a pin. It is said once, however often it is tried."""
        if error.is_a_refusal and str(error) != state.last_failure:
            state.last_failure = str(error)
            self._writer.record(state.resource, "Refused", f"a change of a pod was refused: {error}", is_warning=True)
