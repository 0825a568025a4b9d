"""Amounts, delays and costs are whole thousandths, so that sums never drift."""

SCALE = 1000

#: Stands for a limit that was left out. Above any sum of real amounts, and exact as a float.
UNLIMITED = 2**62


def milli(value: float) -> int:
    return round(value * SCALE)


def plain(thousandths: int, scale: int = SCALE) -> float:
    """The number as people write it: 2 rather than 2.0."""
    whole, rest = divmod(thousandths, scale)
    # JSON readers cannot be trusted with a whole number that a float cannot hold.
    return thousandths / scale if rest or whole > 2**53 else whole
