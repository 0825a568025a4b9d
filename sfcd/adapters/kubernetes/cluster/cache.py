"""The objects of one kind, as last seen."""

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Generic, TypeVar

import structlog

from sfcd.adapters.kubernetes.cluster.sizes import Manifest

log = structlog.get_logger()

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)


class Cache(Generic[T]):
    """Each listener gets the key, the old value and the new one of every change. None means that there is none."""

    def __init__(self, read: Callable[[Manifest], T], is_behind: Callable[[T, T], bool] | None = None) -> None:
        """`is_behind` tells whether what a watch shows is older than what is held, after a write of the adapter's."""
        self._read = read
        self._is_behind = is_behind
        self._values: dict[str, T] = {}
        self.listeners: list[Callable[[str, T | None, T | None], None]] = []

    def get(self, key: str) -> T | None:
        return self._values.get(key)

    def keys(self) -> Collection[str]:
        return self._values.keys()

    def values(self) -> Collection[T]:
        return self._values.values()

    def put(self, key: str, manifest: Manifest) -> None:
        try:
            value = self._read(manifest)
        except (ValueError, LookupError, TypeError) as error:
            log.error("passed over an object that cannot be read", object=key, error=repr(error))
            self.remove(key)
            return
        held = self._values.get(key)
        if held is None or not (self._is_behind and self._is_behind(value, held)):
            self.set(key, value)

    def set(self, key: str, value: T) -> None:
        old = self._values.get(key)
        self._values[key] = value
        if value != old:
            self._announce(key, old, value)

    def remove(self, key: str) -> None:
        if key in self._values:
            self._announce(key, self._values.pop(key), None)

    def _announce(self, key: str, old: T | None, new: T | None) -> None:
        for listener in self.listeners:
            listener(key, old, new)


class Index(Generic[K, T]):
    """Finds a cache's values by something other than their keys."""

    def __init__(self, cache: Cache[T], terms_of: Callable[[T], Iterable[K | None]]) -> None:
        self._cache = cache
        self._terms_of = terms_of
        self._keys: dict[K, set[str]] = {}
        cache.listeners.append(self._update)

    def keys(self, term: K) -> list[str]:
        return sorted(self._keys.get(term, ()))

    def values(self, term: K) -> list[T]:
        values = map(self._cache.get, self.keys(term))
        return [value for value in values if value is not None]

    def _update(self, key: str, old: T | None, new: T | None) -> None:
        for term in self._terms(old):
            self._keys[term].discard(key)
            if not self._keys[term]:
                del self._keys[term]
        for term in self._terms(new):
            self._keys.setdefault(term, set()).add(key)

    def _terms(self, value: T | None) -> set[K]:
        return set() if value is None else {term for term in self._terms_of(value) if term is not None}
