"""The former name, until the benchmarks have moved."""

from sfcd.formats.topology.reader import read_graph

__all__ = ["read_graph"]
