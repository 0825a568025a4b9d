"""Whether a placement is small enough for a stored record and for a message."""

from sfcd.model.placement import Placement

#: With the limit on a chain's size, this keeps a placement's record under Kafka's 1 MiB.
_MOST_ROUTE_BYTES = 300_000
#: In JSON, each node of a path has two quotation marks and a comma.
_PUNCTUATION_BYTES = 3
#: Each hop of a split route has its fraction and its punctuation, in each direction.
_SHARE_BYTES = 32


def route_bytes(placement: Placement) -> int:
    """Returns how many bytes the placement's paths take in JSON."""
    size = sum([len("".join(path).encode()) + _PUNCTUATION_BYTES * len(path) for path in placement.paths])
    for split in filter(None, placement.splits):
        size += 2 * sum([len((tail + head).encode()) + _SHARE_BYTES for tail, head, _ in split.forward])
    return size


def is_storable(placement: Placement) -> bool:
    """Returns whether the placement fits in a record. No other may be booked."""
    return route_bytes(placement) <= _MOST_ROUTE_BYTES
