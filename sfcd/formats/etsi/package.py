"""The files of a folder, a zip or a tarball. Nothing is unpacked to disk, and nothing outside it is read."""

import bz2
import gzip
import io
import lzma
import os
import posixpath
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from sfcd.formats import limits
from sfcd.formats.errors import BadInput, Fault
from sfcd.model.names import quoted

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
#: What the standard library raises on a damaged archive.
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(OSError, EOFError, ValueError, IndexError, OverflowError, RuntimeError, MemoryError),
)
_INDEX_BYTES = 2 * limits.KIB * limits.PACKAGE_ENTRIES
_HEADER_BYTES = 4 * limits.MIB
_GLOBAL_HEADERS = 64
_LINK_BYTES = 4 * limits.KIB
#: What is slow to read counts for more than its size: an entry, a header's byte, and a byte that is compressed twice.
_ENTRY_COST = limits.KIB
_HEADER_COST = 4
_RECOMPRESSED_COST = 16


class _File(NamedTuple):
    size: int
    open: Callable[[], Any]


def is_archive(head: bytes) -> bool:
    """By a file's first 512 bytes."""
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06", *_COMPRESSIONS)) or head[257:262] == b"ustar"


class _Allowance:
    """How much the archives of one package may unpack to, all together."""

    def __init__(self) -> None:
        self._on_disk = self._unpacked = 0

    def add_archive_on_disk(self, size: int) -> None:
        self._on_disk += size

    def spend(self, size: int, archive: Path) -> None:
        """What is refused is not unpacked, and so does not count."""
        if self._unpacked + size > max(limits.FILE_BYTES, limits.PACKAGE_RATIO * self._on_disk):
            most = f"{limits.FILE_BYTES // limits.MIB} MiB or {limits.PACKAGE_RATIO} times its size"
            raise BadInput(Fault(f"unpacks to over the limit for the whole package, of {most}", str(archive)))
        self._unpacked += size


class Package:
    """Checked whole when it is opened. Names have forward slashes; hidden files are left out."""

    def __init__(self, path: Path, content: bytes | None = None, allowance: _Allowance | None = None) -> None:
        """`content` and `allowance` are for an archive inside another package; see `inner`."""
        self.path = path
        self._allowance = allowance or _Allowance()
        self._is_on_disk = content is None
        #: Links that lead out of a folder.
        self.left_out: list[str] = []
        self._files: dict[str, _File] = {}
        self._entries = self._header_bytes = 0
        with ExitStack() as self._open, self._reading():
            if content is None and path.is_dir():
                self._list_folder(path, path.resolve())
            else:
                self._list_archive(
                    self._open.enter_context(path.open("rb") if content is None else io.BytesIO(content))
                )
            self._open = self._open.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    @property
    def sizes(self) -> dict[str, int]:
        """By name, in the order in which they are quickest to read."""
        return {name: file.size for name, file in self._files.items()}

    def size(self, name: str) -> int:
        return self._files[name].size

    def inner(self, name: str) -> "Package":
        """Opens an archive that this package holds. What it unpacks to counts against this package's limit."""
        is_on_disk = self._is_on_disk and self.path.is_dir()
        return Package(self.path / name, None if is_on_disk else self.read(name), self._allowance)

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        with self._reading(), self._files[name].open() as stream:
            yield stream

    def read(self, name: str, most: int = limits.FILE_BYTES) -> bytes:
        """No more than its first `most` bytes."""
        with self.open(name) as stream:
            return stream.read(min(most, self._files[name].size))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except BadInput:
            raise
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or f"it is damaged, or no zip or tarball ({str(error)[:100]})"
            raise self._refusal(f"cannot be read: {cause}") from None

    def _refusal(self, message: str) -> BadInput:
        return BadInput(Fault(message, str(self.path)))

    def _count(self) -> None:
        self._entries += 1
        if self._entries > limits.PACKAGE_ENTRIES:
            raise self._refusal(f"holds over the limit of {limits.PACKAGE_ENTRIES:,} files")

    def _count_header(self, size: int) -> None:
        self._header_bytes += size
        if size > _HEADER_BYTES or self._header_bytes > _INDEX_BYTES:
            raise self._refusal("has an index or headers far larger than its files could need")
        self._allowance.spend(_HEADER_COST * size, self.path)

    def _list_folder(self, folder: Path, root: Path) -> None:
        for path in sorted(folder.iterdir()):
            name, target = path.relative_to(self.path).as_posix(), Path(os.path.realpath(path))
            if _is_hidden(name):
                continue
            self._count()
            if not target.is_relative_to(root):
                self.left_out.append(name)
            elif target.is_file():
                self._files[name] = _File(target.stat().st_size, partial(target.open, "rb"))
            elif target.is_dir() and not folder.resolve().is_relative_to(target):
                self._list_folder(path, root)

    def _list_archive(self, file: IO[bytes]) -> None:
        head = file.read(8)
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        if self._is_on_disk:
            self._allowance.add_archive_on_disk(size)
        for mark, decompressed in _COMPRESSIONS.items():
            if head.startswith(mark):
                if not self._is_on_disk:
                    self._allowance.spend(_RECOMPRESSED_COST * size, self.path)
                file = self._open.enter_context(decompressed(file))
        metered: Any = _Metered(file, self._count_header)
        if head.startswith(b"PK"):
            self._list_zip(zipfile.ZipFile(metered))
        else:
            self._list_tar(tarfile.TarFile(fileobj=metered))
        metered.is_on = False

    def _list_zip(self, archive: zipfile.ZipFile) -> None:
        for entry in archive.infolist():
            name = self._admit(entry.filename, entry.file_size)
            # Python unpacks the other methods without a bound.
            if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self._refusal(f"has {quoted(name)} encrypted, or not deflated; zip it in the plain way")
            if stat.S_ISLNK(entry.external_attr >> 16):
                with archive.open(entry) as link:
                    self._check_link(name, posixpath.dirname(name), link.read(_LINK_BYTES).decode(errors="replace"))
            elif not entry.filename.endswith(("/", "\\")) and not _is_hidden(name):
                self._files[name] = _File(entry.file_size, partial(archive.open, entry))

    def _list_tar(self, archive: tarfile.TarFile) -> None:
        for entry in archive:
            name = self._admit(entry.name, max(abs(entry.size), archive.offset - entry.offset_data))
            # Each entry gets a copy of them.
            if len(archive.pax_headers) > _GLOBAL_HEADERS:
                raise self._refusal(f"has over the limit of {_GLOBAL_HEADERS} global headers")
            if entry.issym() or entry.islnk():
                self._check_link(name, posixpath.dirname(name) if entry.issym() else "", entry.linkname)
            elif entry.isfile() and not _is_hidden(name):
                # A repeated name moves to the end, since going back in a compressed file unpacks it again.
                self._files.pop(name, None)
                self._files[name] = _File(entry.size, partial(archive.extractfile, entry))

    def _admit(self, name: str, size: int) -> str:
        self._count()
        self._allowance.spend(_ENTRY_COST + size, self.path)
        if (inside := within("", name)) is None:
            raise self._refusal(f"holds the path {quoted(name)}, which leaves the archive")
        return inside

    def _check_link(self, name: str, folder: str, target: str) -> None:
        """One that stays inside is passed over, since its target is there under its own name."""
        if within(folder, target) is None:
            raise self._refusal(f"holds a link from {quoted(name)} to {quoted(target)}, which leaves the archive")


class _Metered:
    """Bounds what zipfile and tarfile read as headers: they take in as much as an archive tells them to."""

    def __init__(self, file: IO[bytes], count: Callable[[int], None]) -> None:
        self.is_on = True
        self._file, self._count = file, count

    def read(self, size: int = -1) -> bytes:
        if not self.is_on:
            return self._file.read(size)
        data = self._file.read(size if 0 <= size <= _HEADER_BYTES else _HEADER_BYTES + 1)
        self._count(len(data))
        return data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


def within(folder: str, path: str) -> str | None:
    """Where a path leads from a package's folder. None if that is outside the package, or it is a URL."""
    joined = posixpath.normpath(posixpath.join(folder, path.replace("\\", "/")))
    return None if re.match(r"/|\.\.(/|$)|[A-Za-z]+:/|[A-Za-z]:", joined) else joined


def _is_hidden(name: str) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in name.split("/"))
