"""A cache whose size is counted in bytes.

Requests can bring endless new chains, limits and gateways, so all that solvers remember goes in one of these.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

#: About what the key and the cache's own records take for each entry.
_ENTRY_BYTES = 300


class Cache(Generic[K, V]):
    """When it is full, it forgets what was put in longest ago. It always keeps the latest entry."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._values: dict[K, V] = {}
        self._sizes: OrderedDict[K, int] = OrderedDict()
        self.nbytes = 0
        #: Returns the value, or None. It is the dictionary's own method, since searches call it at every step.
        self.get: Callable[[K], V | None] = self._values.get

    def put(self, key: K, value: V, size: int) -> V:
        """Returns the value. Put an entry again to keep it longer, or when it has grown."""
        size += _ENTRY_BYTES
        self.nbytes += size - self._sizes.pop(key, 0)
        self._values[key], self._sizes[key] = value, size
        while self.nbytes > self._most_bytes and len(self._sizes) > 1:
            oldest, freed = self._sizes.popitem(last=False)
            del self._values[oldest]
            self.nbytes -= freed
        return value
