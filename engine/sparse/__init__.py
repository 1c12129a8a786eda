"""Sparse linear algebra. Patterns and assembly maps are made once; an iteration only refills values.

Nothing here loops over rows or holds an m-by-n or n-by-n array. SciPy is imported only when needed.
"""
