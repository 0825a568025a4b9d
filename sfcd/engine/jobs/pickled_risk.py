"""Sends a snapshot to the process that assesses risk in small pieces, so that the sender can pause between them.

Pickling 100,000 chains at once would keep the daemon's other threads waiting.
"""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from io import BytesIO
from itertools import islice

from sfcd.engine.jobs.risk import Risk, RiskSnapshot, assess
from sfcd.solve.backends.deadline import Deadline
from sfcd.solve.backends.worker import collector_paused

_CHAINS_IN_A_PIECE = 20


def pieces_of(snapshot: RiskSnapshot) -> Iterator[object]:
    """Yields the snapshot without its live chains, and then those, a few at a time."""
    yield replace(snapshot, state=replace(snapshot.state, live={}))
    chains = iter(snapshot.state.live.items())
    while piece := list(islice(chains, _CHAINS_IN_A_PIECE)):
        yield piece


def pickled(pieces: Iterable[object]) -> bytes:
    """One pickler writes them all, so what they share is written once."""
    written = BytesIO()
    pickler = pickle.Pickler(written)
    for piece in pieces:
        pickler.dump(piece)
    pickler.dump(None)
    return written.getvalue()


def assess_pickled(written: bytes, deadline: Deadline, labels: Sequence[str]) -> Risk:
    unpickler = pickle.Unpickler(BytesIO(written))
    with collector_paused():
        snapshot: RiskSnapshot = unpickler.load()
        while piece := unpickler.load():
            snapshot.state.live.update(piece)
    return assess(snapshot, deadline, labels)
