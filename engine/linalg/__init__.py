"""Factorizations, as functions from arrays to arrays."""
