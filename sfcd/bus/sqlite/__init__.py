"""The embedded bus, on SQLite."""
