"""Many small fits of one model, stepped together in array operations.

Data have the axes (fits, rows). Unknowns and small matrices have the fits last, as in (n, fits) and
(n, n, fits), so that their algebra is elementwise. No operation mixes fits, or sums in an order that
depends on their number: a fit's bits are the same in any stack.
"""
