"""What can go wrong for a client of the daemon, apart from the bus itself."""

from collections.abc import Mapping
from typing import Any

from sfcd.model.names import quoted


class NoAnswer(TimeoutError):
    """The daemon did not answer in time. It may yet carry the event out."""

    def __init__(self, detail: str, event: Mapping[str, Any] | bytes) -> None:
        super().__init__(detail)
        #: With the `time` that it was given, so that asking it again is safe.
        self.event = event


class HistoryGap(LookupError):
    """The bus does not have every decision since the one that was named. Compare with the daemon's chains instead."""


class Refused(Exception):
    """The chain cannot be booked as it was asked for, and nothing has changed."""

    def __init__(self, detail: str, reason: str | None = None) -> None:
        super().__init__(detail)
        #: In words, and as one of the reasons that the daemon's rejections have.
        self.detail, self.reason = detail, reason


class InvalidEvent(Refused):
    """The daemon could not read the event."""


class WouldDisplace(Refused):
    """The chain fits only by preempting another of the client's chains, which would go on running."""

    def __init__(self, chain_id: str) -> None:
        super().__init__(f"it would displace {quoted(chain_id)}, which still runs", "no_capacity")
        self.chain_id = chain_id


class Underbooked(Exception):
    """The daemon may take room for free that a running chain uses. Nothing has changed.

    Release the chain's lock, await `Reconciler.reconcile_underbooked`, and try again.
    """


class CorrectionRefused(Exception):
    """The daemon would not book a chain that already runs."""


class JournalError(OSError):
    """The journal's file cannot be used."""
