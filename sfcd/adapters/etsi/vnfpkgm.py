"""SOL003's package management API, as far as a VNF manager reads it. A package's id is its descriptor's."""

import asyncio
import mimetypes
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote

import structlog
from aiohttp import web

from sfcd.adapters.etsi import csar
from sfcd.adapters.etsi.packages import META, Packages, VnfPackage
from sfcd.adapters.etsi.sol003 import Problem
from sfcd.adapters.etsi.sol013 import JSON, attribute_filter, json_response, media_type, origin, version_at
from sfcd.formats.errors import BadInput
from sfcd.model.names import quoted

log = structlog.get_logger()

_COLLECTIONS = ("/vnfpkgm/v2/onboarded_vnf_packages", "/vnfpkgm/v2/vnf_packages", "/vnfpkgm/v1/vnf_packages")
_ZIP, _TEXT = "application/zip", "text/plain"
_FILTERED_BY = (
    *("id", "vnfdId", "vnfProvider", "vnfProductName", "vnfSoftwareVersion", "vnfdVersion"),
    *("packageSecurityOption", "onboardingState", "operationalState", "usageState"),
)
#: SOL001's way to say that a package needs no particular VNF manager, here for the edition 3.3.1.
_ANY_MANAGER = "etsivnfm:v3.3.1"


class PackageApi:
    def __init__(self, packages: Packages, is_in_use: Callable[[str], bool], url: str | None) -> None:
        self._packages, self._is_in_use, self._url = packages, is_in_use, url

    def routes(self) -> Iterator[web.RouteDef]:
        for collection in _COLLECTIONS:
            yield web.get(collection, self._list)
            yield web.get(collection + "/{id}", self._show)
            yield web.get(collection + "/{id}/vnfd", self._vnfd, allow_head=False)
            yield web.get(collection + "/{id}/package_content", self._content, allow_head=False)
            yield web.get(collection + "/{id}/artifacts", self._artifacts, allow_head=False)
            yield web.get(collection + "/{id}/artifacts/{path:.+}", self._artifact, allow_head=False)

    async def _list(self, request: web.Request) -> web.Response:
        media_type(request, JSON)
        passes = attribute_filter(request.query.get("filter", ""), _FILTERED_BY)
        wants_artifacts = "all_fields" in request.query or "additionalArtifacts" in request.query.get("fields", "")
        listed = []
        for package in await self._packages.all():
            if passes(info := self._info(request, package)):
                listed.append(info | await _artifact_info(package) if wants_artifacts else info)
        return json_response(listed)

    async def _show(self, request: web.Request) -> web.Response:
        media_type(request, JSON)
        package = await self._found(request)
        return json_response(self._info(request, package) | await _artifact_info(package))

    async def _vnfd(self, request: web.Request) -> web.StreamResponse:
        """A descriptor that is one file can also be had as text."""
        package = await self._found(request)
        paths = [path for path in await asyncio.to_thread(csar.paths, package) if csar.is_descriptor(path)]
        definitions = [path for path in paths if path != META]
        as_text = [_TEXT] if len(definitions) == 1 else []
        if _zip_or(request, *as_text) == _TEXT:
            return await _stream(request, csar.one_file(package, definitions[0]), _TEXT)
        return await _stream(request, csar.zipped(package, csar.is_descriptor), _ZIP)

    async def _content(self, request: web.Request) -> web.StreamResponse:
        return await _stream(request, csar.whole(await self._found(request)), _zip_or(request))

    async def _artifacts(self, request: web.Request) -> web.StreamResponse:
        return await _stream(request, csar.zipped(await self._found(request), csar.is_artifact), _zip_or(request))

    async def _artifact(self, request: web.Request) -> web.StreamResponse:
        """It is sent whatever the client accepts, since Tacker's v1 API asks for every artifact as a zip."""
        package, path = await self._found(request), request.match_info["path"]
        if path not in await asyncio.to_thread(csar.paths, package):
            raise Problem(404, f"the package has no file {quoted(path)}")
        kind, compression = mimetypes.guess_type(path)
        content_type = kind if kind and not compression else "application/octet-stream"
        return await _stream(request, csar.one_file(package, path), content_type)

    async def _found(self, request: web.Request) -> VnfPackage:
        vnfd_id = request.match_info["id"]
        if not (package := await self._packages.find(vnfd_id)):
            raise Problem(404, self._packages.why_not(vnfd_id))
        return package

    def _info(self, request: web.Request, package: VnfPackage) -> dict[str, Any]:
        descriptor = package.descriptor
        collection = next(collection for collection in _COLLECTIONS if request.path.startswith(collection))
        href = f"{origin(request, self._url)}{collection}/{quote(descriptor.id, safe='')}"
        links = {"self": href, "vnfd": f"{href}/vnfd", "packageContent": f"{href}/package_content"}
        return {
            "id": descriptor.id,
            "vnfdId": descriptor.id,
            "vnfProvider": descriptor.provider,
            "vnfProductName": descriptor.name,
            "vnfSoftwareVersion": descriptor.software_version,
            "vnfdVersion": descriptor.version,
            "vnfmInfo": list(descriptor.managers) or [_ANY_MANAGER],
            "packageSecurityOption": "OPTION_1",
            "onboardingState": "ONBOARDED",
            "operationalState": "ENABLED",
            "usageState": "IN_USE" if self._is_in_use(descriptor.id) else "NOT_IN_USE",
            "_links": {name: {"href": link} for name, link in links.items()},
        }


def _zip_or(request: web.Request, *others: str) -> str:
    """Tacker asks for JSON where it expects a zip, so that counts as asking for one."""
    chosen = media_type(request, _ZIP, *others, JSON)
    return _ZIP if chosen == JSON else chosen


async def _artifact_info(package: VnfPackage) -> dict[str, Any]:
    checksums = await asyncio.to_thread(csar.checksums, package)
    artifacts = [
        {"artifactPath": path, "checksum": {"algorithm": "SHA-256", "hash": checksum}, "isEncrypted": False}
        for path, checksum in checksums.items()
    ]
    return {"additionalArtifacts": artifacts} if artifacts else {}


async def _stream(request: web.Request, pieces: Iterator[bytes], content_type: str) -> web.StreamResponse:
    # The first piece is read before the status is sent, so that a package which cannot be opened gets an error.
    piece = await asyncio.to_thread(next, pieces, None)
    response = web.StreamResponse(headers={"Content-Type": content_type, "Version": version_at(request.path) or ""})
    await response.prepare(request)
    try:
        while piece is not None:
            await response.write(piece)
            piece = await asyncio.to_thread(next, pieces, None)
    except (BadInput, OSError) as error:
        log.error("a package was sent only in part", error=str(error))
        if request.transport:
            request.transport.abort()
    return response
