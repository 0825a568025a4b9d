"""Solvers for one chain and for a whole demand."""
