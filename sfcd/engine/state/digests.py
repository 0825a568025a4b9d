"""Short digests, which tell whether the network or the demand has changed. They are stored, so they must not vary."""

import hashlib
from collections.abc import Mapping

from sfcd.model.chain import ChainClass


def digest(*parts: object) -> str:
    """Returns 16 hexadecimal digits that depend on how the parts print."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def demand_digest(demand: Mapping[ChainClass, int]) -> str:
    """Returns a digest of the counts. A named chain goes by its name, and an inline one by its whole definition."""
    rows = [repr((chain.name or chain, gateway, egress, count)) for (chain, gateway, egress), count in demand.items()]
    return digest(sorted(rows))
