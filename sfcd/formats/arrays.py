"""Events saved as one JSON array, turned into one a line as they come. A bad item spoils only itself."""

import re
from collections.abc import Iterator
from itertools import chain

from sfcd.formats import limits

_START = rb"(?:\xef\xbb\xbf)?\s*+"
#: A line that is an array, among other lines, is just a bad event.
_IS_ARRAY = re.compile(_START + rb"\[(?:[ \t]*+\n\s*+\{|[ \t]*+\{[^\n]*?(?:(?<=[{,])[ \t]*+\n|\n\s*+[],]))")
_MAY_BE_ARRAY = re.compile(_START + rb"(?:\[\s*+(\{[^\n]*+\s*+)?)?")
_TOKEN = re.compile(rb'\\[^\n]?|[][{}",\n]')


def as_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Anything but an array of objects passes as it is."""
    head, is_array = b"", False
    for chunk in chunks:
        head += chunk
        undecided = None if _IS_ARRAY.match(head) else _MAY_BE_ARRAY.fullmatch(head)
        is_array = bool(undecided[1] if undecided else _IS_ARRAY.match(head))
        if not undecided or len(head) > limits.MIB:
            break
    whole = chain([head], chunks)
    yield from map(_Splitter().split, whole) if is_array else whole


class _Splitter:
    """Ends a line after each item, and blanks the array's own punctuation and the line ends inside an item."""

    def __init__(self) -> None:
        self._depth = 0
        self._is_open = self._is_in_text = self._is_escaped = False

    def split(self, chunk: bytes) -> bytes:
        skip = self._is_escaped and chunk[:1] != b"\n"
        self._is_escaped = self._is_escaped and not chunk
        return chunk[:skip] + _TOKEN.sub(self._replace, chunk[skip:])

    def _replace(self, match: re.Match[bytes]) -> bytes:
        token = match[0]
        self._is_escaped = token == b"\\"
        if token == b"\n":
            self._is_in_text = False
            return b" " if self._depth else token
        if token == b'"':
            self._is_in_text = not self._is_in_text
        if self._is_in_text or token[0] in b'"\\':
            return token
        if not self._depth and token != b"{" and not (token == b"[" and self._is_open):
            self._is_open = token == b"[" or (self._is_open and token != b"]")
            return b"\n"
        self._depth += (token in b"[{") - (token in b"]}")
        return token if self._depth else token + b"\n"
