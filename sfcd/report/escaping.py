"""Keeps users' text from acting on a screen. Every output passes through here, so no source of text needs to."""

import re

#: What a terminal obeys, what starts a line, and what reverses the text around it. Joiners and marks are spelling.
_CONTROLS = r"\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069"
#: Lone surrogates stand for the bytes of a file's name that are not UTF-8, and cannot be written.
_IN_TEXT = re.compile(rf"[\n{_CONTROLS}\ud800-\udfff]")
_IN_JSON = re.compile(f"[{_CONTROLS}]")
_PLAIN_ASCII = bytes(range(0x20, 0x7F)) + b"\n"


def escaped(text: str) -> str:
    r"""One line, with each control character spelt out, as in \x1b or \n."""
    return _IN_TEXT.sub(lambda control: control[0].encode("unicode_escape").decode(), text)


def escaped_lines(text: str) -> str:
    """As `escaped`, for text whose line breaks are its own."""
    return "\n".join(map(escaped, text.split("\n")))


def escaped_json(document: bytes) -> bytes:
    """JSON with the same meaning. JSON itself lets a string hold some control characters as they are."""
    if not document.translate(None, _PLAIN_ASCII):
        return document
    text = document.decode(errors="replace")
    return _IN_JSON.sub(lambda control: f"\\u{ord(control[0]):04x}", text).encode()
