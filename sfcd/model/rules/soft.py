"""Functions that should be apart, but need not be. It is a preference, so it is no `Rule` and the verifier lets it be.

Solvers first try the chain with its preferences made into rules. Failing that, they count the pairs in one domain.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sfcd.model.chain import Chain, FunctionSet
from sfcd.model.names import counted
from sfcd.model.network import Network


def hardened(chain: Chain) -> Chain:
    """Returns the chain with every soft separation made a rule."""
    if not chain.soft_apart:
        return chain
    return replace(chain, apart=(*chain.apart, *chain.soft_apart), soft_apart=())


def pairs_among(counts: Iterable[int]) -> int:
    """Returns how many pairs share a domain, given how many functions each domain has."""
    return sum([count * (count - 1) // 2 for count in counts])


def pairs_sharing(network: Network, chain: Chain, hosts: Sequence[str]) -> int:
    """Returns how many pairs of functions should be apart, and are not."""
    return sum([_pairs_of(network, members, hosts) for members in chain.soft_apart])


def unkept_preferences(network: Network, chain: Chain, hosts: Sequence[str]) -> Iterator[str]:
    """Yields a sentence for each soft separation that these hosts do not keep."""
    for members in chain.soft_apart:
        if pairs := _pairs_of(network, members, hosts):
            names = ", ".join(map(chain.end_name, members.functions))
            verb = "shares" if pairs == 1 else "share"
            yield f"{names} should be apart, and {counted(pairs, 'pair')} of them {verb} a {members.by or 'server'}"


def _pairs_of(network: Network, members: FunctionSet, hosts: Sequence[str]) -> int:
    servers = [hosts[f] for f in members.functions if hosts[f] in network.server_index]
    return pairs_among(Counter([network.domain(server, members.by) for server in servers]).values())
