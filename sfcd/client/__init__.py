"""The orchestrator's side of the bus.

- `topics` sends events and reads topics as they are.
- `channel` asks the daemon something and awaits that answer, and follows its other decisions.
- `client` is the channel as `sfcd.api` offers it, with deadlines and with the changes that `history` reads.
- `reconciler` keeps the daemon's bookings equal to what an adapter knows to be running.
- `journal` is where an adapter can keep that knowledge.

Nothing here knows of any one adapter, or of HTTP. Besides the bus's errors, it raises those in `errors`.
"""

from sfcd.client.client import Client
from sfcd.client.topics import Output, read, send

__all__ = ["Client", "Output", "read", "send"]
