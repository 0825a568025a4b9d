"""Passes committed changes of the live chains to one reader, who keeps a copy of them all."""

from collections.abc import Mapping

from sfcd.engine.state.stored import Live

#: With more changes than this unread, nobody is taken to be reading.
_MOST_UNREAD = 50_000


class ChainFeed:
    """Use it only while the engine's turn is held. It keeps nothing until someone reads."""

    def __init__(self) -> None:
        self._unread: dict[str, Live | None] | None = None

    def add(self, changes: Mapping[str, Live | None]) -> None:
        if self._unread is not None:
            self._unread.update(changes)
            if len(self._unread) > _MOST_UNREAD:
                self._unread = None

    def read(self, live: dict[str, Live]) -> tuple[Mapping[str, Live | None], bool]:
        """Returns the changes since the last call and False, or else a copy of all the `live` chains and True."""
        unread, self._unread = self._unread, {}
        return (live.copy(), True) if unread is None else (unread, False)
