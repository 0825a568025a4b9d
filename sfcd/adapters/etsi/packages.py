"""A folder of VNF packages, each an archive or a folder. It may change while it is served."""

import asyncio
from pathlib import Path
from typing import NamedTuple

import structlog

from sfcd.adapters.etsi.deployment import Deployment
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.etsi.catalog import read_descriptors
from sfcd.formats.etsi.model import Descriptor, Flavour
from sfcd.formats.notes import Notes
from sfcd.model.names import hint, quoted

log = structlog.get_logger()

META = "TOSCA-Metadata/TOSCA.meta"
_ARCHIVES = (".zip", ".csar", ".tar", ".tgz", ".gz", ".bz2", ".xz")


class VnfPackage(NamedTuple):
    descriptor: Descriptor
    path: Path
    #: It changes whenever one of the package's files does.
    stamp: object


class Packages:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise BadInput(Fault("is no folder; --packages names the one that holds the VNF packages", str(folder)))
        self._folder, self._scanning = folder, asyncio.Lock()
        self._read: dict[Path, tuple[object, list[Descriptor]]] = {}
        self._by_id: dict[str, list[VnfPackage]] = {}
        self._aliases: dict[str, list[VnfPackage]] = {}
        self._passed_over: set[Path] = set()
        self._scan()

    async def find(self, vnfd_id: str) -> VnfPackage | None:
        package = self._only(vnfd_id)
        if package is None or package.stamp != _stamp(package.path):
            await self._rescan()
        return self._only(vnfd_id)

    async def all(self) -> list[VnfPackage]:
        await self._rescan()
        return list(filter(None, map(self._only, self._by_id)))

    def why_not(self, vnfd_id: str) -> str:
        """Returns why `find` found nothing, in words for the user."""
        if found := self._by_id.get(vnfd_id):
            names = " and ".join(quoted(package.path.name) for package in found)
            return f"the packages {names} describe {quoted(vnfd_id)} differently; keep one"
        advice = "; sfcd grant's log names those that it could not read" if self._has_faults else ""
        return f"no VNF package has the descriptor {quoted(vnfd_id)}{advice or hint(vnfd_id, self._by_id)}"

    def flavour(self, deployment: Deployment) -> Flavour | None:
        """Returns None where its package has gone."""
        package = self._only(deployment.vnfd)
        return package.descriptor.flavours.get(deployment.flavour) if package else None

    @property
    def _has_faults(self) -> bool:
        return bool(self._passed_over) or any(not descriptors for _, descriptors in self._read.values())

    def _only(self, vnfd_id: str) -> VnfPackage | None:
        """Returns None unless all that have this id agree. A package may be there both zipped and unpacked."""
        found = self._by_id.get(vnfd_id) or self._aliases.get(vnfd_id, [])
        return found[-1] if found and all(other.descriptor == found[-1].descriptor for other in found) else None

    async def _rescan(self) -> None:
        async with self._scanning:
            await asyncio.to_thread(self._scan)

    def _package_paths(self) -> list[Path]:
        entries = sorted(self._folder.glob("[!.]*"))
        paths = [path for path in entries if path.is_dir() or path.suffix.lower() in _ARCHIVES]
        passed_over = set(entries).difference(paths)
        is_one_package = (self._folder / META).exists() or (not paths and any(self._folder.glob("*.y*ml")))
        if is_one_package:
            paths, passed_over = [self._folder], set()
        for path in sorted(passed_over - self._passed_over):
            log.warning("passed over a file that is no package; give a descriptor a folder of its own", file=str(path))
        self._passed_over = passed_over
        return paths

    def _scan(self) -> None:
        """Reads only the packages that are new or have changed."""
        read, by_id = {}, dict[str, list[VnfPackage]]()
        for path in self._package_paths():
            stamp, known = _stamp(path), self._read.get(path)
            read[path] = known if known and known[0] == stamp else (stamp, _descriptors(path))
            for descriptor in read[path][1]:
                by_id.setdefault(descriptor.id, []).append(VnfPackage(descriptor, path, stamp))
        # A descriptor's node type may state another id than its template does.
        aliases = {alias: found for found in by_id.values() for alias in found[0].descriptor.aliases}
        self._read, self._by_id, self._aliases = read, by_id, aliases


def _stamp(path: Path) -> object:
    try:
        states = [(file, file.stat()) for file in (path, *path.rglob("*")) if file.exists()]
    except OSError:
        return None
    return {file: (state.st_ino, state.st_size, state.st_mtime_ns) for file, state in states}


def _descriptors(path: Path) -> list[Descriptor]:
    try:
        descriptors = [descriptor for descriptor in read_descriptors([path], Notes()) if not descriptor.is_service]
    except BadInput as error:
        log.error("package refused", package=str(path), faults=str(error).splitlines()[:20])
        return []
    log.info("package read", package=str(path), vnfds=[descriptor.id for descriptor in descriptors])
    for descriptor in descriptors:
        vdus = (vdu for flavour in descriptor.flavours.values() for vdu in flavour.vdus.items())
        if sizeless := sorted({name for name, vdu in vdus if not vdu.resources}):
            log.warning("these VDUs have no sizes, and will take no room", vnfd=descriptor.id, vdus=sizeless)
    return descriptors
