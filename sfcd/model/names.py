"""Users' names in messages, and the names that are made from their titles."""

import re
from bisect import bisect_left
from collections.abc import Collection
from difflib import get_close_matches
from itertools import islice
from unicodedata import category, normalize

_LONGEST_QUOTE = 60
_MOST_LISTED = 8
#: Bounds the time that a hint can take.
_MOST_COMPARED = 2000
_LONGEST_SLUG = 100
#: The zero-width non-joiner and joiner, which Persian and the Indic scripts spell with.
_JOINERS = "\u200c\u200d"


def quoted(name: object) -> str:
    text = repr(name)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 3]}..."


def hint(name: str, known: Collection[str]) -> str:
    """The end of a sentence about a name that is not known: the nearest one, or all where they are few."""
    if not name.isascii():
        composed = normalize("NFC", name)
        if any(normalize("NFC", other) == composed for other in islice(known, _MOST_COMPARED)):
            return "; one looks the same, but its accents are encoded another way (Unicode NFC and NFD)"
    if (close := nearest(name, known)) is not None:
        return f"; did you mean {quoted(close)}?"
    return f"; use one of {', '.join(map(quoted, sorted(known)))}" if 0 < len(known) <= _MOST_LISTED else ""


def nearest(name: str, known: Collection[str]) -> str | None:
    """Returns the known name that is most like this one, if any is. Of very many, it tries those that sort near it."""
    in_order = sorted(known)
    first = max(min(bisect_left(in_order, name) - _MOST_COMPARED // 2, len(in_order) - _MOST_COMPARED), 0)
    folded = {other.casefold()[:_LONGEST_QUOTE]: other for other in in_order[first : first + _MOST_COMPARED]}
    close = get_close_matches(name.casefold()[:_LONGEST_QUOTE], folded, n=1)
    return folded[close[0]] if close else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def slug(title: str) -> str:
    """Returns a title's words, in any script, with hyphens between them. Accents are composed (Unicode NFC)."""
    words = [""]
    for character in normalize("NFC", title[: 10 * _LONGEST_SLUG]):
        belongs_to_letter = _is_mark(character) or character in _JOINERS
        if character.isalnum() or character in "_." or (belongs_to_letter and words[-1]):
            words[-1] += character
        else:
            words.append("")
    return "-".join(filter(None, words))[:_LONGEST_SLUG]


def ascii_slug(title: str) -> str:
    """Returns a title's words as a topic's name can hold them: in lower-case ASCII, with hyphens for all else.

    A network's topics and state go by this name, so a title must always give the same one.
    """
    return re.sub(r"[^a-z0-9_]+", "-", normalize("NFC", title).lower()).strip("-")[:_LONGEST_SLUG]


def _is_mark(character: str) -> bool:
    return category(character).startswith("M")
