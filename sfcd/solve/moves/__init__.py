"""Rearranging live chains: making room, preempting, deciding for many at once, and rebalancing."""
