"""The orchestrator's side of the bus."""

from sfcd.client.topics import Output, read, send

__all__ = ["Output", "read", "send"]
