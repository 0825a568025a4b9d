"""Paths through a network, for every solver. Nothing outside this package walks the graph."""
