"""The engine's state as records on a bus. `records.py` lists their keys."""

from sfcd.formats.state.records import UnreadableState, read_state, write_state

__all__ = ["UnreadableState", "read_state", "write_state"]
