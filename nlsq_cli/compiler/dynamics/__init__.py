"""Differential equations: statements and rows → a node for each state, which any formula can read."""
