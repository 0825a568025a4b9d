"""Answers for a whole demand: a plan, a repair, and a repair that survives failures."""
