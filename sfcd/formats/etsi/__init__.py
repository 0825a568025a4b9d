"""Chains from ETSI NFV descriptors. Each format is read into one small model, and that into a chain."""
