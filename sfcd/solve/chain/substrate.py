"""The substrate network, with what solvers remember about it whatever its load."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.units import SCALE, UNLIMITED
from sfcd.solve.backends.deadline import NEVER, Deadline
from sfcd.solve.chain.candidates import Candidates, shape_of
from sfcd.solve.chain.paths import Atlas, padded
from sfcd.solve.chain.residual import Residual

# Arrivals can bring endless new chains and limits, so every cache here is bounded.
_ATLASES_KEPT = 64
_NAMED_CLASSES_KEPT = 8192
_INLINE_CLASSES_KEPT = 32
_SHAPES_KEPT = 1024


class Substrate:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.host_costs = np.array([server.cost for server in network.servers], float)
        self.mean_hop_cost = sum(link.cost for link in network.links) / max(len(network.links), 1) or float(SCALE)
        self.link_costs = np.array([link.cost for link in network.links], float)
        #: By link, the indexes of its two nodes.
        self.link_ends = np.array(
            [[network.node_index[end] for end in (k.a, k.b)] for k in network.links], np.intp
        ).reshape(-1, 2)
        #: The atlas for a horizon. Links weigh their cost, or nothing where `costed` is false.
        self.atlas: Callable[[int, bool], Atlas] = lru_cache(maxsize=_ATLASES_KEPT)(self._atlas)
        self._named: OrderedDict[ChainClass, Candidates] = OrderedDict()
        self._shapes: dict[Hashable, Candidates] = {}
        self._inline: OrderedDict[ChainClass, Candidates] = OrderedDict()

    @cached_property
    def fastest(self) -> Atlas:
        """Links weigh their delay."""
        return Atlas(self.network, [float(link.delay) for link in self.network.links], UNLIMITED)

    @cached_property
    def server_links(self) -> NDArray[np.intp]:
        """By server, the links that work. The number after the last link's fills the gaps."""
        network = self.network
        links = [[link for _, link in network.neighbours[network.node_index[server.id]]] for server in network.servers]
        return padded(links, len(network.links))

    @cached_property
    def boundless(self) -> Residual:
        return Residual([UNLIMITED] * len(self.network.rows), len(self.network.links))

    def __reduce__(self) -> tuple[object, ...]:
        return Substrate, (self.network,)

    def _atlas(self, horizon: int, costed: bool) -> Atlas:
        return Atlas(self.network, [float(link.cost * costed) for link in self.network.links], horizon)

    def candidates(self, chain_class: ChainClass, deadline: Deadline = NEVER) -> Candidates:
        named = chain_class.chain.name is not None
        kept, most = (self._named, _NAMED_CLASSES_KEPT) if named else (self._inline, _INLINE_CLASSES_KEPT)
        candidates = kept.get(chain_class)
        if candidates is None:
            candidates = kept[chain_class] = self._candidates(chain_class, deadline)
            if len(kept) > most:
                kept.popitem(last=False)
        return candidates

    def _candidates(self, chain_class: ChainClass, deadline: Deadline) -> Candidates:
        """Classes that differ only in size share the work."""
        if twin := self._shapes.get(shape := shape_of(chain_class)):
            return twin.resized(chain_class)
        candidates = Candidates(self.network, chain_class, self.atlas, deadline)
        if chain_class.chain.name is not None and len(self._shapes) < _SHAPES_KEPT:
            self._shapes[shape] = candidates
        return candidates
