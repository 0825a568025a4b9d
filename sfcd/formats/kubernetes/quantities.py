"""Kubernetes' quantities, such as `250m` and `2Gi`, and the amounts that they come to in sfcd.

Cores are `cpu`. Memory, ephemeral storage and huge pages are in GiB, and the first two are called `memory_gb` and
`storage_gb`. Any other resource keeps its name and its unit.
"""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

from sfcd.formats import limits
from sfcd.model.names import quoted
from sfcd.model.units import SCALE, plain

_GIB = 2**30
_RENAMED = {"memory": "memory_gb", "ephemeral-storage": "storage_gb"}
_BINARY = {suffix: Fraction(1024) ** power for power, suffix in enumerate(["Ki", "Mi", "Gi", "Ti", "Pi", "Ei"], 1)}
_DECIMAL = {suffix: Fraction(1000) ** power for power, suffix in enumerate(["n", "u", "m", "", *"kMGTPE"], -3)}
_MULTIPLIERS = _BINARY | _DECIMAL
#: The lengths are bounded, so that no quantity takes long to work out.
_QUANTITY = re.compile(
    r"(?P<number>[+-]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40}))(?:[eE](?P<exponent>[+-]?\d{1,3})|(?P<suffix>[A-Za-z]{0,2}))",
    re.ASCII,
)


def quantity(value: object) -> Fraction:
    """Returns the exact value of a quantity, which may be text or a number. Raises ValueError."""
    return _parsed(str(value).strip())


def quantities(stated: Mapping[str, object] | None) -> dict[str, Fraction]:
    """Returns the exact values of a list of resources, under Kubernetes' names. Raises ValueError."""
    return {name: quantity(value) for name, value in (stated or {}).items()}


def as_request(exact: Mapping[str, Fraction]) -> dict[str, float]:
    """Returns sfcd's names and amounts, rounded up so that a pod never takes more than is booked for it."""
    return _amounts(exact, math.ceil)


def as_capacity(exact: Mapping[str, Fraction]) -> dict[str, float]:
    """Returns sfcd's names and amounts, rounded down so that a server never offers more than its node has."""
    return _amounts(exact, math.floor)


def _amounts(exact: Mapping[str, Fraction], rounded: Callable[[Fraction], int]) -> dict[str, float]:
    amounts = {}
    for name, value in exact.items():
        is_in_bytes = name in _RENAMED or name.startswith("hugepages-")
        amount = value / _GIB if is_in_bytes else value
        thousandths = min(max(rounded(amount * SCALE), 0), limits.AMOUNT * SCALE)
        amounts[_RENAMED.get(name, name)] = plain(thousandths)
    return amounts


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Fraction:
    match = _QUANTITY.fullmatch(text)
    if match and match["exponent"]:
        return Fraction(match["number"]) * Fraction(10) ** int(match["exponent"])
    if match and match["suffix"] in _MULTIPLIERS:
        return Fraction(match["number"]) * _MULTIPLIERS[match["suffix"]]
    raise ValueError(f"{quoted(text)} is no quantity, such as 2, 250m or 4Gi")
