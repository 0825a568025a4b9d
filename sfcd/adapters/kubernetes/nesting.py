"""Bounds how deeply an object nests. Kubernetes stores far more levels than Python can read, compare or write."""

import re
from typing import Any

import orjson

#: Nothing that the adapter reads lies this deep, so a spec that is cut here is refused as it would have been whole.
_DEEPEST = 32
_STRING_OR_BRACKET = re.compile(rb'"(?:[^"\\]|\\.)*+"|[\[\]{}]')


def decoded(text: bytes) -> Any:
    """Returns the value of a JSON text, less its deepest parts if they cannot be read. Raises JSONDecodeError."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return orjson.loads(_cut(text))


def shallow(value: Any, levels: int = _DEEPEST) -> Any:
    """Returns the value with None for each list or mapping that lies too deep."""
    if isinstance(value, dict):
        return {key: shallow(part, levels - 1) for key, part in value.items()} if levels else None
    if isinstance(value, list):
        return [shallow(part, levels - 1) for part in value] if levels else None
    return value


def _cut(text: bytes) -> bytes:
    """As `shallow`, for a text."""
    kept = []
    start = depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if token[0] in (b"[", b"{"):
            depth += 1
            if depth == _DEEPEST + 1:
                kept.append(text[start : token.start()])
        elif token[0] in (b"]", b"}"):
            if depth == _DEEPEST + 1:
                start = token.end()
            depth -= 1
    return b"null".join([*kept, text[start:]])
