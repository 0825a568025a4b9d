"""Kubernetes' own formats."""
