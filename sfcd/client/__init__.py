"""The orchestrator's side of the bus.

- `topics` sends events and reads topics as they are.
- `channel` asks the daemon something and awaits that answer, and follows its other decisions.
- `reconciler` keeps the daemon's bookings equal to what an adapter knows to be running.
- `journal` is where an adapter can keep that knowledge.

Nothing here knows of any one adapter, or of HTTP. Besides the bus's errors, it raises those in `errors`.
"""

from sfcd.client.topics import Output, read, send

__all__ = ["Output", "read", "send"]
