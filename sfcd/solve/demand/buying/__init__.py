"""Chooses what to buy where capacity comes in large steps or has a fixed price, within a budget, or period by period.

Few purchases decide the price, while the chains are many and nearly divisible. So the two are decided apart, by
Benders decomposition. `orders.py` proposes purchases, and `coverage.py` says whether fractions of chains fit in them,
and if not, what any purchases must have. `rounding.py` and `completion.py` put whole chains in the result.
`search.py` drives them all, and `budget.py` and `periods.py` are built on it.
"""
