"""Answers grant requests.

1. A grant is in the journal before it is sent. What it books and the journal does not come to hold is undone.
2. Growth is booked at the grant. What an operation frees is freed when the VNF manager says that it has completed,
   or at the grant where no manager in the settings will tell.
3. A running VM stays where it is.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import structlog

from sfcd.adapters.etsi.answer import write_grant
from sfcd.adapters.etsi.chains import Group
from sfcd.adapters.etsi.change import operation_of, termination
from sfcd.adapters.etsi.constraints import apart_from, attempts, confined, rules_of
from sfcd.adapters.etsi.deployment import Deployment, Operation, Vnf
from sfcd.adapters.etsi.endings import Endings
from sfcd.adapters.etsi.inventory import VnfInventory
from sfcd.adapters.etsi.packages import Packages
from sfcd.adapters.etsi.scenario import WatchedScenario
from sfcd.adapters.etsi.sol003 import GrantRequest, Problem
from sfcd.client.errors import CorrectionRefused, InvalidEvent, Refused, Underbooked, WouldDisplace
from sfcd.client.reconciler import Reconciler
from sfcd.formats.etsi.model import Flavour
from sfcd.model.names import quoted

log = structlog.get_logger()


class Grants:
    def __init__(
        self,
        scenario: WatchedScenario,
        packages: Packages,
        inventory: VnfInventory,
        reconciler: Reconciler,
        endings: Endings,
        default_vim: str | None,
    ) -> None:
        self._scenario, self._packages, self._default_vim = scenario, packages, default_vim
        self._inventory, self._journal = inventory, inventory.journal
        self._reconciler, self._endings = reconciler, endings

    async def grant(self, request: GrantRequest, href: str) -> dict[str, Any]:
        """Returns the grant, whose own address is `href`, or raises a Problem. It may be cancelled at any point."""
        with _as_problem():
            while True:
                try:
                    async with self._reconciler.lock(request.vnf_instance_id):
                        return await self._attempt(request, href)
                except Underbooked:
                    # The lock is released first, or two grants could wait for each other.
                    await self._reconciler.reconcile_underbooked()

    def granted(self, grant_id: str) -> dict[str, Any]:
        if not (grant := self._journal.answer(grant_id)):
            raise Problem(404, "there is no such grant")
        return grant

    async def _attempt(self, request: GrantRequest, href: str) -> dict[str, Any]:
        vnf_id = request.vnf_instance_id
        earlier = self._journal.answer(request.grant_id)
        if earlier is not None:
            return _repeated(request, earlier)
        await self._scenario.refresh()
        await self._catch_up(request)
        await self._reconciler.reconcile(vnf_id)
        try:
            with _as_problem():
                return await self._book(request, href)
        except Problem as problem:
            plain = request.model_copy(update={"additional_params": None})
            if not (request.additional_params and await self._may_drop_parameters(plain, problem)):
                raise
            grant = await self._book(plain, href)
            log.warning("granted without its additionalParams", vnf=vnf_id, detail=problem.detail)
            return grant

    async def _catch_up(self, request: GrantRequest) -> None:
        """A termination is the same however the last operation ended, so it does not wait for the manager."""
        vnf_id = request.vnf_instance_id
        try:
            await self._endings.catch_up(vnf_id)
        except Problem as problem:
            if request.operation != "TERMINATE":
                raise
            log.warning("its VMs stay booked until the manager answers", vnf=vnf_id, error=problem.detail)

    async def _may_drop_parameters(self, request: GrantRequest, problem: Problem) -> bool:
        """A VNF must be able to shrink and heal, whatever parameters come with that. `request` has none."""
        if problem.status == 503 or request.operation.startswith(("INSTANTIATE", "CHANGE")):
            return False
        operation, _ = await self._operation(request)
        if {vm.name for vm in operation.after.vms} - {vm.name for vm in operation.before.vms}:
            return False
        # Parameters that are well formed do hold for a VM that needs a new place.
        were_malformed = problem.status != 403 or problem.reason == "unknown_gateway"
        return were_malformed or not self._needs_room(request.vnf_instance_id, operation)

    async def _book(self, request: GrantRequest, href: str) -> dict[str, Any]:
        vnf_id = request.vnf_instance_id
        operation, flavour = await self._operation(request)
        needs_room = self._needs_room(vnf_id, operation)
        if not needs_room:
            # A departure that waited for the daemon would free what, after a 503, goes on running.
            await self._reconciler.ping(vnf_id)
        with self._inventory.registered(vnf_id):
            async with self._reconciler.changing(vnf_id):
                if flavour and needs_room:
                    operation = await self._reserve(request, operation, flavour)
                record = await self._record_after(vnf_id, operation)
                grant = write_grant(request, operation, self._scenario.zones, self._default_vim, href)
                self._journal.write(vnf_id, record, {request.grant_id: grant})
        return grant

    async def _operation(self, request: GrantRequest) -> tuple[Operation, Flavour | None]:
        """Returns it with the flavour that it leads to. A termination has none, and needs no package."""
        vnf_id = request.vnf_instance_id
        vnf = self._inventory.vnf(vnf_id)
        if request.operation == "TERMINATE":
            return termination(request, vnf.booked), None
        if request.operation != "INSTANTIATE" and not vnf.booked.vnfd:
            raise Problem(403, f"sfcd granted no VNF instance {quoted(vnf_id)}, so it cannot tell where its VMs run")
        vnfd_id = request.dst_vnfd_id or request.vnfd_id
        package = await self._packages.find(vnfd_id)
        if package is None:
            raise Problem(422, self._packages.why_not(vnfd_id))
        down = self._reconciler.down(vnf_id)
        operation = operation_of(request, vnf, package.descriptor, self._scenario.network, down)
        if request.operation == "INSTANTIATE" and not operation.after.vms:
            raise Problem(422, "the VNF has no VM at this flavour and level")
        return operation, package.descriptor.flavours[operation.target.flavour]

    def _needs_room(self, vnf_id: str, operation: Operation) -> bool:
        stranded = operation.target.stranded(self._reconciler.down(vnf_id))
        heals_a_stranded_vm = not stranded.isdisjoint(operation.new)
        return heals_a_stranded_vm or not operation.meanwhile.is_booked_like(operation.before)

    async def _reserve(self, request: GrantRequest, operation: Operation, flavour: Flavour) -> Operation:
        """Places the new VMs under every rule that binds them, and as much as can be had of those that do not."""
        vnf_id = request.vnf_instance_id
        binding, optional = rules_of(request, operation, flavour, self._journal.records)
        binding += apart_from(operation.target, self._stranded_parts_of_others(vnf_id))
        hosts = await self._reserve_under_first_of(attempts(binding, optional), vnf_id, operation)
        for name in operation.target.unplaced.intersection(hosts):
            if hosts[name] not in self._scenario.zones:
                raise Problem(503, f"the daemon chose {quoted(hosts[name])}, which sfcd grant's own scenario lacks")
        return replace(operation, target=operation.target.placed(hosts))

    async def _reserve_under_first_of(
        self, choices: list[list[Group]], vnf_id: str, operation: Operation
    ) -> dict[str, str]:
        """Raises the last one's refusal if none can be kept."""
        for groups in choices[:-1]:
            with suppress(Refused):
                return await self._reserve_under(groups, vnf_id, operation)
        return await self._reserve_under(choices[-1], vnf_id, operation)

    async def _reserve_under(self, groups: list[Group], vnf_id: str, operation: Operation) -> dict[str, str]:
        unbooked = operation.target.stranded(self._reconciler.down(vnf_id)).difference(operation.new)
        wanted = confined(operation.meanwhile, unbooked, groups, self._scenario.network)
        return await self._reconciler.reserve(vnf_id, self._inventory.chain_of(wanted, groups))

    def _stranded_parts_of_others(self, vnf_id: str) -> Iterator[Deployment]:
        """Yields other VNFs with just their VMs on servers that are down, which the daemon does not know of."""
        for other, down in self._reconciler.partial.items():
            if other != vnf_id:
                booked = self._inventory.vnf(other).booked
                yield booked.only(booked.stranded(down))

    async def _record_after(self, vnf_id: str, operation: Operation) -> Vnf | None:
        """Returns what the journal is to hold. Where nobody will tell of the operation's end, that is booked now."""
        vnf = self._inventory.vnf(vnf_id)
        known_to = None if operation.is_instantiation else vnf.known_to
        if self._endings.is_foreign(vnf_id, operation):
            operation = replace(operation, is_unfollowed=True)
            if freed := len(operation.meanwhile.vms) - len(operation.after.vms):
                log.warning("VMs are freed with no word from their VNF manager", vnf=vnf_id, vms=freed)
        elif self._endings.has_managers:
            return Vnf(operation.meanwhile, operation, known_to)
        booked = operation.after
        # Even a VNF that the journal has lost can be terminated.
        if operation.is_termination or booked != operation.meanwhile:
            hosts = await self._reconciler.impose(vnf_id, self._inventory.chain_of(booked))
            booked = booked.placed(hosts)
        return None if operation.is_termination else Vnf(booked, operation, known_to)


@contextmanager
def _as_problem() -> Iterator[None]:
    """Gives the client's errors their HTTP statuses."""
    try:
        yield
    except WouldDisplace as error:
        detail = f"it would displace the VNF {quoted(error.chain_id)}, whose VMs still run"
        raise Problem(403, detail, error.reason) from None
    except InvalidEvent as error:
        raise Problem(422, error.detail, error.reason) from None
    except Refused as error:
        raise Problem(403, error.detail, error.reason) from None
    except CorrectionRefused as error:
        raise Problem(503, str(error)) from None


def _repeated(request: GrantRequest, earlier: dict[str, Any]) -> dict[str, Any]:
    if not earlier:
        raise Problem(409, "this operation was granted, and then rolled back")
    if not request.is_answered_by(earlier):
        raise Problem(409, "this operation was granted for other resources")
    return earlier
