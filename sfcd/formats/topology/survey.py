"""The former name, until the benchmarks have moved."""

from sfcd.formats.topology.network import topology_from as survey

__all__ = ["survey"]
