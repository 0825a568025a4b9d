"""Numbers as people type them, with either decimal mark."""

import re
from collections.abc import Iterable, Mapping
from itertools import takewhile

#: Factors to GB. People write GB and GiB for the same thing, as OpenStack does.
GB_IN = {"b": 2.0**-30} | {f"{p}{b}": 1024.0 ** (i - 2) for i, p in enumerate("kmgt") for b in ("b", "ib", "i", "")}

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACING = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f](?=\d{3}\b)")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that these numbers leave no doubt about."""
    marks = set()
    for text in texts:
        found = [character for character in text if character in ".,"]
        if found and not _EITHER.fullmatch(text):
            marks.add(found[-1] if found.count(found[-1]) == 1 else _OTHER[found[-1]])
    return marks


def number(text: str, decimal_mark: str | None = None) -> float:
    """Raises a ValueError whose words continue "which ..."."""
    text = _SPACING.sub("", text.strip())
    if (either := _EITHER.fullmatch(text)) and decimal_mark is None:
        whole, fraction = text.split(either[1])
        raise ValueError(
            f"is ambiguous: its {either[1]!r} may be a decimal mark or separate thousands; "
            f"write {whole}{fraction} or {whole}.{fraction}0"
        )
    mark = next(iter(decimal_marks([text])), decimal_mark or ".")
    if _GROUPED[_OTHER[mark]].fullmatch(text):
        text = text.replace(_OTHER[mark], "")
    if not _PLAIN.fullmatch(text := text.replace(mark, ".")):
        raise ValueError("must be a number")
    return float(text)


def quantity(text: str, units: Mapping[str, float], decimal_mark: str | None = None) -> float:
    """A number and its unit. `units` has a factor for each, in lower case, and under "" for a bare number."""
    unit = "".join(takewhile(str.isalpha, reversed(text)))[::-1]
    amount = number(text.removesuffix(unit), decimal_mark)
    if unit.lower() not in units:
        raise ValueError("has a unit that is not known" if unit else "needs a unit")
    return amount * units[unit.lower()]
