"""Serves the status page. It works from copies on a thread of its own, so that it never holds up an event."""
