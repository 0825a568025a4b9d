"""Simulated annealing on the price of the capacity that must be bought.

Where every server is small, the relaxation spreads chains thinly and says little about whole ones. Moving and swapping
single functions does far better there, as it does for bin packing.
"""
