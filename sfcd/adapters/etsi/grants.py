"""Answers grant requests.

1. A grant is in the journal before it is sent. What it books and the journal does not come to hold is undone.
2. Growth is booked at the grant. What an operation frees is freed when the VNF manager says that it has completed,
   or at the grant where no manager in the settings will tell.
3. A running VM stays where it is.
"""

from dataclasses import replace
from typing import Any

import structlog

from sfcd.adapters.etsi.answer import write_grant
from sfcd.adapters.etsi.bookings import Bookings, Outdated
from sfcd.adapters.etsi.chains import Group
from sfcd.adapters.etsi.change import operation_of, termination
from sfcd.adapters.etsi.constraints import apart_from, confined, rules_of
from sfcd.adapters.etsi.deployment import Operation, Vnf
from sfcd.adapters.etsi.endings import Endings
from sfcd.adapters.etsi.journal import Journal
from sfcd.adapters.etsi.packages import Packages
from sfcd.adapters.etsi.scenario import WatchedScenario
from sfcd.adapters.etsi.sol003 import GrantRequest, Problem, Refusal
from sfcd.formats.etsi.model import Flavour
from sfcd.model.names import quoted

log = structlog.get_logger()


class Grants:
    def __init__(
        self,
        scenario: WatchedScenario,
        packages: Packages,
        journal: Journal,
        bookings: Bookings,
        endings: Endings,
        default_vim: str | None,
    ) -> None:
        self._scenario, self._packages, self._default_vim = scenario, packages, default_vim
        self._journal, self._bookings, self._endings = journal, bookings, endings

    async def grant(self, request: GrantRequest, href: str) -> dict[str, Any]:
        """Raises a Problem. It may be cancelled at any point."""
        while True:
            try:
                async with self._bookings.turn(request.vnf_instance_id):
                    return await self._attempt(request, href)
            except Outdated:
                # Out of turn, or two grants could wait for each other.
                await self._bookings.restore()

    async def _attempt(self, request: GrantRequest, href: str) -> dict[str, Any]:
        vnf_id = request.vnf_instance_id
        if (earlier := self._journal.grant(request.grant_id)) is not None:
            return _repeated(request, earlier)
        await self._scenario.refresh()
        await self._catch_up(request)
        await self._bookings.settle(vnf_id)
        try:
            return await self._book(request, href)
        except Problem as problem:
            bare = request.model_copy(update={"additional_params": None})
            if not (request.additional_params and await self._may_do_with(bare, problem)):
                raise
            grant = await self._book(bare, href)
            log.warning("granted without its additionalParams", vnf=vnf_id, detail=problem.detail)
            return grant

    async def _catch_up(self, request: GrantRequest) -> None:
        """A termination is the same however the last operation ended, so it does not wait for the manager."""
        try:
            await self._endings.catch_up(request.vnf_instance_id)
        except Problem as problem:
            if request.operation != "TERMINATE":
                raise
            log.warning(
                "its VMs stay booked until the manager answers", vnf=request.vnf_instance_id, error=str(problem)
            )

    async def _may_do_with(self, bare: GrantRequest, problem: Problem) -> bool:
        """A VNF must be able to shrink and heal, whatever parameters come with that."""
        if problem.status == 503 or bare.operation.startswith(("INSTANTIATE", "CHANGE")):
            return False
        operation, _ = await self._operation(bare)
        if {vm.name for vm in operation.after.vms} - {vm.name for vm in operation.before.vms}:
            return False
        # Sound rules do hold for a VM that needs a new place.
        is_unsound = problem.status != 403 or problem.reason == "unknown_gateway"
        return is_unsound or not self._needs_room(bare.vnf_instance_id, operation)

    async def _book(self, request: GrantRequest, href: str) -> dict[str, Any]:
        vnf_id = request.vnf_instance_id
        operation, flavour = await self._operation(request)
        is_growth = self._needs_room(vnf_id, operation)
        if not is_growth:
            # A departure that waited for the daemon would free what, after a 503, goes on running.
            await self._bookings.ping(vnf_id)
        async with self._bookings.changing(vnf_id):
            if flavour and is_growth:
                operation = await self._reserve(request, operation, flavour)
            vnf = await self._booked(vnf_id, operation)
            grant = write_grant(request, operation, self._scenario.zones, self._default_vim, href)
            self._journal.write(vnf_id, vnf, {request.grant_id: grant})
        return grant

    def granted(self, grant_id: str) -> dict[str, Any]:
        if not (grant := self._journal.grant(grant_id)):
            raise Problem(404, "there is no such grant")
        return grant

    def uses(self, vnfd_id: str) -> bool:
        return any(vnf.booked.vnfd == vnfd_id for vnf in self._journal.vnfs.values())

    async def _operation(self, request: GrantRequest) -> tuple[Operation, Flavour | None]:
        vnf_id = request.vnf_instance_id
        vnf = self._journal.vnf(vnf_id)
        if request.operation == "TERMINATE":
            return termination(request, vnf.booked), None
        if request.operation != "INSTANTIATE" and not vnf.booked.vnfd:
            raise Problem(403, f"sfcd granted no VNF instance {quoted(vnf_id)}, so it cannot tell where its VMs run")
        if not (package := await self._packages.find(vnfd := request.dst_vnfd_id or request.vnfd_id)):
            raise Problem(422, self._packages.why_not(vnfd))
        operation = operation_of(request, vnf, package.descriptor, self._scenario.network, self._bookings.down(vnf_id))
        if request.operation == "INSTANTIATE" and not operation.after.vms:
            raise Problem(422, "the VNF has no VM at this flavour and level")
        return operation, package.descriptor.flavours[operation.target.flavour]

    def _needs_room(self, vnf_id: str, operation: Operation) -> bool:
        is_revival = not operation.target.stranded(self._bookings.down(vnf_id)).isdisjoint(operation.new)
        return is_revival or operation.meanwhile.claim != operation.before.claim

    async def _reserve(self, request: GrantRequest, operation: Operation, flavour: Flavour) -> Operation:
        """With every rule that bears on a new VM, or else without those that are only best effort."""
        vnf_id = request.vnf_instance_id
        binding, optional = rules_of(request, operation, flavour, self._journal.vnfs)
        unseen = (vms for other, vms in self._bookings.off_the_books() if other != vnf_id)
        binding += apart_from(operation.target, unseen)
        try:
            hosts = await self._hosts(vnf_id, operation, [*binding, *optional])
        except Refusal:
            if not optional:
                raise
            hosts = await self._hosts(vnf_id, operation, binding)
        for name in operation.target.unplaced.intersection(hosts):
            if hosts[name] not in self._scenario.zones:
                raise Problem(503, f"the daemon chose {quoted(hosts[name])}, which sfcd grant's own scenario lacks")
        return replace(operation, target=operation.target.placed(hosts))

    async def _hosts(self, vnf_id: str, operation: Operation, groups: list[Group]) -> dict[str, str]:
        absent = operation.target.stranded(self._bookings.down(vnf_id)).difference(operation.new)
        wanted = confined(operation.meanwhile, absent, groups, self._scenario.network)
        return await self._bookings.reserve(vnf_id, wanted, groups)

    async def _booked(self, vnf_id: str, operation: Operation) -> Vnf | None:
        """Returns what the journal is to hold. Where nobody will tell of the end, it is booked now."""
        vnf = self._journal.vnf(vnf_id)
        known_to = None if operation.is_instantiation else vnf.known_to
        if self._endings.is_foreign(vnf, operation):
            operation = replace(operation, is_unfollowed=True)
        elif self._endings.has_managers:
            return Vnf(operation.meanwhile, operation, known_to)
        booked = operation.after
        # Even a VNF that the journal has lost can be terminated.
        if operation.is_termination or booked != operation.meanwhile:
            booked = await self._bookings.state(vnf_id, booked)
        return None if operation.is_termination else Vnf(booked, operation, known_to)


def _repeated(request: GrantRequest, earlier: dict[str, Any]) -> dict[str, Any]:
    if not earlier:
        raise Problem(409, "this operation was granted, and then rolled back")
    if not request.is_answered_by(earlier):
        raise Problem(409, "this operation was granted for other resources")
    return earlier
