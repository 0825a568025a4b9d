"""How much more a network can take: of each class alone, and of the whole demand.

Both ask for the largest multiple of a demand that fits. For one class, that demand is a single chain.
"""
