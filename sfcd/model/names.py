"""Users' names in messages."""

from collections.abc import Collection
from difflib import get_close_matches
from itertools import islice
from unicodedata import normalize

_LONGEST_QUOTE = 60
_MOST_LISTED = 8
#: Bounds the time that a hint can take.
_MOST_COMPARED = 2000


def quoted(name: object) -> str:
    text = repr(name)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 3]}..."


def hint(name: str, known: Collection[str]) -> str:
    """The end of a sentence about a name that is not known: the nearest one, or all where they are few."""
    if not name.isascii():
        composed = normalize("NFC", name)
        if any(normalize("NFC", other) == composed for other in islice(known, _MOST_COMPARED)):
            return "; one looks the same, but its accents are encoded another way (Unicode NFC and NFD)"
    folded = {other.casefold()[:_LONGEST_QUOTE]: other for other in islice(sorted(known), _MOST_COMPARED)}
    if close := get_close_matches(name.casefold()[:_LONGEST_QUOTE], folded, n=1):
        return f"; did you mean {quoted(folded[close[0]])}?"
    return f"; use one of {', '.join(map(quoted, sorted(known)))}" if 0 < len(known) <= _MOST_LISTED else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"
