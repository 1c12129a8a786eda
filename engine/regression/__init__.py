"""Observations, a model and their noise, turned into the least-squares problem that the solvers take."""
