"""The messages of ETSI GS NFV-SOL 003, as far as placement needs them. Other fields are passed over."""

import hashlib
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from http import HTTPStatus
from typing import Annotated, Any, Literal, Self, TypeVar

import orjson
from pydantic import (
    AliasChoices,
    AliasPath,
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_camel

from sfcd.formats import limits
from sfcd.formats.values import Name
from sfcd.model.names import quoted

_MOST_RESOURCES = 4096
_MOST_CONSTRAINTS = 256
_MOST_FAULTS = 5
_LONGEST_URL = 2048

M = TypeVar("M", bound=BaseModel)
Id = Annotated[str, StringConstraints(min_length=1, max_length=limits.ID_CHARACTERS)]
OperationType = Literal[
    "INSTANTIATE",
    "SCALE",
    "SCALE_TO_LEVEL",
    "CHANGE_FLAVOUR",
    "TERMINATE",
    "HEAL",
    "OPERATE",
    "CHANGE_EXT_CONN",
    "CHANGE_VNFPKG",
    "CREATE_SNAPSHOT",
    "REVERT_TO_SNAPSHOT",
    "SELECT_DEPL_MODS",
]


class Problem(Exception):
    """An answer other than success."""

    def __init__(self, status: int, detail: str, reason: str | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail, self.reason = status, detail, reason

    def document(self) -> dict[str, Any]:
        document = {"status": self.status, "title": HTTPStatus(self.status).phrase, "detail": self.detail}
        return document | ({"reason": self.reason} if self.reason else {})


class _Message(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: Any) -> Any:
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given


def _at(*paths: str) -> Any:
    """An optional field, from the first of these paths that leads to something."""
    steps = ([int(step) if step.isdigit() else step for step in path.split("/")] for path in paths)
    return Field(None, validation_alias=AliasChoices(*(AliasPath(str(first), *rest) for first, *rest in steps)))


class Resource(_Message):
    id: Id
    type: str
    vdu_id: Id | None = None
    #: From edition 4 on, it is in a list.
    template_id: Id | None = _at("resourceTemplateId/0", "resourceTemplateId")
    resource_id: Id | None = _at("resource/resourceId")
    vim_connection_id: Any = _at("resource/vimConnectionId")
    snapshot_res_def: Any = None

    @property
    def vdu(self) -> str | None:
        """Of a VM, whose template is its VDU."""
        return self.vdu_id or self.template_id


class Reference(_Message):
    #: GRANT for a resource of the request, and RES_MGMT for one that runs.
    id_type: Literal["GRANT", "RES_MGMT"]
    resource_id: Id
    vim_connection_id: Any = None


class ScaleInfo(_Message):
    aspect_id: Id
    scale_level: Annotated[int, Field(ge=0)]


class Constraint(_Message):
    affinity_or_anti_affinity: Literal["AFFINITY", "ANTI_AFFINITY"]
    scope: Name
    resource: Annotated[list[Reference], Field(max_length=_MOST_RESOURCES)]
    fallback_best_effort: bool = False


class Parameters(_Message):
    gateway: Name | None = None
    rules: dict[str, Any] | None = None

    @model_validator(mode="before")
    @classmethod
    def _our_own(cls, given: Any) -> Any:
        """A VNF may have a `gateway` of its own, so ours can be set apart."""
        return given.get("sfcd", given) if isinstance(given, dict) else given


class _Given(_Message):
    additional_params: Parameters = Parameters()


_Resources = Annotated[list[Resource], Field(max_length=_MOST_RESOURCES, fail_fast=True)]


class GrantRequest(_Message):
    vnf_instance_id: Id
    vnf_lcm_op_occ_id: Id
    vnfd_id: Id
    dst_vnfd_id: Id | None = None
    operation: OperationType
    flavour_id: Id | None = None
    instantiation_level_id: Id | None = None
    target_scale_level_info: Annotated[list[ScaleInfo], Field(max_length=_MOST_CONSTRAINTS)] = []
    add_resources: _Resources = []
    temp_resources: _Resources = []
    remove_resources: _Resources = []
    update_resources: _Resources = []
    placement_constraints: Annotated[list[Constraint], Field(max_length=_MOST_CONSTRAINTS)] = []
    #: Checked only where it is needed.
    additional_params: Any = None
    instance_link: str | None = _at("_links/vnfInstance/href")
    operation_link: str | None = _at("_links/vnfLcmOpOcc/href")

    @model_validator(mode="after")
    def _ids_agree(self) -> Self:
        ids = [resource.id for resource in self.new_resources]
        if len(set(ids)) < len(ids):
            raise ValueError("two of addResources and tempResources have one id")
        if self.operation == "TERMINATE" and self.add_resources:
            raise ValueError("a termination has no addResources")
        return self

    @cached_property
    def grant_id(self) -> str:
        """The same for a repeat."""
        key = orjson.dumps([self.vnf_instance_id, self.vnf_lcm_op_occ_id, self.operation])
        return str(uuid.UUID(bytes=hashlib.sha256(key).digest()[:16], version=4))

    @property
    def resources(self) -> dict[str, list[Resource]]:
        return {
            "addResources": self.add_resources,
            "tempResources": self.temp_resources,
            "removeResources": self.remove_resources,
            "updateResources": self.update_resources,
        }

    @property
    def new_resources(self) -> list[Resource]:
        return [*self.add_resources, *self.temp_resources]

    @property
    def manager(self) -> str | None:
        """The LCM API that its links lead to."""
        link = self.instance_link or self.operation_link
        return re.split("/vnf_instances/|/vnf_lcm_op_occs/", link)[0][:_LONGEST_URL] if link else None

    @property
    def vim_connections(self) -> set[str]:
        """Those of the running resources that it names."""
        named = [resource.vim_connection_id for listed in self.resources.values() for resource in listed]
        named += [member.vim_connection_id for rule in self.placement_constraints for member in rule.resource]
        return {connection for connection in named if isinstance(connection, str)}

    def is_snapshot(self, resource: Resource) -> bool:
        """In a reversion, `snapshotResDef` only says which snapshot a real resource is made from."""
        return resource.snapshot_res_def is not None and self.operation != "REVERT_TO_SNAPSHOT"

    def is_vm(self, resource: Resource) -> bool:
        return resource.type in ("COMPUTE", "OSCONTAINER") and not self.is_snapshot(resource)

    def vms(self, resources: Iterable[Resource]) -> list[Resource]:
        return [resource for resource in resources if self.is_vm(resource)]

    def parameters(self) -> Parameters:
        try:
            given = _Given.model_validate({"additionalParams": self.additional_params}).additional_params
            orjson.dumps(given.rules)
        except ValidationError as error:
            raise Problem(400, "; ".join(_faults(error))) from None
        except orjson.JSONEncodeError:
            raise Problem(400, "the rules in additionalParams hold a number that is too large") from None
        return given

    def is_answered_by(self, grant: Mapping[str, Any]) -> bool:
        return all(
            {resource.id for resource in asked} == {given["resourceDefinitionId"] for given in grant.get(key, ())}
            for key, asked in self.resources.items()
        )


class AffectedVm(_Message):
    vdu_id: Id
    change_type: str
    resource_id: Id | None = _at("computeResource/resourceId")
    zone: str | None = _at("zoneId", "metadata/zone")
    #: Tacker's mark on a VM in one of Heat's scaling groups.
    scaling_group: Any = _at("metadata/parent_stack_id")


class Progress(_Message):
    """Of an operation, from its record or from a notification."""

    operation_state: str = ""
    affected: Annotated[list[AffectedVm], Field(max_length=_MOST_RESOURCES)] | None = _at(
        "affectedVnfcs", "resourceChanges/affectedVnfcs"
    )

    def changed(self, how: str) -> list[AffectedVm]:
        return [vm for vm in self.affected or () if vm.change_type == how]


class Notification(Progress):
    notification_type: str
    vnf_instance_id: Id
    vnf_lcm_op_occ_id: Id | None = None


def read(kind: type[M], body: bytes) -> M:
    try:
        return kind.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise Problem(400, "; ".join(_faults(error))) from None


def _faults(error: ValidationError) -> Iterator[str]:
    """They quote no value, since `additionalParams` may hold a VNF's secrets."""
    for fault in error.errors(include_url=False)[:_MOST_FAULTS]:
        where = quoted(".".join(map(str, fault["loc"]))) if fault["loc"] else "the body"
        yield f"{where}: {fault['msg'].removeprefix('Value error, ')}"
