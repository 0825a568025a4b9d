"""How operations end: by a VNF manager's notification, or by its record of the operation.

Only the managers that the settings name are asked, whatever address a request links to. A 404 means that an instance
was deleted only if it comes from a manager that once knew that instance. Where no manager knows an instance, nobody
will tell how its operation ends, so the grant stands.
"""

from collections.abc import Sequence
from dataclasses import replace

import structlog

from sfcd.adapters.etsi.deployment import Deployment, Operation, Vnf
from sfcd.adapters.etsi.inventory import VnfInventory
from sfcd.adapters.etsi.outcome import completed
from sfcd.adapters.etsi.packages import Packages
from sfcd.adapters.etsi.scenario import WatchedScenario
from sfcd.adapters.etsi.sol003 import Notification, Problem, Progress
from sfcd.adapters.etsi.vnfm import DELETED, Vnfm
from sfcd.client.reconciler import Reconciler

log = structlog.get_logger()


class Endings:
    def __init__(
        self,
        scenario: WatchedScenario,
        packages: Packages,
        inventory: VnfInventory,
        reconciler: Reconciler,
        vnfms: Sequence[Vnfm],
    ) -> None:
        self._scenario, self._packages = scenario, packages
        self._inventory, self._journal = inventory, inventory.journal
        self._reconciler, self._vnfms = reconciler, vnfms
        #: The VNFs that no manager knew when asked. It is not stored, since a restart may bring new settings.
        self._unknown: set[str] = set()

    def is_foreign(self, vnf_id: str, operation: Operation) -> bool:
        """Whether a new operation comes from a manager that is already known to be none of those in the settings."""
        last = self._inventory.vnf(vnf_id).operation
        if last is None or not last.is_unfollowed:
            return False
        return last.manager == operation.manager and not self._vnfms_to_ask(vnf_id)

    @property
    def has_managers(self) -> bool:
        return bool(self._vnfms)

    async def notified(self, notification: Notification) -> None:
        vnf_id = notification.vnf_instance_id
        async with self._reconciler.lock(vnf_id):
            operation = self._inventory.vnf(vnf_id).operation
            if notification.notification_type == "VnfIdentifierDeletionNotification":
                self._end(vnf_id, DELETED)
            elif operation and operation.id == notification.vnf_lcm_op_occ_id:
                self._end(vnf_id, notification)

    async def poll(self) -> None:
        """Notifications are sent once, and get lost. A manager that fails is raised once the others were asked."""
        self._unknown.intersection_update(self._journal.records)
        failures: dict[tuple[Vnfm, ...], Problem] = {}
        for vnf_id in list(self._journal.records):
            vnfms = self._vnfms_to_ask(vnf_id)
            if not vnfms or vnfms in failures:
                continue
            try:
                async with self._reconciler.lock(vnf_id):
                    await self.catch_up(vnf_id)
            except Problem as problem:
                failures[vnfms] = problem
        if failures:
            raise Problem(503, "; ".join(problem.detail for problem in failures.values()))

    async def catch_up(self, vnf_id: str) -> None:
        """Asks how the VNF's open operation stands. The caller holds the VNF's lock."""
        vnf = self._inventory.vnf(vnf_id)
        vnfms = self._vnfms_to_ask(vnf_id)
        if not (vnf.operation and vnfms):
            return
        for vnfm in vnfms:
            progress = await vnfm.progress(vnf_id, vnf.operation.id)
            if vnfm.url == vnf.known_to:
                self._end(vnf_id, progress or DELETED)
                return
            if progress:
                operation = replace(vnf.operation, is_unfollowed=False)
                self._journal.write(vnf_id, Vnf(vnf.booked, operation, known_to=vnfm.url))
                self._end(vnf_id, progress)
                return
        self._unknown.add(vnf_id)
        if not vnf.operation.is_unfollowed:
            self._let_grant_stand(vnf_id, vnf, vnf.operation)

    def _vnfms_to_ask(self, vnf_id: str) -> tuple[Vnfm, ...]:
        vnf = self._inventory.vnf(vnf_id)
        if vnf.operation is None:
            return ()
        linked = [vnfm for vnfm in self._vnfms if vnfm.is_at(vnf.operation.manager)]
        known = [vnfm for vnfm in self._vnfms if vnfm.url == vnf.known_to]
        if linked or known:
            return tuple(linked or known)
        if vnf.operation.manager and vnf.operation.is_unfollowed and vnf_id in self._unknown:
            return ()
        # A manager often calls itself by another address than the settings do.
        return tuple(self._vnfms)

    def _let_grant_stand(self, vnf_id: str, vnf: Vnf, operation: Operation) -> None:
        log.warning(
            "no VNF manager in the settings knows this instance, so its grant counts as carried out",
            vnf=vnf_id,
            its_manager=operation.manager,
            vms_booked=len(operation.after.vms),
        )
        still_open = None if operation.is_termination else replace(operation, is_unfollowed=True)
        self._journal.write(vnf_id, replace(vnf, booked=operation.after, operation=still_open))
        self._rebook(vnf_id, vnf.booked, operation.after)

    def _end(self, vnf_id: str, progress: Progress) -> None:
        """In any other state, FAILED too, the VMs of either outcome may be running, so all stay booked."""
        vnf, state = self._inventory.vnf(vnf_id), progress.operation_state
        revoked: dict[str, dict[str, object]] = {}
        if progress is DELETED and vnf_id in self._journal.records:
            booked = Deployment()
        elif vnf.operation and state == "COMPLETED":
            flavour = self._packages.flavour(vnf.operation.target)
            booked = completed(vnf.operation, progress, self._scenario.zones, flavour)
        elif vnf.operation and state == "ROLLED_BACK":
            booked = vnf.operation.before
            revoked[vnf.operation.grant_id] = {}
        else:
            return
        self._journal.write(vnf_id, replace(vnf, booked=booked, operation=None), revoked)
        log.info("operation ended", vnf=vnf_id, state=state, vms=len(booked.vms))
        self._rebook(vnf_id, vnf.booked, booked)

    def _rebook(self, vnf_id: str, before: Deployment, after: Deployment) -> None:
        if not after.is_booked_like(before) or not after.vnfd:
            self._reconciler.mark_dirty([vnf_id], is_underbooked=not after.is_within(before))
