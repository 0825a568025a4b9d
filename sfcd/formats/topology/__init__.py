"""Scenarios from published topologies."""
