"""Scenario files: their shape, and how they are read and written."""
