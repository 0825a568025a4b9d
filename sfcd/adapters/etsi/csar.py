"""A package of any form as the CSAR that a VNF manager expects, with TOSCA-Metadata and Definitions."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from sfcd.adapters.etsi.packages import META, VnfPackage
from sfcd.formats import limits
from sfcd.formats.etsi.package import Package

#: A larger file is taken for a software image, which is served but not listed: its checksum would take too long.
_LARGEST_LISTED_ARTIFACT = 16 * limits.MIB
_YAML = (".yaml", ".yml")


def is_descriptor(path: str) -> bool:
    return path.endswith((META, *_YAML))


def is_artifact(path: str) -> bool:
    return not path.startswith(("TOSCA-Metadata/", "Definitions/"))


def paths(package: VnfPackage) -> list[str]:
    with Package(package.path) as files:
        return list(_layout(files))


def checksums(package: VnfPackage) -> dict[str, str]:
    """Returns the SHA-256 of each artifact that is listed, by its path."""
    with Package(package.path) as files:
        sizes = files.sizes
        return {
            path: hashlib.sha256(files.read(name, _LARGEST_LISTED_ARTIFACT)).hexdigest()
            for path, name in _layout(files).items()
            if is_artifact(path) and sizes[name] <= _LARGEST_LISTED_ARTIFACT
        }


def one_file(package: VnfPackage, path: str) -> Iterator[bytes]:
    """Yields it a piece at a time. `path` is one of `paths`."""
    with Package(package.path) as files, files.open(_layout(files)[path]) as source:
        while piece := source.read(limits.MIB):
            yield piece


def whole(package: VnfPackage) -> Iterator[bytes]:
    """Yields a zip a piece at a time. A package that is a CSAR already is sent as it is."""
    with Package(package.path) as files:
        is_csar = META in files.sizes and zipfile.is_zipfile(package.path)
    if is_csar:
        with package.path.open("rb") as file:
            while piece := file.read(limits.MIB):
                yield piece
    else:
        yield from zipped(package, lambda _: True)


def zipped(package: VnfPackage, is_wanted: Callable[[str], bool]) -> Iterator[bytes]:
    """Yields a zip of the files whose paths are wanted, a piece at a time."""
    pipe = _Pipe()
    with Package(package.path) as files, zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        layout, sizes = _layout(files), files.sizes
        if META not in layout and is_wanted(META):
            entry = f"Entry-Definitions: Definitions/{Path(package.descriptor.file).name}"
            archive.writestr(META, f"TOSCA-Meta-File-Version: 1.0\nCSAR-Version: 1.1\nCreated-By: sfcd\n{entry}\n")
        for path in filter(is_wanted, layout):
            name = layout[path]
            with files.open(name) as source, archive.open(path, "w", force_zip64=sizes[name] > 2**30) as target:
                while piece := source.read(limits.MIB):
                    target.write(piece)
                    yield pipe.take()
    yield pipe.take()


def _layout(files: Package) -> dict[str, str]:
    """Returns each file's name in the package, by its path in the CSAR."""
    names = list(files.sizes)
    if meta := min((name for name in names if f"/{name}".endswith(f"/{META}")), key=len, default=None):
        wrapper = meta.removesuffix(META)
        return {name.removeprefix(wrapper): name for name in names}
    return {f"Definitions/{name}" if "/" not in name and name.endswith(_YAML) else name: name for name in names}


class _Pipe(io.BytesIO):
    """zipfile does not go back in a file that cannot tell its position."""

    def tell(self) -> int:
        raise OSError

    def take(self) -> bytes:
        data = self.getvalue()
        self.seek(0)
        self.truncate()
        return data
