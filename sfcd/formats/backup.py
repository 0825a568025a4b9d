"""A network's stored state in a file, as `sfcd export` writes it and `sfcd restore` reads it.

The file is JSON, one value a line:

    {"kind": "sfcd-backup", "format": 1, "network": "town", "time": "2026-03-01T03:00:00.000Z", "sfcd": "0.1.0"}
    ["head", "{\\"format\\":2,\\"seq\\":41, ...}"]
    ...
    {"sha256": "..."}

Between the header and the checksum, each line is a key and a value of `sfcd.formats.state`, byte for byte. So a new
kind of record needs no change here, and the header's `format` counts only changes to this wrapping.

The checksum covers every line before it, in UTF-8 with newlines. A copy with other line endings, or in another
encoding, holds the same records and is read as the original is.
"""

import gzip
import hashlib
import time
import zlib
from collections.abc import Mapping
from io import BufferedIOBase, BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from sfcd.engine.state.stored import State
from sfcd.formats import text
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.messages.published import rfc_3339
from sfcd.formats.state import UnreadableState, read_state
from sfcd.model.names import quoted
from sfcd.solve.backends.worker import collector_paused
from sfcd.version import __version__

FORMAT = 1

_KIND = "sfcd-backup"
#: The kind stands within this many bytes of the start, in any encoding. A large file of another kind is not read.
_OPENING_BYTES = 256
_GZIP_MARK = b"\x1f\x8b"
#: Higher levels take several times as long, and save little more.
_GZIP_LEVEL = 1


class Backup(NamedTuple):
    network: str
    #: When it was taken, in RFC 3339.
    time: str
    #: The keys and values of `sfcd.formats.state`.
    records: Mapping[bytes, bytes]


def taken_now(network: str, records: Mapping[bytes, bytes]) -> Backup:
    return Backup(network, rfc_3339(time.time()), records)


def save(backup: Backup, path: Path) -> None:
    """Replaces the file all at once, so a failure leaves the last backup. A name that ends in .gz is compressed."""
    data = encode(backup)
    if path.suffix == ".gz":
        data = gzip.compress(data, _GZIP_LEVEL)
    text.write_bytes(path, data)


def encode(backup: Backup) -> bytes:
    """Returns the file's contents."""
    header = {"kind": _KIND, "format": FORMAT, "network": backup.network, "time": backup.time, "sfcd": __version__}
    body = bytearray(_line(header))
    for key in sorted(backup.records):
        try:
            body += _line((key.decode(), backup.records[key].decode()))
        except UnicodeDecodeError:
            name = quoted(key.decode(errors="replace"))
            raise UnreadableState(f"the stored state is damaged at the record {name}: it is not text") from None
    body += _line({"sha256": hashlib.sha256(body).hexdigest()})
    return bytes(body)


def load(path: Path) -> Backup:
    """Raises `BadInput` unless the file is whole and unaltered."""
    try:
        with path.open("rb") as file:
            return read(file, str(path))
    except OSError as error:
        raise BadInput(Fault(f"cannot be read: {error.strerror}", str(path))) from None


def load_state(path: Path) -> State:
    """Returns the state in a file, from which an engine can be made. Raises `BadInput` if there is none."""
    return state_of(load(path), str(path))


def read(stream: BufferedIOBase, file: str) -> Backup:
    """As `load`, from a stream. `file` names it in errors."""
    first, *lines = _contents(stream, file).split(b"\n")
    header = _object(first)
    # A later format may end in another way, so this comes before the checksum.
    if isinstance(number := header.get("format"), int) and number > FORMAT:
        message = f"has format {number}, and this sfcd reads up to format {FORMAT}; use the newer sfcd that wrote it"
        raise BadInput(Fault(message, file))
    records = _checked(first, lines, file)
    try:
        pairs = {key.encode(): value.encode() for key, value in map(orjson.loads, records)}
        return Backup(header["network"], header["time"], pairs)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise BadInput(Fault("has the right checksum, but is not laid out as a backup", file)) from None


def state_of(backup: Backup, file: str) -> State:
    """Returns the state that the records hold. Raises `BadInput` if this release cannot open them."""
    try:
        with collector_paused():
            state = read_state(backup.records)
    except UnreadableState as error:
        raise BadInput(Fault(str(error), file)) from None
    if state is None:
        raise BadInput(Fault("holds no state", file))
    return state


def _line(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE)


def _object(line: bytes) -> dict[str, Any]:
    """Returns the JSON object on a line, or an empty one if the line holds anything else."""
    try:
        value = orjson.loads(line)
    except orjson.JSONDecodeError:
        return {}
    return value if isinstance(value, dict) else {}


def _contents(stream: BufferedIOBase, file: str) -> bytes:
    """Returns the file unpacked, in UTF-8, and with every line ending as a newline."""
    opening = stream.read(_OPENING_BYTES)
    try:
        if opening.startswith(_GZIP_MARK):
            stream = gzip.GzipFile(fileobj=BytesIO(opening + stream.read()))
            opening = stream.read(_OPENING_BYTES)
        if _KIND.encode() not in opening.replace(b"\0", b""):
            what = "is not a backup" if opening else "is empty"
            raise BadInput(Fault(f"{what}; `sfcd export` and `sfcd replay --save-state` write one", file))
        data = opening + stream.read()
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise BadInput(Fault("is cut short or damaged: it cannot be unpacked", file)) from None
    return text.decode(data, file).encode()


def _checked(header: bytes, rest: list[bytes], file: str) -> list[bytes]:
    """Returns the records' lines, if the checksum that follows them is right."""
    is_last_line_whole = bool(rest) and not rest[-1]
    lines = [line for line in rest if line]
    stated = _object(lines.pop()).get("sha256") if lines else None
    if stated is None or not is_last_line_whole:
        raise BadInput(Fault("is cut short, or has something added: it does not end with its checksum's line", file))
    if hashlib.sha256(b"\n".join([header, *lines, b""])).hexdigest() != stated:
        raise BadInput(Fault("was altered or damaged: its checksum does not match", file))
    return lines
