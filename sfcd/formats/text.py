"""Text files as people save them: with a byte-order mark, in UTF-16, or in the Western Windows code page."""

import codecs
import os
import re
import shutil
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path

from sfcd.formats import arrays, limits
from sfcd.formats.errors import BadInput, Fault

# UTF-32 comes first, since its mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: Read as Windows-1252, other code pages give long runs of accents, or symbols and controls inside words.
_NOT_WESTERN = re.compile(r"[\xc0-\xff]{4}|[^\W\d_][\xa1-\xac\xaf\xb1-\xb3\xb6\xb8\xb9\xbc-\xbf][^\W\d_]|\ufffd")
_XML_ENCODING = re.compile(
    rb"""<\?xml[^>]{0,100}encoding=["']((?:iso|windows|cp|koi|gb|big|shift|euc)[\w-]*)""", re.IGNORECASE
)
_CHUNK = 64 * limits.KIB


def read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise BadInput(Fault(f"cannot be read: {getattr(error, 'strerror', error)}", str(path))) from None
    if len(data) > limits.FILE_BYTES:
        raise BadInput(Fault(f"is over the limit of {limits.FILE_BYTES // limits.MIB} MiB for a file", str(path)))
    return decode(data, str(path))


def decode(data: bytes, file: str) -> str:
    """With every line ending as a newline."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise BadInput(Fault("is a workbook or an archive; save or unpack it as plain text", file))
    try:
        text = data.decode(_wide_encoding(data) or "utf-8-sig")
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8" or (legacy := _declared(data) or _western(data)) is None:
            message = f"is not valid {error.encoding.upper()}, and its code page cannot be told; save it as UTF-8"
            raise BadInput(Fault(message, file, data.count(b"\n", 0, error.start) + 1)) from None
        text = legacy
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def write(path: Path, text: str) -> None:
    """As `write_bytes`, in UTF-8."""
    write_bytes(path, text.encode())


def write_bytes(path: Path, data: bytes) -> None:
    """All at once, so that neither a daemon which watches the file nor a crash finds half of it."""
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            with draft.open("wb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BadInput(Fault(f"cannot be written: {error.strerror}", str(path))) from None


def line_batches(stream: BufferedIOBase) -> Iterator[list[bytes]]:
    """The lines that are not blank, in UTF-8, as soon as they can be read. One far too long is cut.

    Where the stream is one JSON array, each of its items is a line.
    """
    rest = b""
    for chunk in arrays.as_lines(chunk.replace(b"\r", b"\n") for chunk in _as_utf8(stream)):
        *lines, tail = chunk.split(b"\n")
        if lines:
            lines[0], rest = rest + lines[0], b""
        if len(rest) <= limits.EVENT_BYTES:
            rest += tail
        if batch := [line for line in map(_tidy, lines) if line]:
            yield batch
    if last := _tidy(rest):
        yield [last]


def _as_utf8(stream: BufferedIOBase) -> Iterator[bytes]:
    chunk = stream.read(4)
    encoding = _wide_encoding(chunk)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    while chunk:
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = stream.read1(_CHUNK)


def _tidy(line: bytes) -> bytes:
    line = line.removeprefix(codecs.BOM_UTF8).strip(b" \t\x1a")
    if not line.isascii():
        try:
            line.decode()
        except UnicodeDecodeError:
            # What cannot be told goes on as it is, to be answered `invalid`.
            return (_western(line) or "").encode() or line
    return line


def _wide_encoding(head: bytes) -> str | None:
    if b"\0" not in head[:64]:
        return None
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in head[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _declared(data: bytes) -> str | None:
    """In the code page that an XML file names."""
    try:
        return data.decode(named[1].decode()) if (named := _XML_ENCODING.match(data)) else None
    except (LookupError, UnicodeError):
        return None


def _western(data: bytes) -> str | None:
    text = data.decode("cp1252", "replace")
    is_partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    return None if is_partly_utf8 or _NOT_WESTERN.search(text) else text
