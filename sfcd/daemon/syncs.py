"""Draws attention to a `sync` that releases many chains, as one does whose sender's inventory query failed."""

from typing import Literal, NamedTuple, TypeAlias, cast

from sfcd.engine.events import Decision

#: Releasing more chains than this is many, and so is releasing more than half of those that are live.
MANY_CHAINS = 10

SyncOutcome: TypeAlias = Literal["applied", "rejected"]


class LargeSync(NamedTuple):
    """A sync that released many chains, or that was rejected because it would have."""

    outcome: SyncOutcome
    id: str | None
    #: How many it released, or would have.
    chains: int
    #: How many were live before it.
    live: int


def large_sync(answer: Decision, live_after: int) -> LargeSync | None:
    """Returns what to report of a sync's answer, or None if it is an ordinary one."""
    counts = cast(dict[str, int], answer.notes)
    if answer.type == "rejected":
        return LargeSync("rejected", answer.id, counts["would_release"], live_after)
    released = counts["released"]
    if released > min(MANY_CHAINS, live_after):
        return LargeSync("applied", answer.id, released, live_after + released)
    return None
