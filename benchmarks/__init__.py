"""Benchmarks, on inputs that they make themselves. `make bench` runs them; docs/benchmarks.md has the figures."""
