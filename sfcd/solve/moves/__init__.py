"""Rearranging live chains: making room, displacing, deciding for many at once, and rebalancing."""
