"""Finds the descriptors among files, folders and packages. It fetches nothing."""

import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from sfcd.formats import limits
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.etsi import osm
from sfcd.formats.etsi.documents import Parser, is_tosca
from sfcd.formats.etsi.model import Descriptor
from sfcd.formats.etsi.package import Package, is_archive, within
from sfcd.formats.etsi.sol001 import reader as sol001
from sfcd.formats.etsi.sol001 import tosca
from sfcd.formats.etsi.sol006 import reader as sol006
from sfcd.formats.etsi.unread import unread_notes
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes
from sfcd.model.names import quoted

_DOCUMENTS = (".yaml", ".yml", ".json", ".xml")
_ARCHIVES = (".zip", ".csar", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_TOSCA_WORDS = (b"tosca_definitions_version", b"topology_template", b"node_types")
#: A VNFD's or an NSD's key: at the start of a line, of a JSON object or of an XML tag, or later in a JSON object.
_YANG_KEY = re.compile(rb"""(?:[\n{<]|,(?= ?"))[ "'-]{0,20}+(?:[\w-]{1,40}+:)?(?:vnfd|nsd)(?:[-_]catalog)?["']?[ >:]""")
#: ETSI's own types are known by name.
_STANDARD_TYPES = re.compile(r"etsi_nfv_sol001_\w{0,60}types", re.IGNORECASE)
_NEWLINES = bytes.maketrans(b"\r\t", b"\n ")
_WRAPPERS = ("rpc-reply", "rpc", "edit-config", "nfv", "data", "config", "vnfd-catalog", "nsd-catalog", "vnfd", "nsd")
_FORMATS = "SOL001, SOL006 or OSM's older model"


def read_descriptors(paths: Iterable[Path], notes: Notes) -> list[Descriptor]:
    paths, reader = list(paths), _Reader(notes)
    for path in paths:
        reader.read(path)
    found: dict[tuple[bool, str], Descriptor] = {}
    for new in reader.descriptors():
        if (old := found.setdefault((new.is_service, new.id), new)) != new:
            raise BadInput(Fault(f"describes {quoted(new.id)}, and {old.file} does so otherwise; give one", new.file))
    if not found:
        message = f"holds no VNF with a VDU, and no network service, in {_FORMATS}"
        raise BadInput(*(Fault(message, str(path)) for path in paths), *notes)
    return list(found.values())


def read_vnfd(path: Path) -> Descriptor:
    """Of a VNF package."""
    vnfds = [descriptor for descriptor in read_descriptors([path], Notes()) if not descriptor.is_service]
    if len(vnfds) != 1:
        raise BadInput(Fault(f"holds {len(vnfds)} VNF descriptors, where a VNF package has one", str(path)))
    return vnfds[0]


class _Reader:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._tosca: list[Field] = []
        self._yang: list[Descriptor] = []
        self._seen: set[str] = set()
        self._parser = Parser()
        self._inner_packages = 0

    def descriptors(self) -> list[Descriptor]:
        names = {posixpath.basename(document.tree.file) for document in self._tosca}
        for path in (path for document in self._tosca for path in tosca.imports(document)):
            if posixpath.basename(path) not in names and not _STANDARD_TYPES.search(path):
                self._notes.about("file", "went without imports that were not given", quoted(path))
        return [*sol001.descriptors(self._tosca, self._notes), *self._yang]

    def read(self, path: Path) -> None:
        if path.is_dir() or is_archive(data := _head(path)):
            with Package(path) as package:
                self._read_package(package)
            return
        # A loose file brings what it imports from its own folder or below.
        due = self._read_file(data, path) if self._is_new(path) else []
        while due:
            document = due.pop()
            folder = Path(document.tree.file).parent.relative_to(path.parent).as_posix()
            for name in filter(None, (within(folder, name) for name in tosca.imports(document))):
                other = path.parent / name
                if not _STANDARD_TYPES.search(name) and os.path.isfile(other) and self._is_new(other):  # noqa: PTH113
                    due += self._read_file(_head(other), other)

    def _read_package(self, package: Package, depth: int = 0, has_vnf: bool = False) -> None:
        """`has_vnf` is whether a package that holds this one has a VNF's descriptor."""
        self._notes.about("link", "left out what leads outside the folder", *package.left_out)
        for name in filter(_may_be_descriptor, package.sizes):
            # A folder's links can give one file any number of names.
            if package.path.is_dir() and not self._is_new(package.path / name):
                continue
            data = package.read(name, limits.DESCRIPTOR_BYTES + 1)
            if _is_descriptor(data):
                known = len(self._yang)
                documents = self._read_file(data, package.path / name)
                has_vnf |= any(not descriptor.is_service for descriptor in self._yang[known:])
                has_vnf |= any(map(sol001.has_vdus, documents))
        for name in (name for name in package.sizes if name.lower().endswith(_ARCHIVES)):
            if depth == 2:
                self._notes.about("archive", "left out what is over two packages deep", str(package.path / name))
            elif inner := self._open_inner(package, name, may_be_image=has_vnf):
                with inner:
                    self._read_package(inner, depth + 1, has_vnf)

    def _open_inner(self, package: Package, name: str, may_be_image: bool) -> Package | None:
        """Beside a VNF's descriptor, an archive may be its image or chart, which must not get the VNF refused."""
        is_on_disk, path = package.path.is_dir(), package.path / name
        try:
            if package.size(name) > limits.FILE_BYTES and (may_be_image or not is_on_disk):
                most = f"{limits.FILE_BYTES // limits.MIB} MiB"
                message = f"is over the limit of {most} for a package in another; give it by itself"
                raise BadInput(Fault(message, str(path)))
            self._inner_packages += 1
            if self._inner_packages > limits.INNER_PACKAGES:
                raise BadInput(Fault(f"holds over the limit of {limits.INNER_PACKAGES} packages", str(package.path)))
            return package.inner(name)
        except BadInput as error:
            if not may_be_image:
                raise
            self._notes.say(f"left out an archive: {error}")
            return None

    def _is_new(self, path: Path) -> bool:
        """Whether a file is met for the first time, by any of its names."""
        place = os.path.realpath(path)
        is_new = place not in self._seen
        self._seen.add(place)
        return is_new

    def _read_file(self, data: bytes, path: Path) -> list[Field]:
        """Returns its TOSCA documents."""
        found = []
        for document in self._parser.documents(data, path.as_posix()):
            for fault in document.tree.faults:
                self._notes.say(f"{fault}; took the last")
            if is_tosca(document):
                found.append(document)
            else:
                self._yang += _yang_descriptors(document)
        self._tosca += found
        if len(self._tosca) + len(self._yang) > limits.DESCRIPTOR_DOCUMENTS:
            message = f"takes the descriptors over the limit of {limits.DESCRIPTOR_DOCUMENTS:,} documents"
            raise BadInput(Fault(message, str(path)))
        return found


def _may_be_descriptor(name: str) -> bool:
    return name.lower().endswith(_DOCUMENTS) and not _STANDARD_TYPES.search(posixpath.basename(name))


def _is_descriptor(data: bytes) -> bool:
    """Packages also hold Heat templates, Helm charts and charms, which need not even be YAML."""
    # Dropping zeros and marks finds the words in UTF-16 too.
    words = data.translate(_NEWLINES, b"\0\xef\xbb\xbf\xfe\xff")
    if any(word in words for word in _TOSCA_WORDS):
        return True
    return (b"vnfd" in words or b"nsd" in words) and bool(_YANG_KEY.search(b"\n" + words))


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.DESCRIPTOR_BYTES + 1)
    except OSError as error:
        raise BadInput(Fault(f"cannot be read: {error.strerror}", str(path))) from None


def _yang_descriptors(holder: Field, depth: int = 0) -> Iterator[Descriptor]:
    for key in _WRAPPERS if depth < len(_WRAPPERS) else ():
        for given in holder[key]:
            if (
                key in ("vnfd", "nsd")
                and given.entries
                and not given[key]
                and (given["id"] or given["vdu"] or given["df"])
            ):
                yield _yang_descriptor(given, is_service=key == "nsd")
            else:
                yield from _yang_descriptors(given, depth + 1)


def _yang_descriptor(given: Field, is_service: bool) -> Descriptor:
    read = osm.descriptor if osm.is_legacy(given) else sol006.descriptor
    descriptor = read(given, is_service)
    unread = unread_notes([(descriptor.id, given)])
    flavours = {name: replace(old, notes=(*old.notes, *unread)) for name, old in descriptor.flavours.items()}
    return replace(descriptor, flavours=flavours)
