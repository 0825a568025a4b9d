"""Which format a record is written in.

Format 2 only adds keys and fields, so a record of format 1 is read as it is. A record has format 3 only if a release
that knows format 2 would misread it. Such a release then refuses the state by its number, and opens it again once those
records are gone. They are capacities, a head in which the preview of a rebalance waits, and the records chosen here.
"""

from collections.abc import Iterable

from sfcd.model.chain import Chain
from sfcd.model.placement import Placement
from sfcd.model.rules.request import Rules

#: The newest format that this release reads and writes.
FORMAT = 3
#: That of the records which need nothing newer.
USUAL_FORMAT = 2


def format_of_chains(chains: Iterable[Chain]) -> int:
    """Format 2 would drop return traffic, limits along a path and diverse routes, and make a soft rule a hard one."""
    for chain in chains:
        has_return_traffic = any(link.return_bandwidth for link in chain.links)
        if has_return_traffic or chain.delay_limits or chain.diverse or chain.soft_apart:
            return FORMAT
    return USUAL_FORMAT


def format_of_placement(placement: Placement) -> int:
    """Format 2 would book all of a split route's traffic on one path."""
    return FORMAT if placement.splits else format_of_chains([placement.chain_class.chain])


def format_of_rules(rules: Rules) -> int:
    """Format 2 knows no soft group."""
    return FORMAT if rules.group and rules.group.is_soft else USUAL_FORMAT
