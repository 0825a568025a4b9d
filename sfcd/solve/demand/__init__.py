"""A whole demand, by class: the relaxation, its cuts, rounding and local search."""
