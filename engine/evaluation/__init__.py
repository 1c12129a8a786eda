"""One compiled program, and the values and derivatives that are had from it."""

from engine.evaluation.assembly import as_problem
from engine.evaluation.block import Block
from engine.evaluation.checks import Fault, index_fault, is_exact, largest_error, non_finite_fault
from engine.evaluation.rows import Rows, StackedRows
from engine.evaluation.siblings import Siblings
from engine.evaluation.sparse_jacobian import SparseJacobian

__all__ = [
    "Block",
    "Fault",
    "Rows",
    "Siblings",
    "SparseJacobian",
    "StackedRows",
    "as_problem",
    "index_fault",
    "is_exact",
    "largest_error",
    "non_finite_fault",
]
