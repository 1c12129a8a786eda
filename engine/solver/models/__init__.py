"""The ways in which a model matrix is stored and factored."""
