"""Which servers a function may run on: its `only` and its `requires`."""

from collections.abc import Iterator, Sequence

import numpy as np

from sfcd.model.arrays import Mask
from sfcd.model.chain import Chain, Function
from sfcd.model.elements import Node
from sfcd.model.network import Network
from sfcd.model.rejection import Reason, Rejection
from sfcd.model.route import Route
from sfcd.model.rules.rule import Constraint, Rule

#: A rejection names no more of a function's `only` than this.
_MOST_NAMED = 8


def may_run(function: Function, server: Node) -> bool:
    if function.only is not None and server.id not in function.only:
        return False
    return all(server.labels.get(label) == value for label, value in function.requires)


def eligible_servers(network: Network, function: Function) -> Mask:
    """Returns `may_run` for every server, whether or not it works."""
    if function.only is None:
        eligible = np.ones(len(network.servers), bool)
    else:
        eligible = np.zeros(len(network.servers), bool)
        eligible[[network.server_index[name] for name in function.only if name in network.server_index]] = True
    for label, value in function.requires:
        domains = network.domains(label)
        eligible &= domains.of_server == domains.of_value.get(value, -1)
    return eligible


def pinned_servers(network: Network, chain: Chain) -> list[int] | None:
    """Returns each function's server, if `only` leaves each of them just one."""
    servers = []
    for function in chain.functions:
        if function.only is None or len(function.only) != 1 or function.only[0] not in network.server_index:
            return None
        servers.append(network.server_index[function.only[0]])
    return servers


def outage_of(network: Network, nodes: Sequence[str]) -> str:
    """Returns the words for what is wrong with these nodes, none of which takes new chains."""
    return " or ".join(sorted({"drained" if node in network.drained else "down" for node in nodes}))


class Eligibility(Rule):
    def applies_to(self, chain: Chain) -> bool:
        # Even a function that asks for nothing needs a server that works.
        return True

    def breaches(self, network: Network, chain: Chain, hosts: Sequence[Node], routes: Sequence[Route]) -> Iterator[str]:
        for function, host in zip(chain.functions, hosts, strict=True):
            if _is_restricted(function) and not may_run(function, host):
                yield f"{function.name} may not run on {host.id}"

    def constraints(self, network: Network, chain: Chain) -> Iterator[Constraint]:
        allowed = np.ones((len(chain.functions), len(network.servers)), bool)
        self.narrow(network, chain, allowed)
        if not allowed.all():
            yield Constraint([(f, server, 1) for f, server in np.argwhere(~allowed).tolist()], most=0)

    def narrow(self, network: Network, chain: Chain, allowed: Mask) -> None:
        if network.down:
            allowed[:, _servers_down(network)] = False
        for f, function in enumerate(chain.functions):
            if _is_restricted(function):
                allowed[f] &= eligible_servers(network, function)

    def obstacle(self, network: Network, chain: Chain, allowed: Mask, predicate: str) -> Rejection | None:
        for function in chain.functions:
            eligible = eligible_servers(network, function)
            if not eligible.any():
                return Rejection(Reason.NO_ELIGIBLE_SERVER, _none_eligible(function))
            if eligible[_servers_down(network)].sum() == eligible.sum():
                outage = outage_of(network, [network.servers[server].id for server in np.flatnonzero(eligible)])
                return Rejection(Reason.NO_ELIGIBLE_SERVER, f"every server that may run {function.name} is {outage}")
        return None


def _is_restricted(function: Function) -> bool:
    return bool(function.requires) or function.only is not None


def _servers_down(network: Network) -> list[int]:
    index = network.server_index
    return [index[element] for element in network.down if isinstance(element, str) and element in index]


def _none_eligible(function: Function) -> str:
    wishes = [f"has {label}={value}" for label, value in function.requires]
    if function.only is not None:
        wishes.append(f"is one of [{', '.join(function.only[:_MOST_NAMED])}]")
    return f"no server {' and '.join(wishes)}, as {function.name} asks" if wishes else "the network has no servers"
